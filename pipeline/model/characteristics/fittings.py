"""What the solver can model beyond a `PipeSystem`: pumps, gates, an uneven bore, and leaks that change."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pipeline.arrays import Floats
from pipeline.model.steady import Gate
from pipeline.model.system import Leak


@dataclass(frozen=True)
class Slit(Leak):
    """A leak that opens with pressure. About the steady pressure, where it has `area`, flow goes as head**exponent."""

    exponent: float = 1.0


@dataclass(frozen=True)
class Supply:
    """Stands in for a reservoir. It has the same steady head, which falls as more is drawn from it.

    The fall is `impedance` * flow + `curve` * flow², less its steady value. A pump's `lift` is the head that it adds at
    no flow, which it loses as it stops. `vessel` is the volume of air at the outlet. Once the head has moved by
    `play` either way, the supply holds it there.
    """

    impedance: float = 0.0
    curve: float = 0.0
    check_valve: bool = False
    lift: float = 0.0
    vessel: float = 0.0
    play: float = math.inf


@dataclass(frozen=True, eq=False)
class Bore:
    """A diameter that is `scales[n]` of the pipe's from `joints[n]` to the next. Waves echo; friction is unchanged."""

    joints: Floats
    scales: Floats

    def area_scales(self, faces: Floats) -> Floats:
        """The mean between each two faces, so that a joint's echo moves smoothly with the grid."""
        volumes = np.append(0.0, np.cumsum(np.diff(self.joints) * self.scales**2))
        return np.asarray(np.diff(np.interp(faces, self.joints, volumes)) / np.diff(faces))


@dataclass(frozen=True)
class Fittings:
    """`supplies` are by reservoir and `bores` by pipe. `bursts` stay shut until a `Forcing` opens them."""

    supplies: Mapping[str, Supply] = field(default_factory=dict)
    bores: Mapping[str, Bore] = field(default_factory=dict)
    gates: Sequence[Gate] = ()
    bursts: Sequence[Leak] = ()
