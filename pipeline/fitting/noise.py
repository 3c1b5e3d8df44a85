"""A model of everything the fit leaves over, learnt by maximum likelihood.

Sensor noise is white plus a drift with a memory. Model error grows with the age of the wave, and has three parts:
jitter on the fronts, an error in their height, and a slow wander. Thresholds and intervals therefore widen when the
model is poor. After the filter (1 - z)(1 - φz) the covariance is a narrow band, so whitening takes linear time.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpbtrf, dtbtrs

from pipeline.arrays import Floats


class NoiseLevels(NamedTuple):
    """Logarithms of standard deviations, and of the drift's memory in samples. Heads are shares of the surge."""

    white: float = math.log(3e-3)
    drift: float = math.log(2e-3)
    memory: float = math.log(50)
    jitter: float = math.log(0.1)
    height: float = math.log(0.01)
    wander: float = math.log(1e-5)


# The floors keep a noise-free recording from being trusted further than the model deserves.
LOWEST = np.log([1e-4, 1e-4, 1.0, 2e-3, 5e-4, 1e-7])
HIGHEST = np.log([10.0, 1.0, 300.0, 1.0, 0.1, 1e-2])


class Exposure(NamedTuple):
    """How open each sample is to model error: the squared slope of the predicted trace nearby, and the wave's age."""

    steepness: Floats
    age: Floats
    surge: float


class Covariance:
    """One sensor's. Whitening drops two samples, and with them any constant offset."""

    def __init__(self, levels: NoiseLevels, exposure: Exposure) -> None:
        white, drift, memory, jitter, height, wander = np.exp(levels)
        self._pole = pole = math.exp(-1 / memory)
        self._filter = (1.0, -1 - pole, pole)
        count = len(exposure.age)
        band = np.zeros((3, count - 2), order="F")
        for taps, variance in (
            (self._filter, (white * exposure.surge) ** 2 + jitter**2 * exposure.steepness),
            ((1.0, -1.0), np.full(count, (drift * exposure.surge) ** 2 * (1 - pole**2))),
            ((1.0, -pole), height**2 * exposure.steepness),
            ((1.0,), (wander * exposure.surge) ** 2 * exposure.age),
        ):
            for lag in range(len(taps)):
                for tap in range(len(taps) - lag):
                    band[lag] += taps[tap] * taps[tap + lag] * variance[2 - tap : count - tap]
        self._factor = dpbtrf(band, lower=1)[0]

    @property
    def log_scales(self) -> Floats:
        return np.asarray(np.log(self._factor[0]))

    def whiten(self, rows: Floats) -> Floats:
        steps = rows[:, 1:] - rows[:, :-1]
        return np.asarray(dtbtrs(self._factor, (steps[:, 1:] - self._pole * steps[:, :-1]).T, uplo="L")[0].T)

    def transposed(self, whitened: Floats) -> Floats:
        """The transpose of `whiten`, for one row."""
        solved = dtbtrs(self._factor, whitened[:, None], uplo="L", trans="T")[0][:, 0]
        return np.convolve(solved, self._filter[::-1])


def learn_levels(residual: Floats, exposure: Exposure, start: NoiseLevels) -> NoiseLevels:
    """Fisher scoring on the innovations."""

    def innovations(values: Floats) -> tuple[Floats, Floats, float]:
        covariance = Covariance(NoiseLevels(*values), exposure)
        errors, scales = covariance.whiten(residual[None])[0], covariance.log_scales
        return errors, scales, float(errors @ errors / 2 + scales.sum())

    values = np.array(start)
    errors, scales, cost = innovations(values)
    for _ in range(12):
        nudged = [innovations(values + nudge) for nudge in 1e-3 * np.eye(len(values))]
        by_error = np.array([other[0] - errors for other in nudged]) / 1e-3
        by_scale = np.array([other[1] - scales for other in nudged]) / 1e-3
        gradient = by_error @ errors + by_scale.sum(axis=1)
        free = ~(((values <= LOWEST) & (gradient > 0)) | ((values >= HIGHEST) & (gradient < 0)))
        information = by_error @ by_error.T + by_scale @ by_scale.T + np.diag(np.abs(gradient) / 1.5 + 1e-3)
        step = np.zeros(len(values))
        step[free] = -np.linalg.solve(information[np.ix_(free, free)], gradient[free])
        for share in (1.0, 0.3, 0.1):
            trial = np.clip(values + share * np.clip(step, -2, 2), LOWEST, HIGHEST)
            outcome = innovations(trial)
            if outcome[2] < cost:
                break
        else:
            break
        gained = cost - outcome[2]
        values, (errors, scales, cost) = trial, outcome
        if gained < 0.1:
            break
    return NoiseLevels(*values.tolist())
