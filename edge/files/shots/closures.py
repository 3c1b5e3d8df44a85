"""Finds the closures in a long record, and cuts a shot around each.

A closure is a steep rise from the calm pressure of the open valve. The upswings of the ringing that follows, and of
a reopening, are just as steep, but start from a lower pressure that has lasted less than a period.
"""

from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Floats
from pipeline.model.system import PipeSystem
from pipeline.model.travel import record_length, round_trip

LEAD_IN = 1.0
SHORTEST_LEAD_IN = 0.1
SPARE_TIME = 30.0  # a single closure is cut out only if the record is this much longer than a shot, or starts unsettled
CALM = 0.25  # of the surge, peak to peak
LIKENESS = 0.25  # of the surge, RMS


@dataclass(frozen=True)
class _Rise:
    """`start` is a block just ahead of the front."""

    start: int
    level: float
    height: float
    ripple: float


def shot_ranges(head: Floats, rate: float, system: PipeSystem) -> list[range]:
    """The samples of each shot. A record with one closure or none is one shot."""
    whole = [range(len(head))]
    block = max(5, round(rate * system.valve.closure_time / 2))
    per_second, trip = rate / block, round_trip(system)
    reach = int(np.ceil(2 * system.valve.closure_time * per_second)) + 1
    if len(head) < 8 * reach * block:
        return whole
    coarse = _block_medians(head, block)
    period = max(round(max(2.2 * trip, 0.5) * per_second), 2 * reach)
    closures = _closures(coarse, _rises(coarse, reach, per_second, system), period, reach)
    lead, length = round(LEAD_IN * per_second), int(np.ceil(record_length(system) * per_second)) + 2 * reach
    if not closures:
        return whole
    short = len(coarse) < lead + length + SPARE_TIME * per_second
    if len(closures) == 1 and short and _settled(coarse, closures[0], closures[0].start):
        return whole
    after = [0] + [closure.start + reach for closure in closures[:-1]]
    calm = [_calm_since(coarse, closure, earliest) for closure, earliest in zip(closures, after, strict=True)]
    # A block is left out on either side of a disturbance, which may reach into it unseen by the median.
    starts = [max(closure.start - lead, since + (since > 0)) for closure, since in zip(closures, calm, strict=True)]
    limits = [since - 2 for since in calm[1:]] + [len(coarse) + 1]
    return [
        range(start * block, min(max(min(closure.start + length, limit), start + 1) * block, len(head)))
        for closure, start, limit in zip(closures, starts, limits, strict=True)
    ]


def _block_medians(head: Floats, block: int) -> Floats:
    """Free of spikes. Blocks with missing values repeat the one before; this serves only to find the closures."""
    medians = np.median(head[: len(head) // block * block].reshape(-1, block), axis=1)
    known = np.isfinite(medians)
    if not known.any():
        return np.zeros(len(medians))
    return np.asarray(medians[np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))])


def _rises(coarse: Floats, reach: int, per_second: float, system: PipeSystem) -> list[_Rise]:
    """Steep rises out of a level stretch."""
    climb = coarse[reach:] - coarse[:-reach]
    noise = float(np.quantile(np.abs(np.diff(coarse)), 0.25)) / 0.32
    steep = climb > max(8 * noise, min(0.15 * climb.max(), 0.3 * system.joukowsky_rise))
    level_blocks = max(3, round(SHORTEST_LEAD_IN * per_second))
    rises = []
    for start in (np.flatnonzero(steep[1:] & ~steep[:-1]) + 1).tolist():
        before = coarse[max(start - level_blocks, 0) : start + 1]
        level, ripple = float(before.mean()), float(np.ptp(before))
        height = float(coarse[start : start + 2 * reach + 1].max()) - level
        if ripple < CALM * height:
            rises.append(_Rise(start, level, height, ripple))
    return rises


def _closures(coarse: Floats, rises: list[_Rise], period: int, reach: int) -> list[_Rise]:
    """The rises that start from the same pressure as a sure closure, after a calm period or with the same wave."""
    if not rises:
        return []
    # A rise that nothing precedes but a short lead-in is as sure as one after a calm period.
    opening = rises[0].start < period and _settled(coarse, rises[0], rises[0].start)
    settled = [rise for rise in rises if _settled(coarse, rise, period)]
    tall = 0.5 * float(np.median([rise.height for rise in settled])) if settled else 0.0
    model = next((rise for rise in settled if rise.height >= tall), rises[0])
    if not settled and not opening:
        return []
    if opening and rises[0].height > 2 * model.height:  # the settled rises are lesser events
        model = rises[0]
    # The site file may be wrong about the period, so the sure closure's first plateau has a say too.
    period = max(period, round(2.2 * _plateau(coarse, model, reach)))
    closures: list[_Rise] = []
    for rise in rises:
        last = closures[-1] if closures else model
        if closures and rise.start - last.start < period / 2:
            continue
        if abs(rise.level - last.level) < 0.5 * model.height and (
            rise is model
            or (rise.height > 0.4 * model.height and _settled(coarse, rise, period))
            or _alike(coarse, rise, model, period, reach)
        ):
            closures.append(rise)
    return closures


def _settled(coarse: Floats, rise: _Rise, period: int) -> bool:
    return rise.start >= period and bool(np.ptp(coarse[rise.start - period : rise.start + 1]) < CALM * rise.height)


def _plateau(coarse: Floats, rise: _Rise, reach: int) -> int:
    """The blocks for which the surge lasts; zero if it never falls."""
    fallen = np.flatnonzero(coarse[rise.start + 2 * reach :] < rise.level + rise.height / 2)
    return int(fallen[0]) + reach if len(fallen) else 0


def _alike(coarse: Floats, rise: _Rise, model: _Rise, period: int, reach: int) -> bool:
    span = min(period, len(coarse) - max(rise.start, model.start))
    wave, expected = (coarse[each.start : each.start + span] - each.level for each in (rise, model))
    similar_height = 0.75 < rise.height / model.height < 1.33
    return (
        similar_height and span > 2 * reach and bool(np.sqrt(np.mean((wave - expected) ** 2)) < LIKENESS * model.height)
    )


def _calm_since(coarse: Floats, closure: _Rise, earliest: int) -> int:
    """The block from which the pressure has stayed at the closure's level."""
    tolerance = max(3 * closure.ripple, 0.03 * closure.height)
    away = np.flatnonzero(np.abs(coarse[earliest : closure.start] - closure.level) > tolerance)
    return earliest + (int(away[-1]) + 1 if len(away) else 0)
