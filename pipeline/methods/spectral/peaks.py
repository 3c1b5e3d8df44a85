"""Where a scan looks, and what stands out of it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pipeline.arrays import Floats
from pipeline.findings import Curve


def cell_middles(length: float, count: int) -> Floats:
    """Evenly spaced and clear of both ends, where a replica may vanish."""
    return length * (np.arange(count, dtype=np.float64) + 0.5) / count


def peaks(scores: Floats) -> list[int]:
    """The indices of the positive local maxima, highest first."""
    padded = np.pad(scores, 1)
    tops = np.flatnonzero((scores >= padded[:-2]) & (scores > padded[2:]) & (scores > 0))
    return sorted(tops.tolist(), key=lambda index: -scores[index])


def overlaid(scans: Sequence[Sequence[Curve]]) -> tuple[Curve, ...]:
    """One curve a pipe from one scan a leak, each scan scaled to a peak of 1."""
    heights = [max(float(curve.scores.max()) for curve in scan) or 1.0 for scan in scans]
    merged = []
    for curves in zip(*scans, strict=True):
        scaled = [
            np.interp(curves[0].positions, curve.positions, curve.scores) / height
            for curve, height in zip(curves, heights, strict=True)
        ]
        merged.append(replace(curves[0], scores=np.max(scaled, axis=0)))
    return tuple(merged)
