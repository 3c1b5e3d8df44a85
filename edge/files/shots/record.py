"""A recording in SI units, and the shots in it."""

import bisect
from dataclasses import dataclass

import numpy as np

from edge.files.shots.closures import shot_ranges
from edge.files.source import Samples
from edge.files.shots.timing import Timing, timing_of
from pipeline.arrays import Floats
from pipeline.model.system import PipeSystem
from pipeline.model.travel import arrival_at
from pipeline.shot import Shot


@dataclass(frozen=True)
class Record:
    """A whole recording in seconds and metres of gauge head. `time` is None where only a rate is known."""

    sensors: tuple[str, ...]
    heads: list[Floats]
    time: Floats | None
    rate: float
    samples: Samples
    defect: str | None = None


def shots_of(record: Record, name: str, system: PipeSystem) -> list[Shot]:
    arrivals = {sensor.id: arrival_at(system, sensor.pipe, sensor.position) for sensor in system.sensors}
    nearest = min(range(len(record.sensors)), key=lambda index: arrivals[record.sensors[index]])
    ranges = shot_ranges(record.heads[nearest], record.rate, system)
    if len(ranges) == 1:
        return [_shot(record, ranges[0], name)]
    return [_shot(record, rows, f"{name} closure {number}") for number, rows in enumerate(ranges, start=1)]


def _shot(record: Record, rows: range, name: str) -> Shot:
    def place(row: int) -> str:
        return record.samples.place(rows.start + row)

    head = np.stack([values[rows.start : rows.stop] for values in record.heads])
    if record.time is not None:
        timing = timing_of(record.time[rows.start : rows.stop], place)
    else:
        blanks = record.samples.rows_after_blanks
        inside = blanks[bisect.bisect_right(blanks, rows.start) : bisect.bisect_left(blanks, rows.stop)]
        defect = f"a sample may be missing above {record.samples.place(inside[0])}" if inside else None
        timing = Timing(record.rate, defect)
    missing = ~np.isfinite(head).all(axis=0)
    hole = f"the pressure is missing at {place(int(missing.argmax()))}" if missing.any() else None
    if hole and missing.sum() > 1:
        hole += f", and in {missing.sum() - 1} more rows"
    return Shot(head, timing.rate, record.sensors, name, record.defect or hole or timing.defect)
