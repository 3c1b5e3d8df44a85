"""NI TDMS files. npTDMS applies the stored scaling, so that raw DAQmx counts come out in the channel's unit."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np
from nptdms import TdmsFile
from nptdms.log import log_manager

from edge.errors import InputError
from edge.files.options import FASTEST_RATE, SLOWEST_RATE, check_sample_count
from edge.files.source import Heading, Samples, Source, Statements
from edge.text import quoted
from pipeline.arrays import Floats


def tdms_source(file: BinaryIO, name: str) -> Source:
    with _damage_named(name):
        file.seek(0)
        groups = [group for group in TdmsFile.open(file).groups() if any(map(len, group.channels()))]
        channels = [channel for group in groups for channel in group.channels() if len(channel)]
        headings = [_heading(channel, grouped=len(groups) > 1) for channel in channels]
    if not channels:
        raise InputError(f"{name}: this TDMS file has no channel with samples; copy it again from the logger")
    steps = {_step(channel) for channel, heading in zip(channels, headings, strict=True) if heading.numeric}
    if steps - {None} and not any(heading.says_time for heading in headings):
        # Waveform channels carry their own time step, which stands in for a time column.
        headings.append(Heading("time", "s"))

    def read(time: int | None, pressures: Sequence[int]) -> Samples:
        stored = [channels[index] for index in (time, *pressures) if index is not None and index < len(channels)]
        waveform = time == len(channels)
        if len({len(channel) for channel in stored}) > 1 or (waveform and len(set(map(_step, stored))) > 1):
            raise InputError(f"{name}: the channels differ in length or rate; choose those that agree with --column")
        check_sample_count(len(stored[0]) * len(pressures), name)
        with _damage_named(name):
            columns = [_values(channel) for channel in stored]
        if len({len(column) for column in columns}) > 1:
            raise InputError(f"{name}: the TDMS file is cut short; copy it again from the logger")
        if waveform:
            if not (step := _step(stored[0])):
                raise InputError(f"{name}: the channel states no time step; pass --time-column none and --rate HZ")
            columns.insert(0, step * np.arange(len(columns[0]), dtype=np.float64))
        return Samples(columns, lambda row: f"sample {row + 1}")

    return Source(name, headings, read, Statements())


def _heading(channel: Any, *, grouped: bool) -> Heading:
    unit = channel.properties.get("unit_string") or channel.properties.get("NI_UnitDescription") or ""
    name = f"{channel.group_name}/{channel.name}" if grouped else channel.name
    return Heading(name, str(unit), clock=channel.dtype.kind == "M", numeric=channel.dtype.kind in "iufM")


def _step(channel: Any) -> float | None:
    step, unit = channel.properties.get("wf_increment"), channel.properties.get("wf_xunit_string") or "s"
    # LabVIEW writes a step of 1 for data that has no timing.
    usable = isinstance(step, float) and 1 / FASTEST_RATE <= step <= 1 / SLOWEST_RATE and step != 1 and unit == "s"
    return float(step) if usable else None


def _values(channel: Any) -> Floats:
    values = channel[:]
    if values.dtype.kind == "M":
        values = (values - values[0]) / np.timedelta64(1, "s")
    return np.array(values, dtype=np.float64)


@contextmanager
def _damage_named(name: str) -> Iterator[None]:
    """npTDMS raises many kinds of error on a damaged file, and only logs a scaling that it cannot apply."""

    def stop_at_scaling(record: logging.LogRecord) -> bool:
        if record.name == "nptdms.scaling" and record.levelno >= logging.WARNING:
            raise ValueError(record.getMessage())
        return False  # the rest tell of a file that ends early, which is read as far as it goes

    loggers = list(log_manager.loggers.values())
    for logger in loggers:
        logger.addFilter(stop_at_scaling)
    try:
        with np.errstate(all="ignore"):
            yield
    except Exception as error:
        raise InputError(f"{name}: the TDMS file cannot be read ({quoted(str(error))}); export it again") from None
    finally:
        for logger in loggers:
            logger.removeFilter(stop_at_scaling)
