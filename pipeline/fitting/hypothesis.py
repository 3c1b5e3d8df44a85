"""Everything the fit may vary, and what is believed about it beforehand."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from pipeline.arrays import Floats
from pipeline.fitting.closure import Closure
from pipeline.model.segments import SAME_POINT
from pipeline.model.materials import MATERIALS
from pipeline.model.system import Leak, Pipe, PipeSystem
from pipeline.model.travel import round_trip

AnomalyKind: TypeAlias = Literal["leak", "bore", "air"]


@dataclass(frozen=True)
class Anomaly:
    """Something that echoes and is not in the site file.

    `strength` is a leak's effective area; an air pocket's stored volume per metre of head; or, for a change of bore,
    the logarithm of the area beyond it, seen from the valve, over the area before it.
    """

    kind: AnomalyKind
    pipe: str
    position: float
    strength: float

    def as_leak(self) -> Leak:
        return Leak(self.pipe, self.position, self.strength)


class Knob(NamedTuple):
    """A correction to the site file, zero where the file is right. `of` names a pipe, node, sensor or wall class."""

    name: str
    of: str = ""
    retardation: float = 0.0


SPEED = Knob("speed")
FRICTION = Knob("friction")
VISCOUS = Knob("viscous")
UNSTEADY = Knob("unsteady")
UNSTEADY_SHAPE = Knob("unsteady_shape")


# The spacing of the retardation times, and the spread of each element's ratio. Rigid pipes get a little creep too:
# soil, lining, dissolved air and any error in the unsteady friction's kernel all act like it.
CREEP_SPECTRA = {"plastic": (1.9, 0.1), "rigid": (2.5, 0.005)}


def wall_class(pipe: Pipe) -> str:
    return "plastic" if MATERIALS[pipe.material].typical_creep or pipe.creep else "rigid"


def knob_spreads(system: PipeSystem) -> dict[Knob, float]:
    """The standard deviation of each correction before the recording is seen. Most are logarithms of factors."""
    spreads = {SPEED: 0.15, FRICTION: 0.5, UNSTEADY: 0.7, UNSTEADY_SHAPE: 1.0, VISCOUS: 1.0}
    quickest = system.valve.closure_time / 8
    for wall in sorted({wall_class(pipe) for pipe in system.pipes}):
        ratio, spread = CREEP_SPECTRA[wall]
        count = min(math.ceil(math.log(max(2 * round_trip(system) / quickest, 3), ratio)) + 1, 14)
        for order in range(count):
            spreads[Knob("creep", wall, quickest * ratio**order)] = spread
    if len(system.pipes) > 1:
        for pipe in system.pipes:
            spreads[Knob("speed", pipe.id)] = 0.02
            spreads[Knob("bore", pipe.id)] = 0.02
    for node, demand in system.demands.items():
        if demand > 0:
            spreads[Knob("demand", node)] = 0.7  # 0 draws a fixed flow, 1 draws as an orifice does
    for sensor in system.sensors[1:]:
        spreads[Knob("gain", sensor.id)] = 0.05
        spreads[Knob("skew", sensor.id)] = 0.002
    return spreads


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """As a vector: the knobs, the closure's weights, then strength and position of each anomaly."""

    knobs: Mapping[Knob, float]
    closure: Closure
    anomalies: tuple[Anomaly, ...] = ()

    def vector(self) -> Floats:
        pairs = [value for anomaly in self.anomalies for value in (anomaly.strength, anomaly.position)]
        return np.concatenate([list(self.knobs.values()), self.closure.weights, pairs])

    def column(self, anomaly: int) -> int:
        """Where an anomaly's strength is in the vector; its position follows."""
        return len(self.knobs) + len(self.closure.weights) + 2 * anomaly

    def moved(self, step: Floats, system: PipeSystem) -> "Hypothesis":
        """Anomalies stay on their pipes, and only a change of bore can be negative."""
        values = self.vector() + step
        anomalies = []
        for index, anomaly in enumerate(self.anomalies):
            strength, position = values[self.column(index) :][:2].tolist()
            strength = min(max(strength, -3), 3) if anomaly.kind == "bore" else max(strength, anomaly.strength / 10)
            position = min(max(position, 2 * SAME_POINT), system.pipe(anomaly.pipe).length - 2 * SAME_POINT)
            anomalies.append(replace(anomaly, position=position, strength=strength))
        knobs = dict(zip(self.knobs, values.tolist(), strict=False))
        return Hypothesis(knobs, replace(self.closure, weights=values[len(knobs) : self.column(0)]), tuple(anomalies))

    def plus(self, *anomalies: Anomaly) -> "Hypothesis":
        return replace(self, anomalies=self.anomalies + anomalies)

    def minus(self, *indices: int) -> "Hypothesis":
        return replace(self, anomalies=tuple(a for index, a in enumerate(self.anomalies) if index not in indices))

    def log_impedance(self, pipe: Pipe) -> float:
        """Against the site file's."""
        return math.log(self.wave_speed(pipe) / pipe.wave_speed) - self.knobs.get(Knob("bore", pipe.id), 0.0)

    def wave_speed(self, pipe: Pipe) -> float:
        return pipe.wave_speed * math.exp(self.knobs[SPEED] + self.knobs.get(Knob("speed", pipe.id), 0.0))
