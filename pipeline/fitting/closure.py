"""The closing curve, as a row of smooth steps in flow. Its shape is free, so it also holds the sensor's own lag."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pipeline.arrays import Complexes, Floats
from pipeline.conditioning.front import without_spike
from pipeline.fitting.observation import Observation

STEP_WIDTH = 0.65  # of the spacing
MOST_STEPS = 90


@dataclass(frozen=True, eq=False)
class Closure:
    """`weights` are the flows stopped at `start`, `start + spacing`, ..., timed as the first sensor hears them."""

    start: float
    spacing: float
    weights: Floats

    @property
    def times(self) -> Floats:
        return self.start + self.spacing * np.arange(len(self.weights), dtype=np.float64)

    @property
    def flow(self) -> float:
        return float(self.weights.sum())

    def steps(self, s: Complexes) -> Complexes:
        """The spectrum of each unit step: Gaussian in slope."""
        steps = np.empty((len(self.weights), len(s)), dtype=np.complex128)
        steps[0] = np.exp((s * STEP_WIDTH * self.spacing) ** 2 / 2 - s * self.start) / s
        delay = np.exp(-s * self.spacing)
        for row in range(1, len(steps)):
            steps[row] = steps[row - 1] * delay
        return steps

    def lengthened(self, duration: float) -> "Closure":
        extra = min(math.ceil(duration / self.spacing), max(MOST_STEPS - len(self.weights), 0))
        return replace(self, weights=np.pad(self.weights, (0, extra)))


def closure_from_front(observation: Observation, flow: float) -> Closure:
    """A first guess: the flow stops as the head rises."""
    margin = 0.1 * observation.front_duration + observation.step
    start, end = observation.front_start - margin, observation.front_end + margin
    spacing = max(observation.step * 2 / 3, (end - start) / (MOST_STEPS / 2))
    edges = start + spacing * (np.arange(math.ceil((end - start) / spacing) + 2) - 0.5)
    stopped = without_spike(observation.head[0], observation.spike / observation.step)
    risen = np.diff(np.interp(edges, observation.grid.times, stopped)).clip(min=0)
    return Closure(start, spacing, flow * risen / risen.sum())
