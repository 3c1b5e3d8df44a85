"""Cuts pipes into reaches that a wave crosses in one step, without changing any length or wave speed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Floats
from pipeline.model.friction import head_gradient
from pipeline.model.steady import SteadyState
from pipeline.model.system import Pipe, PipeSystem

STEPS_PER_CLOSURE = 25
MOST_STEPS_PER_CLOSURE = 20_000
FEWEST_REACHES = 50
MANY_REACHES = 20_000  # beyond which the closure gets only half its steps
MOST_REACHES = 60_000
_MOST_REFINEMENT = 4  # how far a short pipe may shrink the step
_MOST_FRICTION = 0.002  # of a wave, lost in one reach
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Grid:
    """The geometry really simulated.

    `faces` holds the positions of each pipe's reach ends. The first reach takes up the remainder of the pipe, so it is
    one to two steps long. `travel_times` are the pipes' own, but for those in `stretched`, which a wave would cross in
    less than the one step it is given.
    """

    time_step: float
    faces: Mapping[str, Floats]
    travel_times: Mapping[str, float]
    stretched: tuple[str, ...]

    @property
    def reaches(self) -> int:
        return sum(len(faces) - 1 for faces in self.faces.values())

    def shares(self, pipe_id: str, position: float) -> list[tuple[int, float]]:
        """The faces either side of a point, with weights whose centroid is the point itself."""
        faces = self.faces[pipe_id]
        if not 0 <= position <= faces[-1]:
            raise ValueError(f"{position:g} m is off pipe {pipe_id!r}, which is {faces[-1]:g} m long")
        near = min(int(np.searchsorted(faces, position, side="right")) - 1, len(faces) - 2)
        beyond = float((position - faces[near]) / (faces[near + 1] - faces[near]))
        return [(face, share) for face, share in ((near, 1 - beyond), (near + 1, beyond)) if share > _ROUNDING]


def make_grid(system: PipeSystem, time_step: float) -> Grid:
    if not 0 < time_step < math.inf:
        raise ValueError(f"the time step must be positive, not {time_step}")
    return Grid(
        time_step,
        faces={pipe.id: _faces(pipe, time_step) for pipe in system.pipes},
        travel_times={pipe.id: max(pipe.travel_time, time_step) for pipe in system.pipes},
        stretched=tuple(pipe.id for pipe in system.pipes if pipe.travel_time < time_step * (1 - _ROUNDING)),
    )


def default_time_step(steady: SteadyState) -> float:
    """A step that resolves the closure and the short pipes, and divides the longest pipe exactly."""
    system = steady.system
    crossings = [pipe.travel_time for pipe in system.pipes]
    step = min(system.valve.closure_time / STEPS_PER_CLOSURE, sum(crossings) / FEWEST_REACHES)
    step = min(step, max(min(crossings), step / _MOST_REFINEMENT), friction_time_step(steady))
    step = max(step, min(sum(crossings) / MANY_REACHES, 2 * system.valve.closure_time / STEPS_PER_CLOSURE))
    step = max(step, sum(crossings) / MOST_REACHES, system.valve.closure_time / MOST_STEPS_PER_CLOSURE)
    longest = max(*crossings, step)
    return longest / math.ceil(longest / step - _ROUNDING)


def friction_time_step(steady: SteadyState) -> float:
    """The longest step at which steady friction may be taken explicitly."""
    fastest_decay = 0.0
    for pipe in steady.system.pipes:
        if flow := max(map(abs, steady.profiles[pipe.id].flows)):
            fastest_decay = max(fastest_decay, head_gradient(pipe, flow) / flow * pipe.wave_speed / pipe.impedance)
    return _MOST_FRICTION / fastest_decay if fastest_decay else math.inf


def _faces(pipe: Pipe, time_step: float) -> Floats:
    reaches = max(1, math.floor(pipe.travel_time / time_step + _ROUNDING))
    faces = pipe.length - pipe.wave_speed * time_step * np.arange(reaches, -1, -1, dtype=np.float64)
    faces[0] = 0.0
    return faces
