"""Heads and flows before the valve moves, by Newton's method on the whole graph (Todini and Pilati's gradient form)."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pipeline.arrays import Floats
from pipeline.model.friction import laminar_resistance, quadratic_resistance
from pipeline.model.system import GRAVITY, Leak, Pipe, PipeSystem

_MAX_ITERATIONS = 80
_HEAD_TOLERANCE = 1e-12  # of the largest head
_LEAST_SLOPE = 1e-5  # s/m²; keeps a lossless link invertible. It shapes the steps, not the answer.
_FIRST_VELOCITY = 0.3
_GATE_LENGTH = 1e-3  # m


class NoSteadyStateError(ValueError):
    """The system cannot carry the flows asked of it."""


@dataclass(frozen=True)
class Gate:
    """A throttled valve inside a pipe, which loses `loss` times the pipe's velocity head."""

    pipe: str
    position: float
    loss: float

    def resistance(self, pipe: Pipe) -> float:
        return self.loss / (2 * GRAVITY * pipe.area**2)


@dataclass(frozen=True)
class Profile:
    """One pipe cut at its leaks: a head at each of `positions`, and a flow between each pair."""

    positions: tuple[float, ...]
    heads: tuple[float, ...]
    flows: tuple[float, ...]


@dataclass(frozen=True)
class SteadyState:
    """Heads are piezometric. Flows are positive from a pipe's start to its end. `leak_flows` is in the leaks' order."""

    system: PipeSystem
    node_heads: Mapping[str, float]
    profiles: Mapping[str, Profile]
    leak_flows: tuple[float, ...]

    def head_at(self, pipe_id: str, position: float) -> float:
        profile = self.profiles[pipe_id]
        return float(np.interp(position, profile.positions, profile.heads))

    def pressure_head_at(self, pipe_id: str, position: float) -> float:
        return self.head_at(pipe_id, position) - self.system.elevation_at(pipe_id, position)

    def flow_at(self, pipe_id: str, position: float) -> float:
        """Exactly at a leak, the flow on the side of the pipe's start."""
        profile = self.profiles[pipe_id]
        return profile.flows[bisect_left(profile.positions, position, 1, len(profile.flows)) - 1]

    def supplied_at(self, node: str) -> float:
        """The flow from a node into its pipes."""
        pipes = self.system.pipes
        leaving = sum(self.profiles[pipe.id].flows[0] for pipe in pipes if pipe.start == node)
        return leaving - sum(self.profiles[pipe.id].flows[-1] for pipe in pipes if pipe.end == node)


def solve_steady(
    system: PipeSystem, leaks: Sequence[Leak] = (), *, valve_open: bool = True, gates: Sequence[Gate] = ()
) -> SteadyState:
    """The open valve draws its stated flow exactly. A leak under no pressure draws nothing."""
    index = {node: number for number, node in enumerate(system.nodes)}
    points, links = _cut_at_leaks(system, leaks, gates, index)
    count = 1 + max(number for pipe in points.values() for number in pipe.values())
    levels = np.full(count, np.nan)
    draws = np.zeros(count)
    for node, number in index.items():
        levels[number] = system.reservoirs.get(node, np.nan)
        draws[number] = system.demands.get(node, 0.0)
    if np.isnan(levels).all():
        raise NoSteadyStateError("no pipe is joined to a reservoir")
    if valve_open:
        draws[index[system.valve.node]] += system.valve.flow

    # A leak is one more link, to a fixed head at its own elevation.
    outfalls = [system.elevation_at(leak.pipe, leak.position) for leak in leaks]
    levels, draws = np.append(levels, outfalls), np.append(draws, np.zeros(len(leaks)))
    flowing = [number for number, leak in enumerate(leaks) if leak.area > 0]
    while True:
        orifices = [_orifice(points[leaks[n].pipe][leaks[n].position], count + n, leaks[n].area) for n in flowing]
        heads, flows = _balance([*links, *orifices], levels, draws)
        drawn = dict(zip(flowing, flows[len(links) :].tolist(), strict=True))
        if all(flow >= 0 for flow in drawn.values()):
            break
        flowing = [number for number in flowing if drawn[number] >= 0]

    node_heads = {node: float(heads[number]) for node, number in index.items()}
    pressure = node_heads[system.valve.node] - system.elevations.get(system.valve.node, 0.0)
    if valve_open and pressure <= 0:
        raise NoSteadyStateError(
            f"the valve cannot discharge {system.valve.flow * 1000:g} L/s: the pressure head at node "
            f"{system.valve.node!r} would be {pressure:.1f} m"
        )
    remaining = iter(flows.tolist())
    profiles = {
        pipe: Profile(
            tuple(cuts), tuple(heads[list(cuts.values())].tolist()), tuple(next(remaining) for _ in pairwise(cuts))
        )
        for pipe, cuts in points.items()
    }
    return SteadyState(system, node_heads, profiles, tuple(drawn.get(number, 0.0) for number in range(len(leaks))))


