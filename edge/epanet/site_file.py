"""Writes the reduced model as a site file, with a list of what was assumed and approximated."""

import json
import math
import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from edge.config.load import MOST_PIPES, parse_site
from edge.epanet.model import Model, read_model
from edge.epanet.reduction import Choices, Network, reduce_model
from edge.errors import InputError
from edge.text import listed, quoted, suggestion
from pipeline.model.system import GRAVITY

ASSUMED_MATERIAL = "ductile_iron"
ASSUMED_CLOSURE = 0.05
ASSUMED_SURGE = 5.0
TYPICAL_WAVE_SPEEDS = {
    "steel": 1150.0,
    "cast_iron": 1150.0,
    "ductile_iron": 1150.0,
    "copper": 1250.0,
    "concrete": 1050.0,
    "pvc": 420.0,
    "hdpe": 350.0,
}
_FORMULAS = {"H-W": "Hazen-Williams", "D-W": "Darcy-Weisbach", "C-M": "Chezy-Manning"}


@dataclass(frozen=True)
class ImportedSite:
    text: str
    notes: tuple[str, ...]


def import_epanet(path: Path, choices: Choices) -> ImportedSite:
    model = read_model(path)
    network = reduce_model(model, choices)
    if len(network.pipes) > MOST_PIPES:
        raise InputError(
            f"{path}: the wave from the valve reaches {len(network.pipes):,} pipes, and the limit is {MOST_PIPES}; "
            "skeletonise the model, or cut out the zone around the valve"
        )
    material = choices.material or ASSUMED_MATERIAL
    wave_speed = TYPICAL_WAVE_SPEEDS[material] if choices.wave_speed_m_s is None else choices.wave_speed_m_s
    flow, flow_note = _valve_flow(network, choices, wave_speed)
    closure = ASSUMED_CLOSURE if choices.closure_s is None else choices.closure_s
    notes = [
        f"Every pipe is {material} with a wave speed of {wave_speed:g} m/s, since a model holds neither: correct them.",
        *flow_note,
        *([f"The valve is assumed to shut in {closure:g} s: correct closure_s."] if choices.closure_s is None else []),
        *_general_notes(model, network),
        *dict.fromkeys(note for _, note in network.notes),
    ]
    tables = [
        _table("[site]", id=re.sub(r"[^\w-]+", "-", path.stem).strip("-").lower()[:60] or "site"),
        *(_table("[[reservoir]]", node=node, head_m=head) for node, head in network.heads.items()),
        _table("[valve]", node=network.valve, flow_l_s=flow * 1000, closure_s=closure),
        *(_sensor(model, network, node) for node in dict.fromkeys(choices.sensors or [network.valve])),
        *_pipes(network, material, wave_speed),
        *_nodes(model, network),
    ]
    heading = [f"# Imported from {quoted(path.name)}. Assumed or approximated:"]
    heading += [textwrap.fill(note, 116, initial_indent="#  - ", subsequent_indent="#    ") for note in notes]
    text = "\n\n".join(["\n".join(heading), *tables]) + "\n"
    parse_site(text, f"the site made from {path}", Path())
    return ImportedSite(text, tuple(notes))


def _valve_flow(network: Network, choices: Choices, wave_speed: float) -> tuple[float, list[str]]:
    """The flow that was asked for, else the model's at that place, else one that makes a modest surge."""
    if choices.flow_l_s is not None:
        return choices.flow_l_s / 1000, []
    if network.valve_flow > 1e-6:
        return network.valve_flow, ["The valve passes the flow that it has in the model."]
    if network.demands.get(network.valve, 0.0) > 0:
        note = (
            f"The demand at {quoted(network.valve)} is taken as the valve's flow; pass --flow-l-s to keep them apart."
        )
        return network.demands.pop(network.valve), [note]
    area = sum(math.pi * pipe.diameter**2 / 4 for pipe in network.pipes if network.valve in (pipe.start, pipe.end))
    flow = float(f"{ASSUMED_SURGE * GRAVITY * area / (wave_speed or 1):.2g}")
    return flow, [
        f"The valve is assumed to pass {flow * 1000:g} L/s, for a {ASSUMED_SURGE:g} m surge: correct flow_l_s."
    ]


def _general_notes(model: Model, network: Network) -> Iterator[str]:
    yield "Demands, levels and open or closed links are fixed as EPANET solves them at time zero."
    yield f"{_FORMULAS[model.formula]} and minor losses are Darcy friction factors at those flows."
    if any(model.nodes[node].kind == "reservoir" for node in network.heads):
        yield "Pipes leave a reservoir at the elevation of the next node, since a model gives only its level."
    if model.controls:
        yield f"The model's {model.controls} controls and rules are not carried over."
    ends = {end for pipe in network.pipes for end in (pipe.start, pipe.end)}
    if emitters := [node.id for node in model.nodes.values() if node.emitter and network.node(node.id) in ends]:
        yield f"Emitters are fixed demands, so their echoes will look like leaks: {listed(emitters)}."
    if capped := [pipe.id for pipe in network.pipes if pipe.friction_factor > 1]:
        yield f"Friction factors above 1 were cut to 1: {listed(capped)}."
    if model.warning:
        yield f"EPANET reports: {model.warning}"


def _sensor(model: Model, network: Network, name: str) -> str:
    if name not in model.nodes:
        raise InputError(f"{model.name}: --sensor: there is no node {quoted(name)}; {suggestion(name, model.nodes)}")
    node = network.node(name)
    pipe = next((pipe for pipe in network.pipes if node in (pipe.start, pipe.end)), None)
    if pipe is None:
        raise InputError(f"{model.name}: --sensor: no wave from the valve reaches node {quoted(name)}; choose another")
    return _table("[[sensor]]", id=f"pt-{name}", pipe=pipe.id, position_m=pipe.length if node == pipe.end else 0.0)


def _pipes(network: Network, material: str, wave_speed: float) -> Iterator[str]:
    for pipe in network.pipes:
        yield _table(
            "[[pipe]]",
            id=pipe.id,
            **{"from": pipe.start, "to": pipe.end},
            material=material,
            length_m=pipe.length,
            diameter_m=pipe.diameter,
            wave_speed_m_s=wave_speed,
            friction_factor=float(f"{min(pipe.friction_factor, 1.0):.4g}"),
        )


def _nodes(model: Model, network: Network) -> Iterator[str]:
    # A reservoir's "elevation" is its water level, which would leave no pressure in the pipe there.
    elevations = {node.id: node.elevation for node in model.nodes.values()}
    for pipe in network.pipes:
        for end, other in ((pipe.start, pipe.end), (pipe.end, pipe.start)):
            if model.nodes[end].kind == "reservoir":
                elevations[end] = min(elevations[end], elevations[other])
    for node in dict.fromkeys(end for pipe in network.pipes for end in (pipe.start, pipe.end)):
        demand = 0.0 if node in network.heads else round(network.demands.get(node, 0.0) * 1000, 6)
        if values := {
            key: value for key, value in (("elevation_m", elevations[node]), ("demand_l_s", demand)) if value
        }:
            yield _table("[[node]]", id=node, **values)


def _table(header: str, /, **keys: str | float) -> str:
    def shown(value: str | float) -> str:
        return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else f"{value:.7g}"

    return "\n".join([header, *(f"{key} = {shown(value)}" for key, value in keys.items())])
