"""The 2000 m steel pipe that Wang, and Keramat and Duan, simulate in the frequency domain."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from pipeline.arrays import Complexes, Floats
from pipeline.methods.spectral.transfer_matrix import UniformPipe
from pipeline.model.system import GRAVITY

LENGTH, DIAMETER, WAVE_SPEED, FRICTION_FACTOR, FLOW = 2000.0, 0.5, 1200.0, 0.02, 0.0153
NEAR_RESERVOIR, SENSORS = 50.0, (1800.0, 2000.0)


def textbook_pipe(harmonics: Floats) -> UniformPipe:
    """At these multiples of the fundamental frequency."""
    area = math.pi * DIAMETER**2 / 4
    s: Complexes = np.asarray(1j * harmonics * WAVE_SPEED * math.pi / (2 * LENGTH))
    slowing: Complexes = np.sqrt(1 + FRICTION_FACTOR * FLOW / (area * DIAMETER * s))
    return UniformPipe(LENGTH, s * slowing / WAVE_SPEED, slowing * WAVE_SPEED / (GRAVITY * area))


def transfer(pipe: UniformPipe, leaks: Mapping[float, float], sensors: Sequence[float]) -> tuple[Complexes, Complexes]:
    """The heads at the sensors and the flow from the reservoir, for a unit flow at the valve.

    It is the exact product of transfer matrices. `leaks` gives each leak's admittance by its position.
    """
    flow, head, behind, heads = np.ones_like(pipe.impedance), np.zeros_like(pipe.impedance), 0.0, {}
    for position in sorted({*leaks, *sensors, pipe.length}):
        cosh, sinh = np.cosh(pipe.propagation * (position - behind)), np.sinh(pipe.propagation * (position - behind))
        flow, head = cosh * flow - sinh / pipe.impedance * head, cosh * head - sinh * pipe.impedance * flow
        flow, heads[position], behind = flow - leaks.get(position, 0.0) * head, head, position
    return np.array([heads[sensor] for sensor in sensors]) / flow, 1 / flow


def white_noise(random: np.random.Generator, deviation: float, shape: tuple[int, ...]) -> Complexes:
    return np.asarray(deviation / math.sqrt(2) * (random.standard_normal(shape) + 1j * random.standard_normal(shape)))
