"""Lays a system out as the tables that the kernel walks.

A leak or air pocket between two faces is shared between them, each share a junction. The shares' centroid is the true
position, so the echo's delay is right and varies smoothly as the leak moves. A sensor reads its two faces likewise.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import TypeAlias

import numpy as np

from pipeline.arrays import Floats
from pipeline.model.characteristics import kernel
from pipeline.model.characteristics.fittings import Fittings, Slit, Supply
from pipeline.model.characteristics.forcing import AirPocket
from pipeline.model.characteristics.grid import Grid
from pipeline.model.characteristics.kernel import Records
from pipeline.model.characteristics.memory import creep_terms, friction_terms
from pipeline.model.friction import laminar_resistance, quadratic_resistance
from pipeline.model.steady import SteadyState
from pipeline.model.system import ATMOSPHERE, GRAVITY, POLYTROPIC_EXPONENT, Leak, Pipe
from pipeline.model.travel import round_trip

Joint: TypeAlias = str | tuple[str, int]  # a node, or a face inside a pipe


@dataclass(frozen=True, eq=False)
class Layout:
    """The kernel's tables. `pipes`, `positions` and steady `pressures` describe each face in the kernel's order."""

    spans: Records
    memories: Records
    terms: Records
    state_count: int
    reflections: Floats
    junctions: Records
    supplies: Records
    ends: Records
    taps: Records
    junction_of: dict[Joint, int]
    bursts: dict[Leak, dict[Joint, float]]
    pipes: list[str]
    positions: Floats
    pressures: Floats


@dataclass(frozen=True)
class _Span:
    """The reaches of `pipe` from face `near` to face `far`. `first` is the kernel's number for face `near`."""

    pipe: Pipe
    near: int
    far: int
    first: int


