"""Two things that echo as a leak does for a while: a tap that is opened, and a branch that is not listed."""

import math

import numpy as np

from pipeline.conditioning.front import smooth
from pipeline.fitting.derivatives import by_anomaly
from pipeline.fitting.fit import Fit

UNDONE = (-3.0, -1.0)  # times a leak's echo; the closed end of a branch gives -2


def in_every_repeat(fit: Fit, index: int) -> bool:
    """Estimates the leak from each repeat alone, and asks that they agree that there is one."""
    observation, column = fit.setting.observation, fit.hypothesis.column(index)
    count = len(observation.repeats)
    if count < 2:
        return True
    gain = (fit.covariance[column] / fit.spreads) @ fit.slopes
    departures = fit.whitener.whiten(observation.repeats - observation.head) @ gain
    scatter = float(departures.std(ddof=1)) / math.sqrt(count)
    return scatter < max(2.5 * fit.deviations(index)[0], fit.hypothesis.anomalies[index].strength / 4)


def comes_back(fit: Fit, index: int) -> bool:
    """Whether most of what the fit leaves is the leak's own echo, later and reversed, as a dead end gives it back."""
    observation, leak = fit.setting.observation, fit.hypothesis.anomalies[index]
    front = observation.front_duration / observation.step
    echo = observation.grid.to_time(by_anomaly(fit.prediction, index)[0][0] * leak.strength)
    echo, left = (np.gradient(smooth(smooth(row, front), front)) for row in (echo, fit.residual[0]))
    matches, energies = np.correlate(left, echo, "full")[len(echo) - 1 :], np.cumsum(echo**2)[::-1] + 1e-30
    reversed_ = (matches < UNDONE[1] * energies) & (matches > UNDONE[0] * energies)
    return bool((reversed_ & (matches**2 > energies * (left @ left) / 2)).any())
