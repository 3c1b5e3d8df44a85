"""What a faint anomaly of each kind would add to the recording, wherever it is."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from pipeline.arrays import Complexes, Floats
from pipeline.fitting.prediction import Prediction
from pipeline.model.frequency import leak_admittance
from pipeline.model.system import Pipe

ScannedKind: TypeAlias = Literal["leak", "air", "gate", "bore", "beyond"]
Probe: TypeAlias = ScannedKind | Literal["spread"]  # a spread is a leak that is really two


@dataclass(frozen=True, eq=False)
class Piece:
    """At x past `offset`, the replica is parts[0] exp(-2γx) + parts[1] exp(-2γ(length - x)) + parts[2]."""

    offset: float
    length: float
    propagation: Complexes
    transit: Complexes
    parts: Complexes


@dataclass(frozen=True, eq=False)
class Track:
    """Along one pipe, or on past its end. A leak's replica is also scaled by its pressure, given at `heads`."""

    pipe: Pipe
    pieces: Sequence[Piece]
    heads: tuple[Floats, Floats] | None = None

    def scale(self, positions: Floats) -> Floats | float:
        return leak_admittance(1.0, 1.0) / np.sqrt(np.interp(positions, *self.heads)) if self.heads else 1.0

    def replicas(self, positions: Sequence[float]) -> Complexes:
        """Per unit of strength, as (positions, sensors, frequencies)."""
        offsets, rows = [piece.offset for piece in self.pieces], []
        for position in positions:
            piece = self.pieces[max(bisect_right(offsets, position) - 1, 0)]
            depth = min(max(position - piece.offset, 0.0), piece.length)
            outward, inward = (np.exp(piece.propagation * (-2 * way)) for way in (depth, piece.length - depth))
            rows.append(piece.parts[0] * outward + piece.parts[1] * inward + piece.parts[2])
        return np.asarray(np.array(rows) * np.reshape(self.scale(np.array(positions)), (-1, 1, 1)))


def tracks(prediction: Prediction, probe: Probe) -> list[Track]:
    if probe == "beyond":
        return [track for node in prediction.setting.heard_boundaries for track in _past(prediction, node)]
    return [track_along(prediction, pipe, probe) for pipe in prediction.setting.system.pipes]


def track_along(prediction: Prediction, pipe: Pipe, probe: Probe) -> Track:
    field, lines, heard = prediction.field, prediction.pipework.lines_of[pipe.id], prediction.pickup * prediction.drive
    towards_start, beyond, pieces = pipe.id in prediction.setting.entered_at_end, np.zeros_like(heard), []
    for line in lines if towards_start else lines[::-1]:
        valve, sensors = field.waves(line)
        near, far = valve.forward * sensors.forward, valve.backward * sensors.backward
        if probe == "bore":  # widens the rest of this line, and all the pipe's lines beyond it
            twice, (by_shunt, by_series) = line.transit**2, prediction.pipework.sensitivity(line)
            parts = np.array([near, -far, far * twice - near] if towards_start else [-near, far, near * twice - far])
            parts *= line.admittance
            parts[2] += beyond - 2 * prediction.pipework.by_boundary_load(line)
            beyond = beyond + by_shunt - by_series
        else:
            cross = (valve.forward * sensors.backward + valve.backward * sensors.forward) * line.transit
            parts = np.array([near, far, cross * {"gate": -1, "spread": 0}.get(probe, 1)])
            if probe in ("gate", "spread"):
                parts *= line.admittance**2 if probe == "gate" else -2 * line.propagation**2
            else:
                parts *= -prediction.grid.s if probe == "air" else -1
        pieces.append(Piece(line.segment.offset, line.segment.length, line.propagation, line.transit, parts * heard))
    places = np.linspace(0, pipe.length, 5)
    heads = np.array([prediction.setting.pressure_head(pipe.id, place) for place in places.tolist()])
    return Track(
        pipe, pieces if towards_start else pieces[::-1], (places, heads) if probe in ("leak", "spread") else None
    )


def _past(prediction: Prediction, boundary: str) -> Iterator[Track]:
    setting = prediction.setting
    pipe = next(pipe for pipe in setting.system.pipes if boundary in (pipe.start, pipe.end))
    length = (setting.observation.span - setting.site.echo_time(boundary)) * pipe.wave_speed / 2
    if length > 0:
        parts = np.zeros((3, *prediction.response.shape), dtype=np.complex128)
        at_start, propagation = boundary == pipe.start, prediction.grid.s / pipe.wave_speed
        parts[int(at_start)] = prediction.pipework.by_reflection(boundary) * prediction.pickup * prediction.drive
        offset = -length if at_start else pipe.length
        yield Track(pipe, [Piece(offset, length, propagation, np.exp(-propagation * length), parts)])
