"""A model of everything the fit leaves over, learnt from the recording by maximum likelihood.

It is a sum of parts, each with a level of its own: the sensor's noise, taps, errors in the fronts that the model does
predict, and clutter, which is the echoes that it does not. Thresholds and intervals therefore widen wherever the model
is poor. After the filter (1 - z)(1 - φz) the covariance is a narrow band, so whitening takes linear time.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpbtrf, dtbtrs

from pipeline.arrays import Floats


class NoiseLevels(NamedTuple):
    """Logarithms of the drift's memory in samples, and of standard deviations. Heads are shares of the surge."""

    memory: float = math.log(30)
    white: float = math.log(3e-3)
    drift: float = math.log(2e-3)
    taps: float = math.log(2e-5)
    jitter: float = math.log(0.1)  # of the fronts, in samples
    height: float = math.log(0.01)  # of the fronts
    wander: float = math.log(2e-5)
    roughness: float = math.log(3e-3)  # echoes that pass, as from an uneven bore
    steps: float = math.log(1e-3)  # echoes that last
    late_steps: float = math.log(3e-4)
    foreign: float = math.log(3e-3)  # echoes from beyond a boundary


# The floors keep a noise-free recording from being trusted further than the model deserves.
LOWEST = np.log([1.0, 1e-4, 1e-4, 1e-7, 2e-3, 5e-4, 1e-7, 3e-5, 1e-5, 1e-6, 1e-4])
HIGHEST = np.log([300.0, 10.0, 1.0, 1e-2, 1.0, 0.3, 1e-2, 1.0, 1.0, 10.0, 1.0])


class Exposure(NamedTuple):
    """How open each sample is to model error. `front` is in samples.

    `steepness` is the predicted trace's squared slope nearby, `age` is the wave's in round trips, and `foreign` is 1
    once a boundary's echo has arrived.
    """

    steepness: Floats
    age: Floats
    foreign: Floats
    surge: float
    front: float


class Covariance:
    """One sensor's. Whitening drops two samples, and with them any constant offset."""

    def __init__(self, levels: NoiseLevels, exposure: Exposure, parts: Floats | None = None) -> None:
        self._pole = math.exp(-math.exp(-levels.memory))
        self.parts = _parts(self._pole, exposure) if parts is None else parts
        band = np.tensordot(np.exp(2 * np.array(levels[1:])), self.parts, 1)
        self._factor = dpbtrf(band.T, lower=1)[0]

    @property
    def log_scales(self) -> Floats:
        return np.asarray(np.log(self._factor[0]))

    def whiten(self, rows: Floats) -> Floats:
        steps = rows[:, 1:] - rows[:, :-1]
        return np.asarray(dtbtrs(self._factor, (steps[:, 1:] - self._pole * steps[:, :-1]).T, uplo="L")[0].T)

    def transposed(self, whitened: Floats) -> Floats:
        """The transpose of `whiten`, for one row."""
        solved = dtbtrs(self._factor, whitened[:, None], uplo="L", trans="T")[0][:, 0]
        return np.convolve(solved, (self._pole, -1 - self._pole, 1.0))


def _parts(pole: float, exposure: Exposure) -> Floats:
    """Each part's covariance at unit level, as (parts, samples, lags)."""
    steepness, age, foreign, surge, front = exposure
    passing, lasting, everywhere = np.array([1, -1 - pole, pole]), np.array([1, -pole]), np.full(len(age), surge**2)
    echo = np.hanning(min(round(front), 6) + 2)[1:-1]
    echo, lit = echo / echo.sum(), surge**2 * (age > 0)
    parts = (
        (passing, everywhere),
        (np.array([1.0, -1.0]), everywhere * (1 - pole**2)),
        (np.ones(1), everywhere),
        (passing, steepness),
        (lasting, steepness),
        (np.ones(1), lit * age),
        (np.convolve(passing, echo) / math.sqrt(echo @ echo), lit * (1 + age)),
        (np.convolve(lasting, echo), lit * (0.2 + age)),
        (np.convolve(lasting, echo), lit * age**4),
        (np.convolve(lasting, echo), lit * foreign),
    )
    count, width = len(age), len(echo) + 2
    bands = np.zeros((len(parts), count - 2, width))
    for band, (taps, variance) in zip(bands, parts, strict=True):
        for lag in range(len(taps)):
            band[:, lag] = np.convolve(variance, taps[: len(taps) - lag] * taps[lag:])[2:count]
    return bands


def learn_levels(residual: Floats, exposure: Exposure, start: NoiseLevels) -> NoiseLevels:
    """Fisher scoring on the innovations."""

    def innovations(values: Floats, parts: Floats | None = None) -> tuple[Floats, Floats, float, Floats]:
        covariance = Covariance(NoiseLevels(*values), exposure, parts)
        errors, scales = covariance.whiten(residual[None])[0], covariance.log_scales
        return errors, scales, float(errors @ errors / 2 + scales.sum()), covariance.parts

    values = np.array(start)
    errors, scales, cost, parts = innovations(values)
    for _ in range(12):
        nudged = [innovations(values + nudge, None if nudge[0] else parts) for nudge in 1e-3 * np.eye(len(values))]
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
        values, (errors, scales, cost, parts) = trial, outcome
        if gained < 0.2:
            break
    return NoiseLevels(*values.tolist())
