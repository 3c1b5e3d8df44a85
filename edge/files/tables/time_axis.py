"""Decides which column is the time, and brings it to seconds. What the file leaves open is asked for."""

import numpy as np

from edge.errors import InputError
from edge.files.options import FASTEST_RATE, NO_TIME_COLUMN, SLOWEST_RATE, ReadOptions
from edge.files.shots.timing import first_backward_step, typical_step
from edge.files.source import Samples, Source
from edge.files.units import TIME_UNITS, pressure_unit, time_unit
from pipeline.arrays import Floats

UNIX_TIMES = (1.2e9, 4e9)  # 2008 to 2096


def time_column(source: Source, options: ReadOptions) -> int | None:
    if options.time_column is not None:
        return None if options.time_column == NO_TIME_COLUMN else source.find(options.time_column)
    usable = [(index, h) for index, h in enumerate(source.headings) if h.numeric and not pressure_unit(h.unit)]
    rate_known = bool(options.rate_hz or source.stated.rate)
    for candidates in (
        [index for index, heading in usable if heading.says_time and time_unit(heading.unit) and not heading.clock],
        [index for index, heading in usable if heading.clock],
        [index for index, heading in usable if heading.says_time and not heading.unit and heading.words != ("t", "c")],
        [index for index, heading in usable if time_unit(heading.unit) and not heading.says_pressure],
        [index for index, heading in usable if heading.says_counter and rate_known][:1],
    ):
        if len(candidates) == 1:
            return candidates[0]
        if candidates:
            raise InputError(f"{source.name}: choose the time from {source.shown(candidates)} with --time-column NAME")
    return None


def stated_rate(source: Source, options: ReadOptions) -> float:
    """For a file without a time column."""
    if rate := options.rate_hz or source.stated.rate:
        return rate
    for index, heading in enumerate(source.headings):
        if heading.says_time and not heading.numeric:
            raise InputError(
                f"{source.name}: column {source.shown([index])} holds neither bare numbers nor time stamps such as "
                "2026-01-05 10:00:00.002; take any unit out of its cells, or pass --rate HZ"
            )
    raise InputError(
        f"{source.name}: neither a time column nor a sample rate was found; pass --time-column NAME or --rate HZ"
    )


def to_seconds(samples: Samples, source: Source, column: int, options: ReadOptions) -> float:
    """Scales the time, which is the first of the samples' columns, in place. Returns roughly its rate."""
    time, shown = samples.columns[0], f"column {source.shown([column])}"
    if backward := first_backward_step(time):
        before, row = backward
        raise InputError(
            f"{source.name}, {samples.place(row)}: time runs backwards, from {time[before]:.10g} to {time[row]:.10g}; "
            "correct the row, or give each recording a file of its own"
        )
    if not (step := typical_step(time)):
        raise InputError(f"{source.name}: the time in {shown} does not advance; pass --time-column none and --rate HZ")
    unit = _stated_unit(source, column, options) or _implied_unit(time, step, source, column, options)
    if unit is None:
        raise InputError(
            f"{source.name}: {shown} does not state its unit; pass --time-unit with one of {TIME_UNITS}, "
            "or name the column like time_s"
        )
    time *= unit
    rate = 1 / max(step * unit, 1e-30)
    if not SLOWEST_RATE <= rate <= FASTEST_RATE:
        raise InputError(f"{source.name}: {shown} gives a sample rate of {rate:.3g} Hz; check its unit")
    if options.rate_hz and abs(rate / options.rate_hz - 1) > 0.05:
        raise InputError(
            f"{source.name}: {shown} gives {rate:.5g} Hz, but --rate says {options.rate_hz:g}; "
            "drop --rate, or pass --time-column none if the column is wrong"
        )
    return rate


def _stated_unit(source: Source, column: int, options: ReadOptions) -> float | None:
    heading = source.headings[column]
    if heading.clock:
        return 1.0
    stated = [unit for unit in (heading.label, heading.named_unit) if time_unit(unit)] or [
        source.stated.time_unit or ""
    ]
    units = [unit for unit in (*stated, options.time_unit) if unit]
    if len({time_unit(unit) for unit in units}) > 1:
        raise source.conflict(column, units, "--time-unit")
    return time_unit(units[0]) if units else None


def _implied_unit(time: Floats, step: float, source: Source, column: int, options: ReadOptions) -> float | None:
    """A known rate leaves only one unit possible, and so does the size of a Unix time stamp."""
    heading, rate = source.headings[column], options.rate_hz or source.stated.rate
    if rate and heading.says_counter:
        return 1 / rate
    for unit in (1.0, 1e-3, 1e-6, 1e-9):
        if rate and abs(step * unit * rate - 1) < 0.02:
            return unit
        if "timestamp" in heading.words and UNIX_TIMES[0] < np.nanmin(time) * unit < UNIX_TIMES[1]:
            return unit
    return None
