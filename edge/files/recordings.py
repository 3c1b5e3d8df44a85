"""Files in, shots out."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

import numpy as np

from edge.config import Site
from edge.errors import InputError
from edge.files.formats.delimited import check_line_count, delimited_source, first_lines
from edge.files.formats.lvm import LVM_MARK, lvm_source
from edge.files.options import LARGEST_FILE, MOST_SHOTS, ReadOptions
from edge.files.shots.record import Record, shots_of
from edge.files.source import Source
from edge.files.tables.columns import pressure_channels
from edge.files.tables.lines import blocks_of_lines
from edge.files.tables.time_axis import stated_rate, time_column, to_seconds
from edge.text import as_text, open_bytes
from pipeline.model.system import PipeSystem
from pipeline.shot import Shot

LARGEST_VALUE = 1e30  # loggers write 9.9e37 and the like for "no value"

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook; save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"TDSh": "the index of a TDMS file; give the .tdms file beside it",
    b"MATLAB": "a MATLAB file; export it as CSV, or pass its arrays to the Python API",
    b"%PDF": "a PDF document; export the numbers as CSV",
}


def load_recordings(
    paths: str | Path | Iterable[str | Path], site: Site, options: ReadOptions | None = None
) -> list[Shot]:
    """A shot for each closure in the files. Raises InputError for a file that cannot be read.

    A shot that was read but cannot be trusted has a `defect`, for which the analysis rejects it.
    """
    system = site.system
    files = [Path(path) for path in ([paths] if isinstance(paths, str | Path) else paths)]
    names_differ = len({path.name for path in files}) == len(set(files))
    shots: list[Shot] = []
    for path in files:
        record = _read(path, system, options or ReadOptions())
        shots += shots_of(record, path.name if names_differ else str(path), system)
        if max(len(shots), len(files)) > MOST_SHOTS:
            raise InputError(f"{path}: there are more than the limit of {MOST_SHOTS} shots; analyse fewer at a time")
    return shots


@contextmanager
def open_source(path: Path, options: ReadOptions) -> Iterator[Source]:
    """The format is told by the content, since loggers give text files all kinds of extensions."""
    name = str(path)
    with open_bytes(path, largest=LARGEST_FILE) as file:
        start = file.read(8)
        for mark, description in _OTHER_FORMATS.items():
            if start.startswith(mark):
                raise InputError(f"{name}: this is {description}")
        if start.startswith(b"PK\x03\x04"):
            from edge.files.formats.xlsx import xlsx_source

            with xlsx_source(file, name, options) as source:
                yield source
        elif start.startswith(b"TDSm"):
            from edge.files.formats.tdms import tdms_source

            yield tdms_source(file, name)
        else:
            check_line_count(file, name)
            with as_text(file) as text:
                blocks = blocks_of_lines(text, name)
                lines = first_lines(blocks)
                if sum("\0" in line or "\x01" in line for line in lines[:20]) > min(len(lines) // 2, 2):
                    raise InputError(f"{name}: this is not text, xlsx, LVM or TDMS; export the recording as CSV")
                reader = lvm_source if lines and lines[0].startswith(LVM_MARK) else delimited_source
                yield reader(chain([lines], blocks), name, options)


def _read(path: Path, system: PipeSystem, options: ReadOptions) -> Record:
    with open_source(path, options) as source:
        column = time_column(source, options)
        channels = pressure_channels(source, [sensor.id for sensor in system.sensors], column, options)
        if column is None:
            rate = stated_rate(source, options)
        samples = source.read(column, [channel.column for channel in channels])
    if len(samples.columns[0]) < 2:
        raise InputError(f"{path}: there are fewer than two samples; export the whole recording")
    for values in samples.columns:
        values[~((values > -LARGEST_VALUE) & (values < LARGEST_VALUE))] = np.nan
    if column is not None:
        rate = to_seconds(samples, source, column, options)
    heads = samples.columns[-len(channels) :]
    for head, channel in zip(heads, channels, strict=True):
        head *= channel.scale
        head += channel.offset
    time = None if column is None else samples.columns[0]
    return Record(tuple(channel.sensor for channel in channels), heads, time, rate, samples, source.stated.defect)
