"""What is left standing when an anomaly has met its rivals."""

from collections.abc import Sequence
from dataclasses import dataclass

from pipeline.fitting.hypothesis import Anomaly


@dataclass(frozen=True)
class Rival:
    anomaly: Anomaly
    deviation: float


@dataclass(frozen=True)
class Contest:
    """The rivals that cannot be ruled out, best first, and how uncertain the breadth of its own peak leaves a place."""

    rivals: Sequence[Rival] = ()
    breadth: float = 0.0
