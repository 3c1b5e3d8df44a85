"""Finds lost samples under a clock whose stamps repeat and jump.

Such stamps scatter about the true times, and catch up after every stall. Lost samples make them late for good.
"""

from collections.abc import Callable

import numpy as np

from pipeline.arrays import Floats

FEWEST_IN_A_BLOCK = 24
SHORTEST_BLOCK = 0.1  # s
FEWEST_BLOCKS = 6
LEAST_SHIFT = 0.7  # of a step
BLOCKS_COMPARED = 8
CLOCK_DRIFT = 3e-4  # between a computer's crystal and a converter's, with room to spare
SIGMAS = 5.0
LARGEST_UNSEEN = 0.02  # s

TOO_COARSE = "the time stamps are too coarse to show a gap; if there is none, pass --time-column none and --rate HZ"


def wrong_rate(found: float, stated: float) -> str:
    return f"the time stamps give {found:.5g} Hz and not {stated:.5g} Hz: samples were lost, or the rate is wrong"


def lost_samples(time: Floats, rate: float, place: Callable[[int], str]) -> str | None:
    """Why the stamps do not fit even sampling at `rate`, if they do not."""
    lateness, steps = time - time[0] - np.arange(len(time)) / rate, np.diff(time)
    jumps = steps[steps > 0.5 / rate]
    period = max(1.5 * float(np.median(jumps)) if len(jumps) else np.inf, SHORTEST_BLOCK)
    count = int(len(time) / max(period * rate, FEWEST_IN_A_BLOCK))
    if count < FEWEST_BLOCKS:
        return TOO_COARSE
    blocks, block = np.array_split(lateness, count), len(time) // count
    # The least delay is steadiest for a clock that ticks or a computer that lags, and the mean for plain jitter.
    levels, other = sorted((np.array([level(each) for each in blocks]) for level in (np.min, np.mean)), key=_scatter)
    if SIGMAS * (scatter := _scatter(levels)) > LARGEST_UNSEEN + 1 / rate:
        return TOO_COARSE
    (shifts, noise, sharpness), (other_shifts, other_noise, _) = _shifts(levels), _shifts(other)
    found = np.abs(shifts) > np.maximum(LEAST_SHIFT / rate, noise)
    # A clock whose tick is a whole number of steps shifts the least delay by one now and then, but not the mean.
    found &= other_shifts * np.sign(shifts) + other_noise / 5 > LEAST_SHIFT / rate
    at = int(np.argmax(sharpness * found))
    shift, edge = float(shifts[at] * found[at]), sum(map(len, blocks[: at + 1]))
    drift = min(_drift(levels), _drift(other)) - CLOCK_DRIFT * len(time) / rate
    drifts = drift > max(LEAST_SHIFT / rate, SIGMAS * scatter * np.sqrt(6 / len(levels)))
    if drifts and abs(shift) < 0.7 * drift:
        return wrong_rate((len(time) - 1) / (time[-1] - time[0]), rate)
    if shift > 0:
        first = max(edge - 2 * block, 0)
        row = first + int(steps[first : edge + 2 * block].argmax()) + 1 if shift > np.median(jumps) else edge
        return f"there is a gap of about {shift:.2g} s near {place(row)}"
    return f"samples are repeated near {place(edge)}" if shift else None


def _shifts(levels: Floats) -> tuple[Floats, Floats, Floats]:
    """At each edge between blocks: the lasting change, what chance could make of it, and how well a step fits there."""
    padding = np.full(BLOCKS_COMPARED - 1, np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(np.concatenate([padding, levels, padding]), BLOCKS_COMPARED)
    medians, means, counts = (
        np.nanmedian(windows, axis=1),
        np.nanmean(windows, axis=1),
        np.isfinite(windows).sum(axis=1),
    )
    before, after = slice(None, -BLOCKS_COMPARED), slice(BLOCKS_COMPARED, None)
    spread = np.sqrt(1 / counts[before] + 1 / counts[after])
    sharpness = np.abs(means[after] - means[before]) / spread
    # One late block sways the median of the first or last two.
    chance = SIGMAS * _scatter(levels) * spread * np.where(np.minimum(counts[before], counts[after]) < 3, 2, 1)
    return medians[after] - medians[before], chance, sharpness


def _drift(levels: Floats) -> float:
    first, _, last = np.array_split(levels, 3)
    return abs(float(np.median(last) - np.median(first)))


def _scatter(levels: Floats) -> float:
    """A standard deviation that a few steps or stalls do not move."""
    return float(np.quantile(np.abs(np.diff(levels)), 0.8)) / 1.81
