import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.files.shots.timing import timing_of

RATES = [100, 250, 256, 300, 480, 500, 512, 800, 1000, 1024, 1613, 2000, 2048, 5000]
stamps = st.tuples(st.sampled_from(RATES), st.integers(3, 7), st.sampled_from([0.0, -1.0, 12.3456789, 1.8e9]))


def rounded(rate, decimals, start):
    return np.round(start + np.arange(8000) / rate, decimals)


@given(stamps)
def test_rounded_stamps_are_regular_sampling(stamp):
    timing = timing_of(rounded(*stamp), str)
    assert (timing.defect, timing.rate) == (None, stamp[0])


@given(stamps, st.integers(600, 7400), st.sampled_from([1, 2, 30]))
def test_lost_samples_are_found_however_the_stamps_are_rounded(stamp, row, lost):
    defect = timing_of(np.delete(rounded(*stamp), range(row, row + lost)), lambda row: f"row {row}").defect
    assert abs(int(re.search(r"row (\d+)", defect)[1]) - row) < 60


def test_a_coerced_rate_is_kept():
    assert timing_of(rounded(1e5 / 62, 6, 0.0), str).rate == pytest.approx(1612.903, abs=1e-3)


def test_stamps_kept_as_single_precision_are_regular():
    timing = timing_of((np.arange(60_000) / 1024 + 100).astype(np.float32).astype(float), str)
    assert (timing.defect, timing.rate) == (None, 1024)


@pytest.mark.parametrize(
    "steps",
    [
        np.random.default_rng(0).uniform(0.001, 0.003, 4000),
        np.repeat([0.002, 0.0021], 2000),
        np.tile([0.002] * 9 + [0.004], 400),
        np.array([0.002] * 2000 + [0.0] + [0.002] * 2000),
    ],
    ids=["jitter", "a change of rate", "every tenth lost", "a repeated row"],
)
def test_uneven_steps_are_a_defect(steps):
    assert timing_of(np.round(np.cumsum(steps), 6), str).defect
