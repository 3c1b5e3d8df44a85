"""The tables that the kernel walks, and the state that it changes."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pipeline.arrays import Floats

Records: TypeAlias = NDArray[Any]


def _record(whole: str, real: str) -> np.dtype[np.void]:
    return np.dtype([(name, np.int64) for name in whole.split()] + [(name, np.float64) for name in real.split()])


# Like reaches between two junctions, from slot `first`. `flow` is the steady one times the impedance, as is the flow
# under which friction is `laminar`. `quadratic` is a reach's resistance in those units. `allpass` makes the first reach
# longer than a step, and `gate` throttles it.
SPAN = _record("first reaches uneven", "flow quadratic laminar gate allpass forward_held backward_held")
# A span's friction or creep: where its terms and states start, the gain of all its terms, and 1 / (1 + gain / 2).
MEMORY = _record("first_term last_term first_state", "gain implicit")
# `orifice` (leaks) and `valve` are flow over root pressure head, and `growth` is what a metre adds to `orifice`.
# `pressure` and `outflow` are the steady values, and `head` is the latest departure.
JUNCTION = _record(
    "first_end last_end is_reservoir supply",
    "impedance pressure outflow orifice growth valve gas volume earlier_volume head",
)
SUPPLY = _record("", "impedance curve inflow least_inflow play")
# Where a span meets a junction: the slots in `waves` of the two characteristics, and the first's weight in the head.
END = _record("arriving leaving", "weight")
TAP = _record("sensor slot", "weight")
# What a column of the forcing does to a junction.
DRIVE = _record("junction kind column", "weight")
DRAW, LEVEL, BURST = range(3)


class Memory(NamedTuple):
    """Friction or creep throughout the system. `terms` holds each exponential's decay and gain in turn.

    Each block of reaches has, in `states`, the latest change of its input and then a value for each term.
    """

    spans: Records
    terms: Floats
    states: Floats
    inputs: Floats
