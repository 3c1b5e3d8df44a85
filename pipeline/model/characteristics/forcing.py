"""What drives a transient, and what may lie in the pipe besides leaks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Floats
from pipeline.model.system import Leak

History: TypeAlias = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Forcing:
    """Functions of time in seconds. Whatever is not given stays as it is in the steady state.

    The valve is either an orifice, whose `opening` is 1 where it passes the system's stated flow, or a prescribed
    `valve_flow`. `level_changes` (m, by reservoir) and `demand_changes` (m³/s, by node) add to the steady values.
    `pump_speeds` (by supply) are 1 in the steady state, and `burst_openings` 0; both name the solver's `Fittings`.
    """

    opening: History | None = None
    valve_flow: History | None = None
    level_changes: Mapping[str, History] = field(default_factory=dict)
    demand_changes: Mapping[str, History] = field(default_factory=dict)
    pump_speeds: Mapping[str, History] = field(default_factory=dict)
    burst_openings: Mapping[Leak, History] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.opening and self.valve_flow:
            raise ValueError("give the valve an opening or a flow, not both")


@dataclass(frozen=True)
class AirPocket:
    """Trapped gas, of this volume in m³ at the steady pressure."""

    pipe: str
    position: float
    volume: float


def tabulated(times: ArrayLike, values: ArrayLike) -> History:
    """Straight lines between the points, and level outside them."""
    known_times, known_values = np.asarray(times, dtype=float), np.asarray(values, dtype=float)
    return lambda at: np.interp(at, known_times, known_values)


def ramp(start: float, duration: float, before: float = 1.0, after: float = 0.0) -> History:
    """A straight change; by default, a valve that shuts."""
    return tabulated([start, start + duration], [before, after])
