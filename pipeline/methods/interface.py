"""What every method takes and gives."""

from collections.abc import Callable
from typing import TypeAlias

from pipeline.detection.explanation import Explanation
from pipeline.findings import Finding


class NotApplicableError(Exception):
    """The message says what the method needs, as in "needs three sensors on one pipe"."""


Method: TypeAlias = Callable[[Explanation], Finding]
