import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.files.shots.timing import timing_of
from tests.files.support import HEAD, assert_is_the_sample, read, table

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


def computer_clock(kind, rate, seed, count=4000):
    """When a computer would stamp evenly taken samples."""
    chance, true = np.random.default_rng(seed), np.arange(count) / rate * (1 + 5e-5)
    late = true + chance.exponential(0.001, count)
    if kind == "stalls":
        late[chance.integers(100, count - 300, 3)] += 0.1
    if kind == "buffers":
        last = (np.arange(count) // 50 + 1) * 50
        late = last / rate + chance.exponential(0.0005, count + 51)[last] + np.arange(count) % 50 * 2e-6
    if kind == "jitter":
        late = true + chance.normal(0, 0.002, count)
    tick = {"ticks": 1 / 64, "stalls": 0.004, "jitter": 0.004}.get(kind, 1e-6)
    return np.round(tick * np.floor((np.maximum.accumulate(late) + chance.random()) / tick), 6)


clocks = st.tuples(
    st.sampled_from(["ticks", "stalls", "buffers", "jitter"]), st.sampled_from([250, 500, 1000]), st.integers(0, 9)
)


@given(clocks)
def test_a_coarse_clock_gives_way_to_the_stated_rate(clock):
    timing = timing_of(computer_clock(*clock), str, clock[1])
    assert (timing.defect, timing.rate) == (None, clock[1])
    assert "coarse clock" in timing.note


@given(clocks, st.integers(400, 3500), st.sampled_from([0.008, 0.1, 0.4]))
def test_a_gap_shows_under_a_coarse_clock(clock, row, seconds):
    time = np.delete(computer_clock(*clock, count=4400), range(row, row + round(seconds * clock[1])))
    defect = timing_of(time, lambda row: f"row {row}", clock[1]).defect
    assert abs(int(re.search(r"gap .* row (\d+)", defect)[1]) - row) < 200


@given(clocks)
def test_a_steady_loss_of_samples_shows_under_a_coarse_clock(clock):
    assert timing_of(np.delete(computer_clock(*clock), range(50, 4000, 100)), str, clock[1]).defect


def test_stamps_that_keep_repeating_give_their_mean_rate():
    timing = timing_of(computer_clock("ticks", 500, 0), str)
    assert (timing.defect, timing.rate) == (None, 500)
    assert "mean rate" in timing.note


@pytest.mark.parametrize("kind", ["ticks", "buffers"])
def test_the_rate_may_come_from_the_file_or_the_flag(tmp_path, kind):
    content = table(row="{t:.6f},{h}", time=computer_clock(kind, 500, 1, len(HEAD)))
    for shot in read(tmp_path, "Sample rate: 500 Hz\n" + content), read(tmp_path, content, rate_hz=500):
        assert_is_the_sample(shot)
        assert "at the stated 500 Hz" in shot.notes[0]


def test_whole_seconds_must_turn_twice_and_agree_with_the_stated_rate():
    seconds = np.floor(np.arange(2000) / 500 + 0.3)
    assert "too coarse" in timing_of(seconds[:700], str).defect
    assert "500 Hz and not 512 Hz" in timing_of(seconds, str, 512).defect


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
