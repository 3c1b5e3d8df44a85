"""The averaged trace, thinned to the bandwidth that the closure really excites."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pipeline.arrays import Complexes, Floats
from pipeline.fitting.grid import LaplaceGrid
from pipeline.conditioning.average import Averaged
from pipeline.model.travel import record_length, round_trip

SAMPLES_PER_FRONT = 4.5
FEWEST_SAMPLES_PER_FRONT = 3
MOST_SAMPLES = 12_000
# Time and memory go as samples times pipes. A large network gives up some bandwidth, then its later round trips,
# and then more bandwidth. Each costs sensitivity, which the result reports.
EASY_WORK = 300_000
MOST_WORK = 450_000
FEWEST_ROUND_TRIPS = 1.6
FILTER_REACH = 5  # thinned samples to each side


@dataclass(frozen=True, eq=False)
class Observation:
    """`repeats` is (shots, sensors, samples) of head above the steady head. Times are seconds from the first sample."""

    repeats: Floats
    step: float
    taps: Floats
    steady_head: Floats
    front_start: float
    front_time: float
    front_end: float
    front_duration: float
    rise: float
    round_trip: float

    @cached_property
    def head(self) -> Floats:
        return np.asarray(self.repeats.mean(axis=0))

    @cached_property
    def grid(self) -> LaplaceGrid:
        return LaplaceGrid(self.step, self.repeats.shape[-1])

    @cached_property
    def filter(self) -> Complexes:
        """What thinning did to the spectrum; the model is given the same."""
        half = len(self.taps) // 2
        if not half:
            return self.grid.taper.astype(np.complex128)
        cosines = np.cosh(self.grid.s * self.step * FILTER_REACH / half)
        series = np.concatenate([self.taps[half : half + 1], 2 * self.taps[half + 1 :]])
        return np.asarray(np.polynomial.chebyshev.chebval(cosines, series) * self.grid.taper)

    @property
    def span(self) -> float:
        """How long the trace goes on after the front."""
        return float(self.repeats.shape[-1] * self.step - self.front_time)

    def until(self, span: float) -> "Observation":
        if span >= self.span:
            return self
        return replace(self, repeats=self.repeats[..., : math.ceil((self.front_time + span) / self.step)])


def observe(averaged: Averaged) -> Observation:
    rate, front, trip = averaged.sample_rate, averaged.front, round_trip(averaged.system)
    first = max(int(front.start - max(0.25 * trip * rate, 10 * front.duration)), 0)
    pipes, thinning = len(averaged.system.pipes), max(int(front.duration / SAMPLES_PER_FRONT), 1)
    if pipes * record_length(averaged.system) * rate / thinning > EASY_WORK:
        thinning = max(int(front.duration / FEWEST_SAMPLES_PER_FRONT), 1)
    affordable = max(EASY_WORK / pipes * thinning / rate, FEWEST_ROUND_TRIPS * trip + 3 * front.duration / rate)
    last = int(front.middle + min(record_length(averaged.system), averaged.span, affordable) * rate)
    steady_head = averaged.head[:, first : int(front.start)].mean(axis=1)
    repeats = averaged.repeats[..., first:last] - steady_head[:, None]
    thinning = max(thinning, math.ceil(repeats.shape[-1] / min(MOST_SAMPLES, MOST_WORK / pipes)))
    taps = _root_raised_cosine(thinning)
    padded = np.pad(repeats, ((0, 0), (0, 0), (len(taps) // 2, 0)))
    windows = sliding_window_view(padded, len(taps), axis=-1)[..., ::thinning, :]
    return Observation(
        repeats=np.einsum("...k,k->...", windows, taps),
        step=thinning / rate,
        taps=taps,
        steady_head=steady_head,
        front_start=(front.start - first) / rate,
        front_time=(front.middle - first) / rate,
        front_end=(front.end - first) / rate,
        front_duration=max(front.duration, 3 * thinning) / rate,
        rise=front.rise,
        round_trip=trip,
    )


def _root_raised_cosine(thinning: int) -> Floats:
    """The low-pass filter, with roll-off 0.5, after which thinned white noise is still white."""
    if thinning == 1:
        return np.ones(1)
    times = np.arange(-FILTER_REACH * thinning, FILTER_REACH * thinning + 1) / thinning
    frequencies = (np.arange(300) + 0.5) / 400
    gain = np.cos(np.pi * np.clip(frequencies - 0.25, 0, None))
    taps = np.cos(2 * np.pi * np.outer(times, frequencies)) @ gain * np.kaiser(len(times), 3.0)
    return np.asarray(taps / taps.sum())
