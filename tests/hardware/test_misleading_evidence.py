"""Evidence that looks good and is not, and glitches that look bad and are not."""

import numpy as np
import pytest

from daq import errors
from tests.hardware.support import fire
from tests.hardware.test_evidence import assert_latched, switched

pytestmark = pytest.mark.usefixtures("no_waiting")


@pytest.mark.parametrize(("heard", "words"), [(0.0, "no sensor heard"), (0.25, "barely heard")])
def test_a_limit_switch_does_not_vouch_for_a_deaf_sensor(tmp_path, heard, words):
    with switched(tmp_path, lambda rig: rig.travel == 0, safe="shut") as (station, rig):
        read, noise = rig.sampler.read, np.random.default_rng(0)

        def muffled():
            head = read()
            return 45 + heard * (head - 45) + 0.02 * noise.standard_normal(head.shape)

        rig.sampler.read = muffled
        with pytest.raises(errors.FaultLatchedError):
            fire(station)
        assert_latched(station, words)
