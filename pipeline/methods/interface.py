"""What every method takes and gives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from pipeline.arrays import Floats
from pipeline.detection.explanation import Explanation
from pipeline.model.system import Leak


class NotApplicableError(Exception):
    """The message says what the method needs, as in "needs three sensors on one pipe"."""


@dataclass(frozen=True, eq=False)
class Curve:
    """A score along one pipe, higher where a leak is likelier. `label` names a second kind of score from one method."""

    pipe: str
    positions: Floats
    scores: Floats
    label: str | None = None


@dataclass(frozen=True, eq=False)
class Finding:
    leaks: tuple[Leak, ...]
    curves: tuple[Curve, ...]


Method: TypeAlias = Callable[[Explanation], Finding]
