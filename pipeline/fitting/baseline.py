"""Carries a baseline's unexplained echoes over to another day's wave speed, flow and closing curve."""

import math
from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Complexes, Floats
from pipeline.fitting.hypothesis import SPEED, Hypothesis
from pipeline.fitting.observation import Observation
from pipeline.model.system import Pipe

OVERSAMPLING = 8
DEAF = 0.025  # a closure that excites a frequency less than this says nothing about it


@dataclass(frozen=True, eq=False)
class BaselineEchoes:
    """What the model leaves of each sensor's response to a unit step in flow, by time since the front."""

    lags: Floats
    steps: Floats
    log_speed: float
    log_impedance: float

    def response(self, observation: Observation, log_speed: float, log_impedance: float) -> Complexes:
        """The addition to the frequency response. Echoes scale as the surge does, with the impedance at the valve."""
        grid, faster = observation.grid, math.exp(log_speed - self.log_speed)
        lags = (grid.fine_times - observation.front_time) * faster
        steps = np.array([np.interp(lags, self.lags, row, left=0.0) for row in self.steps])
        higher = math.exp(log_impedance - self.log_impedance)
        return np.asarray(higher * grid.from_fine_time(steps) * grid.s * np.exp(grid.s * observation.front_time))


def baseline_echoes(
    observation: Observation, residual: Floats, hypothesis: Hypothesis, at_valve: Pipe
) -> BaselineEchoes:
    """Wiener-deconvolves the baseline's closing curve from what its fit left over."""
    count, closure = residual.shape[1], hypothesis.closure
    mirrored = np.concatenate([residual, residual[:, ::-1]], axis=1)
    s = np.asarray(1e-9 + 2j * np.pi * np.fft.rfftfreq(2 * count, observation.step), dtype=np.complex128)
    excitation = closure.weights @ closure.steps(s) * s * np.exp(s * observation.front_time) / closure.flow
    inverse = excitation.conj() * (1 + DEAF**2) / (np.abs(excitation) ** 2 + DEAF**2) / closure.flow
    steps = np.fft.irfft(np.fft.rfft(mirrored) * inverse, 2 * count * OVERSAMPLING) * OVERSAMPLING
    lags = np.arange(count * OVERSAMPLING) * observation.step / OVERSAMPLING - observation.front_time
    fade_in = np.clip(lags / observation.front_duration + 3, 0, 1)
    return BaselineEchoes(
        lags, steps[:, : len(lags)] * fade_in, hypothesis.knobs[SPEED], hypothesis.log_impedance(at_valve)
    )
