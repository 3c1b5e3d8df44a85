"""Puts repeats on one time axis, to a fraction of a sample."""

import math
from collections.abc import Sequence

import numpy as np

from pipeline.arrays import Floats
from pipeline.conditioning.checks import CheckedShot


def advance(head: Floats, samples: float) -> Floats:
    """Band-limited interpolation at `samples` past each sample. Unlike a polynomial's, it keeps white noise white."""
    count = head.shape[-1]
    size = 1 << math.ceil(math.log2(count + 64))
    blend = (1 - np.cos(np.linspace(0, np.pi, size - count))) / 2
    periodic = np.concatenate([head, head[..., -1:] + (head[..., :1] - head[..., -1:]) * blend], axis=-1)
    turn = np.exp(2j * np.pi * np.fft.rfftfreq(size) * samples)
    return np.fft.irfft(np.fft.rfft(periodic) * turn, size)[..., :count]


def align(shots: Sequence[CheckedShot], before: int) -> Floats:
    """With the fronts' middles together, `before` samples in, as (shots, sensors, samples)."""
    after = min(shot.head.shape[1] - math.ceil(shot.front.middle) for shot in shots)
    aligned = []
    for shot in shots:
        whole = math.floor(shot.front.middle)
        aligned.append(advance(shot.head[:, whole - before : whole + after], shot.front.middle - whole))
    return np.array(aligned)[..., :-4]  # the last few lean on samples that were not recorded
