"""Notices a valve that was opened again while the recording ran."""

import math
from dataclasses import replace

import numpy as np

from pipeline.fitting.observation import observe
from pipeline.fitting.prediction import Prediction
from pipeline.conditioning.front import smooth
from pipeline.detection.explanation import Explanation

# Shares of the surge by which a shot departs from the prediction.
REOPENED = 0.3
STILL_SHUT = 0.04
AVERAGING = 0.2  # round trips; long enough that a front which is only a little late does not count


def time_before_reopening(early: Explanation) -> float | None:
    """Carries a fit of the first round trip forward, and returns how long after the front every shot follows it.

    None unless a shot then falls well below it, as it does when water flows again.
    """
    whole = observe(replace(early.averaged, span=math.inf))
    predicted = Prediction(early.fit.setting.observing(whole), early.fit.hypothesis).trace[0]
    width = AVERAGING * whole.round_trip
    spans = []
    for shot in whole.repeats[:, 0]:
        departure = smooth(shot - predicted, width / whole.step) / whole.rise
        far = np.flatnonzero(np.abs(departure) > REOPENED)
        if len(far) and departure[far[0]] < 0:
            last_near = np.flatnonzero(departure[: far[0]] > -STILL_SHUT).max(initial=0)
            spans.append(float(last_near * whole.step - whole.front_time - width / 2))
    return min(spans) if spans and min(spans) > early.averaged.span - 2 * width else None