def assemble(
    steady: SteadyState,
    flowing: SteadyState,
    leaks: Sequence[Leak],
    air_pockets: Sequence[AirPocket],
    grid: Grid,
    fittings: Fittings,
) -> Layout:
    """`steady` is the starting state. `flowing`, with the valve open, sizes the valve and sets the Reynolds numbers."""
    system = steady.system
    areas = _share_out(steady, grid, [(leak.pipe, leak.position, leak.area) for leak in leaks])
    volumes = _share_out(steady, grid, [(pocket.pipe, pocket.position, pocket.volume) for pocket in air_pockets])
    slits = [(at.pipe, at.position, at.area * (at.exponent - 0.5)) for at in leaks if isinstance(at, Slit)]
    growths = _share_out(steady, grid, slits)
    bursts = {at: _share_out(steady, grid, [(at.pipe, at.position, at.area)]) for at in fittings.bursts}
    for node, supply in fittings.supplies.items():
        volumes[node] += supply.vessel
    gates: dict[tuple[str, int], float] = defaultdict(float)
    for gate in fittings.gates:
        reach = min(grid.shares(gate.pipe, gate.position)[0][0], len(grid.faces[gate.pipe]) - 2)
        gates[gate.pipe, reach] += gate.resistance(system.pipe(gate.pipe))
    joints = {*areas, *volumes, *gates, *((pipe, reach + 1) for pipe, reach in gates), *chain(*bursts.values())}
    for sensor in system.sensors:  # the two characteristics give the head only where they meet no change of bore
        if sensor.pipe in fittings.bores:
            joints |= {(sensor.pipe, face) for face, _ in grid.shares(sensor.pipe, sensor.position)}
    spans = _cut(steady, grid, joints)
    positions = [grid.faces[span.pipe.id][span.near : span.far + 1] for span in spans]
    pressures = np.concatenate([_pressures(steady, span.pipe, at) for span, at in zip(spans, positions, strict=True)])

    meeting: dict[Joint, list[tuple[int, int, float]]] = defaultdict(list)
    reflections = np.zeros(len(pressures))
    for span, faces in zip(spans, positions, strict=True):
        last, near, far = span.first + span.far - span.near, 1.0, 1.0
        if bore := fittings.bores.get(span.pipe.id):
            scales = bore.area_scales(faces)
            reflections[span.first + 1 : last] = -np.diff(scales) / (scales[1:] + scales[:-1])
            near, far = scales[0], scales[-1]
        meeting[_joint(span.pipe, span.near, grid)].append((span.first, 1, near / span.pipe.impedance))
        meeting[_joint(span.pipe, span.far, grid)].append((last, 0, far / span.pipe.impedance))
    supply_of: dict[Joint, int] = {node: number for number, node in enumerate(fittings.supplies)}
    junctions = np.zeros(len(meeting), kernel.JUNCTION)
    ends: list[tuple[int, int, float]] = []
    for junction, (joint, arms) in zip(junctions, meeting.items(), strict=True):
        impedance, pressure = 1 / sum(admittance for *_, admittance in arms), pressures[arms[0][0]]
        junction["first_end"], junction["last_end"] = len(ends), len(ends) + len(arms)
        ends += [(face, arriving, admittance * impedance) for face, arriving, admittance in arms]
        junction["is_reservoir"] = joint in system.reservoirs and joint not in supply_of
        junction["supply"] = supply_of.get(joint, -1)
        junction["impedance"], junction["pressure"] = impedance, pressure
        junction["orifice"] = areas.get(joint, 0.0) * math.sqrt(2 * GRAVITY)
        if joint in growths and pressure > 0:
            junction["growth"] = growths[joint] * math.sqrt(2 * GRAVITY) / pressure
        junction["outflow"] = junction["orifice"] * math.sqrt(max(pressure, 0.0))
        junction["volume"] = junction["earlier_volume"] = volumes.get(joint, 0.0) * impedance / grid.time_step
        junction["gas"] = junction["volume"] * max(pressure + ATMOSPHERE, 0.0) ** (1 / POLYTROPIC_EXPONENT)
        if joint == system.valve.node:
            open_pressure = flowing.node_heads[system.valve.node] - system.elevations.get(system.valve.node, 0.0)
            junction["valve"] = system.valve.flow / math.sqrt(open_pressure)
            junction["outflow"] += system.valve.flow if steady is flowing else 0.0

    taps = [
        (number, _kernel_face(spans, sensor.pipe, face), share)
        for number, sensor in enumerate(system.sensors)
        for face, share in grid.shares(sensor.pipe, sensor.position)
    ]
    table, memories, terms, state_count = _span_tables(spans, steady, flowing, grid)
    table["uneven"] = [span.pipe.id in fittings.bores for span in spans]
    table["gate"] = [gates.get((span.pipe.id, span.near), 0.0) / span.pipe.impedance**2 for span in spans]
    return Layout(
        table,
        memories,
        terms,
        state_count,
        reflections=reflections,
        supplies=np.array([_supply(steady, *entry) for entry in fittings.supplies.items()], kernel.SUPPLY),
        bursts=bursts,
        junctions=junctions,
        ends=np.array(ends, kernel.END),
        taps=np.array(taps, kernel.TAP),
        junction_of={joint: number for number, joint in enumerate(meeting)},
        pipes=[span.pipe.id for span in spans for _ in range(span.near, span.far + 1)],
        positions=np.concatenate(positions),
        pressures=pressures,
    )


def _supply(steady: SteadyState, node: str, supply: Supply) -> tuple[float, float, float, float]:
    if node not in steady.system.reservoirs:
        raise ValueError(f"no reservoir is at node {node!r}")
    inflow = steady.supplied_at(node)
    return supply.impedance, supply.curve, inflow, min(inflow, 0.0) if supply.check_valve else -math.inf


def _joint(pipe: Pipe, face: int, grid: Grid) -> Joint:
    return {0: pipe.start, len(grid.faces[pipe.id]) - 1: pipe.end}.get(face, (pipe.id, face))


