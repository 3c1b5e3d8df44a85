"""The compiled time loop.

The unknowns are the two characteristics at each face, h + Bq going forward and h - Bq going backward, where h and q
are departures from the steady state, so a pipe at rest stays exactly at rest. Each reach's friction and creep act at
its midpoint, half a step from either face. That is second-order accurate, and leaves the junctions free of both.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from pipeline.arrays import Floats
from pipeline.model.system import ATMOSPHERE, POLYTROPIC_EXPONENT

Records: TypeAlias = NDArray[Any]
_Function = TypeVar("_Function", bound=Callable[..., Any])


def _record(whole: str, real: str) -> np.dtype[np.void]:
    return np.dtype([(name, np.int64) for name in whole.split()] + [(name, np.float64) for name in real.split()])


# Like reaches between two junctions. `flow` is the steady one times the impedance, and the resistances are per reach in
# the same units. A nonzero `allpass` makes a single reach longer than a step, and a `gate` throttles one.
SPAN = _record("first reaches remembers uneven", "flow quadratic linear gate allpass forward_held backward_held")
# A span's friction (index 0) or creep (index 1): its rows of TERM, and the gain of all its terms.
MEMORY = _record("first_term last_term", "gain")
TERM = _record("first_state", "decay gain")
# `orifice` (leaks) and `valve` are flow over root pressure head; `pressure` and `outflow` are the steady values.
JUNCTION = _record(
    "first_end last_end is_reservoir supply",
    "impedance pressure outflow orifice growth valve gas volume earlier_volume head",
)
SUPPLY = _record("", "impedance curve inflow least_inflow")
# What a column of the forcing does to a junction.
DRIVE = _record("junction kind column", "weight")
DRAW, LEVEL, BURST = range(3)
# Where a span meets a junction: the direction of the wave that arrives, and its weight in the junction's head.
END = _record("face arriving", "weight")
TAP = _record("sensor face", "weight")


def _compiled(function: _Function) -> _Function:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nsz", "nnan"}}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder to cache in, as under a read-only root
        return cast(_Function, numba.njit(**options)(function))


@_compiled
def march(
    waves: Floats,
    now: int,
    spans: Records,
    memories: Records,
    terms: Records,
    states: Floats,
    sources: Floats,
    inputs: Floats,
    changes: Floats,
    reflections: Floats,
    junctions: Records,
    supplies: Records,
    drives: Records,
    ends: Records,
    taps: Records,
    limits: Floats,
    keep_extremes: bool,
    forcing: Floats,
    heads: Floats,
) -> int:
    """Takes a step for each row of `forcing`, whose column 0 is the valve's opening.

    It stops after a step in which a reach's head is below its floor, and returns that step's number from 1, or else 0.
    `waves[now]` holds the present characteristics and the other half receives the next. `sources`, `inputs` and
    `changes` hold each reach's friction and creep. `limits` holds each face's floor, lowest and highest, as sums of
    the two characteristics. Indices are unsigned so that the loops vectorise.
    """
    one, driven = np.uint64(1), np.zeros((len(junctions), 3))
    for step in range(len(forcing)):
        then, now, below = now, 1 - now, 0
        for number in range(len(spans)):
            span = spans[number]
            first, reaches = np.uint64(span["first"]), np.uint64(span["reaches"])
            flow, quadratic, linear = span["flow"], span["quadratic"], span["linear"]
            steady_loss = flow * max(quadratic * abs(flow), linear)
            for i in range(first, first + reaches):
                forward, backward = waves[then, 0, i], waves[then, 1, i + one]
                below += forward + backward < limits[0, i]
                total = flow + 0.5 * (forward - backward)
                loss = total * max(quadratic * abs(total), linear) - steady_loss
                waves[now, 0, i + one] = forward - loss
                waves[now, 1, i] = backward + loss

            if span["gate"] != 0.0:  # too stiff to be taken explicitly
                gate = span["gate"]
                unopposed = flow + 0.5 * (waves[now, 0, first + one] - waves[now, 1, first] + gate * flow * abs(flow))
                total = 2.0 * unopposed / (1.0 + math.sqrt(1.0 + 2.0 * gate * abs(unopposed)))
                loss = gate * (total * abs(total) - flow * abs(flow))
                waves[now, 0, first + one] -= loss
                waves[now, 1, first] += loss

            for kind in range(2 * span["remembers"]):
                memory = memories[number, kind]
                gain, sign = memory["gain"], 2.0 * kind - 1.0
                if gain == 0.0:
                    continue
                for row in range(memory["first_term"], memory["last_term"]):
                    term = terms[row]
                    state, decay, term_gain = np.uint64(term["first_state"]), term["decay"], term["gain"]
                    for i in range(reaches):
                        remembered = decay * (states[state + i] + term_gain * changes[kind, first + i])
                        states[state + i] = remembered
                        sources[kind, first + i] += remembered
                implicit = 1.0 / (1.0 + 0.5 * gain)
                # Three loops, because one would touch too many rows for the compiler to vectorise it.
                for i in range(first, first + reaches):
                    unopposed = 0.5 * (waves[now, 0, i + one] + sign * waves[now, 1, i] - sources[kind, i])
                    changes[kind, i] = implicit * (unopposed - inputs[kind, i])
                for i in range(first, first + reaches):
                    source = sources[kind, i] + gain * changes[kind, i]
                    waves[now, 0, i + one] -= source
                    waves[now, 1, i] -= sign * source
                for i in range(first, first + reaches):
                    sources[kind, i] = 0.0
                    inputs[kind, i] += changes[kind, i]

            allpass = span["allpass"]
            if allpass != 0.0:  # Thiran's filter: a fraction of a step's delay, with no loss
                forward, backward = waves[now, 0, first + one], waves[now, 1, first]
                waves[now, 0, first + one] = allpass * forward + span["forward_held"]
                waves[now, 1, first] = allpass * backward + span["backward_held"]
                span["forward_held"] = forward - allpass * waves[now, 0, first + one]
                span["backward_held"] = backward - allpass * waves[now, 1, first]

            if span["uneven"]:
                for i in range(first + one, first + reaches):
                    echo = reflections[i] * (waves[now, 0, i] - waves[now, 1, i])
                    waves[now, 0, i] += echo
                    waves[now, 1, i] += echo

        for row in range(len(drives)):
            driven[drives[row]["junction"], drives[row]["kind"]] = 0.0
        for row in range(len(drives)):
            drive = drives[row]
            driven[drive["junction"], drive["kind"]] += drive["weight"] * forcing[step, drive["column"]]

        for number in range(len(junctions)):
            junction = junctions[number]
            head = driven[number, LEVEL]
            if not junction["is_reservoir"]:
                impedance, steady = junction["impedance"], junction["pressure"]
                head = impedance * (junction["outflow"] - driven[number, DRAW])
                for row in range(junction["first_end"], junction["last_end"]):
                    head += ends[row]["weight"] * waves[now, ends[row]["arriving"], ends[row]["face"]]
                if junction["supply"] >= 0:
                    head += impedance * _supplied(junction, supplies[junction["supply"]], head, driven[number, LEVEL])
                orifice = junction["orifice"] + junction["valve"] * forcing[step, 0] + driven[number, BURST]
                orifice *= impedance
                if junction["growth"] != 0.0:
                    orifice = _widened(orifice, impedance * junction["growth"], steady, steady + head)
                if junction["gas"] > 0.0:
                    head = _squeeze_gas(junction, steady + head, orifice) - steady
                elif orifice > 0.0 and steady + head > 0.0:
                    head -= 0.5 * orifice * (math.sqrt(orifice * orifice + 4.0 * (steady + head)) - orifice)
                junction["head"] = head
            for row in range(junction["first_end"], junction["last_end"]):
                arriving, face = ends[row]["arriving"], ends[row]["face"]
                waves[now, 1 - arriving, face] = 2.0 * head - waves[now, arriving, face]

        for row in range(len(taps)):
            tap = taps[row]
            heads[tap["sensor"], step] += (
                0.5 * tap["weight"] * (waves[now, 0, tap["face"]] + waves[now, 1, tap["face"]])
            )

        if keep_extremes:
            for i in range(np.uint64(waves.shape[2])):
                limits[1, i] = min(limits[1, i], waves[now, 0, i] + waves[now, 1, i])
                limits[2, i] = max(limits[2, i], waves[now, 0, i] + waves[now, 1, i])
        if below:
            return step + 1
    return 0


@_compiled
def _supplied(junction: Any, supply: Any, unopposed: float, level: float) -> float:
    """How much more than in the steady state a supply gives. Gas at the junction is taken as a linear spring."""
    impedance, steady, curve = junction["impedance"], supply["inflow"], supply["curve"]
    if junction["gas"] > 0.0:
        absolute = junction["pressure"] + junction["head"] + ATMOSPHERE
        spring = 1.5 * junction["volume"] / (POLYTROPIC_EXPONENT * absolute)
        unopposed += 0.5 * (junction["earlier_volume"] - junction["volume"]) + spring * junction["head"]
        unopposed, impedance = unopposed / (1.0 + spring), impedance / (1.0 + spring)
    impedance += supply["impedance"]
    drive = level - unopposed + steady * (impedance + curve * abs(steady))
    inflow = 2.0 * drive / (impedance + math.sqrt(impedance * impedance + 4.0 * curve * abs(drive)))
    return float(max(inflow, supply["least_inflow"]) - steady)


@_compiled
def _widened(orifice: float, growth: float, steady: float, unopposed: float) -> float:
    """A slit's orifice at the pressure that it leaves, by Newton's method on the root of that pressure."""
    if unopposed <= 0.0:
        return orifice
    root = math.sqrt(unopposed)
    for _ in range(8):
        widened = max(orifice + growth * (root * root - steady), 0.0)
        root -= (root * root + widened * root - unopposed) / (2.0 * root + widened + 2.0 * growth * root * root)
    return max(orifice + growth * (root * root - steady), 0.0)


@_compiled
def _squeeze_gas(junction: Any, unopposed: float, orifice: float) -> float:
    """The pressure head at a gas pocket, by Newton's method. Volumes are scaled by impedance over the time step.

    The pocket's inflow is a second-order backward difference, which does not ring however stiff the pocket is.
    """
    past = 2.0 * junction["volume"] - 0.5 * junction["earlier_volume"]
    absolute = (junction["gas"] / junction["volume"]) ** POLYTROPIC_EXPONENT
    volume = junction["volume"]
    for _ in range(50):
        root = math.sqrt(max(absolute - ATMOSPHERE, 0.0))
        residual = absolute - ATMOSPHERE - unopposed + orifice * root + past - 1.5 * volume
        slope = 1.0 + 1.5 * volume / (POLYTROPIC_EXPONENT * absolute) + (0.5 * orifice / root if root else 0.0)
        absolute = max(absolute - residual / slope, 0.1 * absolute)
        volume = junction["gas"] * absolute ** (-1.0 / POLYTROPIC_EXPONENT)
        if abs(residual) < 1e-10 * slope:
            break
    junction["earlier_volume"] = junction["volume"]
    junction["volume"] = volume
    return float(absolute - ATMOSPHERE)