@dataclass(frozen=True)
class _Link:
    """Loses flow * max(quadratic * |flow|, linear) of head."""

    start: int
    end: int
    quadratic: float
    linear: float
    typical_flow: float


def _orifice(start: int, end: int, area: float) -> _Link:
    return _Link(start, end, 1 / (2 * GRAVITY * area**2), 0.0, area * math.sqrt(2 * GRAVITY * 10.0))


def _cut_at_leaks(
    system: PipeSystem, leaks: Sequence[Leak], gates: Sequence[Gate], index: Mapping[str, int]
) -> tuple[dict[str, dict[float, int]], list[_Link]]:
    """Each pipe's numbered points by position, and the links between them."""
    inner: dict[str, set[float]] = {}
    for leak in leaks:
        length = system.pipe(leak.pipe).length
        if not 0 <= leak.position <= length:
            raise NoSteadyStateError(f"a leak at {leak.position:g} m is off pipe {leak.pipe!r}, which is {length:g} m")
        if 0 < leak.position < length:
            inner.setdefault(leak.pipe, set()).add(leak.position)
    throttled: dict[tuple[str, float], float] = defaultdict(float)
    for gate in gates:
        pipe = system.pipe(gate.pipe)
        near = min(gate.position, pipe.length - _GATE_LENGTH)
        inner.setdefault(pipe.id, set()).update(at for at in (near, near + _GATE_LENGTH) if 0 < at < pipe.length)
        throttled[pipe.id, near] += gate.resistance(pipe)
    points, links, count = {}, [], len(index)
    for pipe in system.pipes:
        cuts = {position: count + n for n, position in enumerate(sorted(inner.get(pipe.id, ())))}
        count += len(cuts)
        points[pipe.id] = {0.0: index[pipe.start], **cuts, pipe.length: index[pipe.end]}
        quadratic, linear = quadratic_resistance(pipe), laminar_resistance(pipe)
        for (near, start), (far, end) in pairwise(points[pipe.id].items()):
            resistance = quadratic * (far - near) + throttled.get((pipe.id, near), 0.0)
            links.append(_Link(start, end, resistance, linear * (far - near), _FIRST_VELOCITY * pipe.area))
    return points, links


def _balance(links: Sequence[_Link], levels: Floats, draws: Floats) -> tuple[Floats, Floats]:
    """Heads at the points and flows in the links. `levels` is NaN wherever the head is free."""
    start, end = np.array([(link.start, link.end) for link in links]).T
    quadratic, linear, typical = np.array([(link.quadratic, link.linear, link.typical_flow) for link in links]).T
    free = np.isnan(levels)
    heads, flows = np.where(free, np.nanmax(levels), levels), np.zeros(len(links))
    slope = quadratic * typical + linear
    excess = heads[start] - heads[end]
    for iteration in range(_MAX_ITERATIONS):
        conductance = 1 / np.maximum(slope, _LEAST_SLOPE)
        trial = flows + conductance * excess
        surplus = np.bincount(end, trial, len(heads)) - np.bincount(start, trial, len(heads)) - draws
        rise = np.zeros(len(heads))
        try:
            rise[free] = np.linalg.solve(_laplacian(start, end, conductance, len(heads))[free][:, free], surplus[free])
        except np.linalg.LinAlgError:
            raise NoSteadyStateError("part of the system is not joined to a reservoir") from None
        heads += rise
        flows = trial + conductance * (rise[start] - rise[end])
        turbulent = quadratic * np.abs(flows)
        excess = heads[start] - heads[end] - flows * np.maximum(turbulent, linear)
        slope = np.where(turbulent > linear, 2 * turbulent, linear)
        tolerance = _HEAD_TOLERANCE * (1 + np.abs(heads).max())
        if iteration and np.abs(excess).max() < tolerance and np.abs(rise).max() < 1e3 * tolerance:
            return heads, flows
    raise NoSteadyStateError("the flows do not settle; are reservoirs of different levels joined without friction?")


def _laplacian(start: NDArray[np.intp], end: NDArray[np.intp], conductance: Floats, size: int) -> Floats:
    matrix = np.zeros((size, size))
    np.add.at(matrix, (start, end), -conductance)
    np.add.at(matrix, (end, start), -conductance)
    matrix[np.diag_indices(size)] -= matrix.sum(axis=1)
    return matrix