def _share_out(steady: SteadyState, grid: Grid, amounts: Sequence[tuple[str, float, float]]) -> dict[Joint, float]:
    shared: dict[Joint, float] = defaultdict(float)
    for pipe_id, position, amount in amounts:
        for face, share in grid.shares(pipe_id, position):
            shared[_joint(steady.system.pipe(pipe_id), face, grid)] += share * amount
    return shared


def _remainder(pipe: Pipe, grid: Grid) -> float:
    """The part of a step by which the first reach is longer than the rest."""
    remainder = grid.travel_times[pipe.id] / grid.time_step - (len(grid.faces[pipe.id]) - 1)
    return remainder if remainder > 1e-8 else 0.0


def _cut(steady: SteadyState, grid: Grid, joints: set[Joint]) -> list[_Span]:
    spans, first, inner = [], 0, defaultdict(set)
    for joint in joints:
        if isinstance(joint, tuple):
            inner[joint[0]].add(joint[1])
    for pipe in steady.system.pipes:
        cuts = {0, 1 if _remainder(pipe, grid) else 0, len(grid.faces[pipe.id]) - 1}
        for near, far in pairwise(sorted(cuts | inner[pipe.id])):
            spans.append(_Span(pipe, near, far, first))
            first += far - near + 1
    return spans


def _kernel_face(spans: Sequence[_Span], pipe_id: str, face: int) -> int:
    return next(span.first + face - span.near for span in spans if span.pipe.id == pipe_id and face <= span.far)


def _pressures(steady: SteadyState, pipe: Pipe, positions: Floats) -> Floats:
    profile, elevations = steady.profiles[pipe.id], steady.system.elevations
    ground = np.interp(positions, (0, pipe.length), (elevations.get(pipe.start, 0.0), elevations.get(pipe.end, 0.0)))
    return np.asarray(np.interp(positions, profile.positions, profile.heads) - ground)


def _mean_flow(steady: SteadyState, pipe: Pipe, near: float, far: float) -> float:
    profile = steady.profiles[pipe.id]
    return float(np.diff(np.clip(profile.positions, near, far)) @ profile.flows / (far - near))


def _span_tables(
    spans: Sequence[_Span], steady: SteadyState, flowing: SteadyState, grid: Grid
) -> tuple[Records, Records, Records, int]:
    table, memories = np.zeros(len(spans), kernel.SPAN), np.zeros((len(spans), 2), kernel.MEMORY)
    terms: list[tuple[int, float, float]] = []
    state_count, slowest_rate = 0, 1 / max(round_trip(steady.system), grid.time_step)
    for number, span in enumerate(spans):
        pipe, row, reaches = span.pipe, table[number], span.far - span.near
        near, far = grid.faces[pipe.id][[span.near, span.far]]
        reach_length = (far - near) / reaches
        row["first"], row["reaches"] = span.first, reaches
        row["flow"] = pipe.impedance * _mean_flow(steady, pipe, near, far)
        row["quadratic"] = quadratic_resistance(pipe) * reach_length / pipe.impedance**2
        row["linear"] = laminar_resistance(pipe) * reach_length / pipe.impedance
        if span.near == 0 and (remainder := _remainder(pipe, grid)):
            row["allpass"] = (1 - remainder) / (1 + remainder)

        steps_long = reach_length / (pipe.wave_speed * grid.time_step)
        friction = friction_terms(pipe, _mean_flow(flowing, pipe, near, far), grid.time_step, slowest_rate)
        for kind, exponentials in enumerate((friction, creep_terms(pipe))):
            decays, gains, total_gain = exponentials.recursion(grid.time_step)
            memories[number, kind] = (len(terms), len(terms) + len(decays), total_gain * steps_long)
            for decay, gain in zip(decays, gains, strict=True):
                terms.append((state_count, decay, gain * steps_long))
                state_count += reaches
        row["remembers"] = memories[number]["gain"].any()
    return table, memories, np.array(terms, kernel.TERM), state_count
