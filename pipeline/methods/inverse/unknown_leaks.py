"""Leaks as the unknowns of a fit: the area, then the position, of each."""

from collections.abc import Sequence

from pipeline.arrays import Floats
from pipeline.fitting.fit import Fit
from pipeline.methods.inverse.optimisers import Unknown
from pipeline.model.segments import SAME_POINT
from pipeline.model.system import Leak


def leak_unknowns(fit: Fit, leaks: Sequence[Leak]) -> list[Unknown]:
    unknowns = []
    for leak in leaks:
        pipe = fit.setting.system.pipe(leak.pipe)
        first, last = 2 * SAME_POINT, pipe.length - 2 * SAME_POINT
        unknowns += [
            Unknown(leak.area, leak.area / 5, leak.area / 1000, max(pipe.area, 2 * leak.area)),
            Unknown(min(max(leak.position, first), last), min(fit.front_length(pipe), pipe.length) / 5, first, last),
        ]
    return unknowns


def leaks_at(values: Floats, like: Sequence[Leak]) -> tuple[Leak, ...]:
    pairs = values.reshape(-1, 2).tolist()
    return tuple(Leak(leak.pipe, position, area) for leak, (area, position) in zip(like, pairs, strict=True))
