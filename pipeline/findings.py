"""What the search hands to the verdict: plain values, with nothing of the fit that gave them.

Positions here are apparent ones, which take each pipe's wave speed to be uniform.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from pipeline.arrays import Flags, Floats
from pipeline.model.system import Leak, Pipe

EchoKind: TypeAlias = Literal["leak", "bore", "air", "gate", "repair", "beyond"]


@dataclass(frozen=True)
class Reading:
    """One way to read an echo. `deviation` is of the position, and `share` is the echo's height over the wave's."""

    kind: EchoKind
    pipe: str
    position: float
    deviation: float
    strength: float
    share: float


@dataclass(frozen=True)
class Echo:
    """One that is believed, with the other readings that the recording cannot rule out. `head` is the steady one."""

    best: Reading
    rivals: tuple[Reading, ...]
    strength_deviation: float
    head: float
    delay: float
    in_every_repeat: bool
    comes_back: bool


@dataclass(frozen=True, eq=False)
class Course:
    """One pipe as it was heard.

    `impedances` are logarithms, between each pair of `edges`; `steps` are those edges that echo plainly. `anchors` are
    the apparent and the stated positions of sensors. `smallest` is the area that would have been seen at `positions`,
    and `shares` the height of its echo. `at_boundary` is where that echo could pass for a boundary's.
    """

    pipe: Pipe
    wave_speed: float
    speed_deviation: float
    front: float
    edges: Floats
    impedances: Floats
    steps: tuple[float, ...]
    anchors: tuple[tuple[float, float], ...]
    positions: Floats
    at_boundary: Flags
    smallest: Floats
    shares: Floats


@dataclass(frozen=True)
class Measured:
    """Of the test, at the first sensor. `unevenness` and `misfit` are shares of the surge."""

    flow: float
    closure: float
    steady_head: float
    stated_head: float
    lowest_head: float
    surge: float
    noise: float
    misfit: float
    unevenness: float
    held: float


@dataclass(frozen=True)
class Horizon:
    """How much of the record was explained, in seconds after the front.

    `confirmed` if that holds an echo which the site file predicts, and so gives the wave speed.
    """

    span: float
    round_trip: float
    cut_short: bool
    confirmed: bool
    cluttered: bool


@dataclass(frozen=True, eq=False)
class Findings:
    """`earlier` is what a baseline already showed; None if there was no baseline."""

    echoes: tuple[Echo, ...]
    courses: dict[str, Course]
    measured: Measured
    horizon: Horizon
    earlier: tuple[Reading, ...] | None


@dataclass(frozen=True, eq=False)
class Curve:
    """A score along one pipe, higher where a leak is likelier. `label` names a second kind of score from one method."""

    pipe: str
    positions: Floats
    scores: Floats
    label: str | None = None


@dataclass(frozen=True, eq=False)
class Finding:
    """Of one method by itself."""

    leaks: tuple[Leak, ...]
    curves: tuple[Curve, ...]


@dataclass(frozen=True)
class Opinion:
    """`note` says what the method needs if `finding` is None, and otherwise how it disagrees."""

    finding: Finding | None
    note: str | None = None
