"""Reduces a solved model to what a site can hold: pipes, fixed heads and fixed demands, with the same steady state."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from edge.epanet.model import Link, Model
from edge.errors import InputError
from edge.text import listed, quoted, suggestion

OPEN_VALVE_LOSS = 0.5  # m; a valve that loses less counts as fully open


@dataclass(frozen=True, kw_only=True)
class Choices:
    """What a model does not hold. `valve` and `sensors` are its nodes; the valve may also be one of its valves."""

    valve: str
    sensors: Sequence[str] = ()
    flow_l_s: float | None = None
    closure_s: float | None = None
    material: str | None = None
    wave_speed_m_s: float | None = None


@dataclass
class Network:
    """`joined` leads from a node to the one that it was merged into. `notes` are kept with the node they concern."""

    valve: str
    pipes: list[Link] = field(default_factory=list)
    heads: dict[str, float] = field(default_factory=dict)
    demands: dict[str, float] = field(default_factory=dict)
    joined: dict[str, str] = field(default_factory=dict)
    notes: list[tuple[str, str]] = field(default_factory=list)
    valve_flow: float = 0.0

    def node(self, name: str) -> str:
        while name in self.joined:
            name = self.joined[name]
        return name


def reduce_model(model: Model, choices: Choices) -> Network:
    test_valve = _test_valve(model, choices.valve)
    network = Network(_upstream(test_valve) if test_valve else choices.valve)
    for node in model.nodes.values():
        if node.kind == "junction":
            network.demands[node.id] = node.demand
        else:
            network.heads[node.id] = node.head
        if node.kind == "tank":
            network.notes.append((node.id, f"Tank {quoted(node.id)} is a reservoir at its initial level."))
    for link in model.links.values():
        if link is test_valve:
            network.valve_flow = abs(link.flow)
            _cut(network, model, link, draws=False)
        elif not link.open:
            note = f"Closed {link.kind} {quoted(link.id)} is left out; a wave may in fact enter it and echo."
            network.notes += [(end, note) for end in (link.start, link.end)]
        elif link.is_pipe:
            network.pipes.append(link)
            if link.kind == "check valve":
                network.notes.append((link.start, f"The check valve of pipe {quoted(link.id)} is taken as held open."))
        elif link.kind != "pump" and abs(model.nodes[link.start].head - model.nodes[link.end].head) < OPEN_VALVE_LOSS:
            _join(network, link)
        else:
            _cut(network, model, link, draws=True)
    _apply_joins(network)
    if network.valve in network.heads:
        raise InputError(
            f"{model.name}: node {quoted(choices.valve)} has a fixed head (a reservoir, a tank, or the outlet of a "
            "pump or control valve), where a closure makes no wave; choose another with --valve"
        )
    _keep_what_the_wave_reaches(network, model)
    return network


def _test_valve(model: Model, name: str) -> Link | None:
    if name in model.nodes:
        return None
    valves = {link.id: link for link in model.links.values() if not link.is_pipe and link.kind != "pump"}
    if name not in valves:
        raise InputError(
            f"{model.name}: --valve: there is no node {quoted(name)}; {suggestion(name, [*model.nodes, *valves])}"
        )
    return valves[name]


def _upstream(link: Link) -> str:
    return link.start if link.flow >= 0 else link.end


def _join(network: Network, link: Link) -> None:
    kept, merged = network.node(link.start), network.node(link.end)
    if merged != kept:
        if merged in (network.valve, *network.heads):
            kept, merged = merged, kept
        network.joined[merged] = kept
        network.notes.append(
            (kept, f"Open {link.kind} {quoted(link.id)} is left out; {quoted(merged)} joins {quoted(kept)}.")
        )


def _cut(network: Network, model: Model, link: Link, *, draws: bool) -> None:
    """A pump or throttling valve becomes a demand on its inlet side and a fixed head on its outlet side."""
    inlet = _upstream(link)
    outlet = link.end if inlet == link.start else link.start
    what = f"{link.kind if link.kind.isupper() else 'Pump'} {quoted(link.id)}"
    if not draws:
        # Beyond the test valve, the water that it passed still arrives if the two sides are also joined another way.
        network.demands[outlet] = network.demands.get(outlet, 0.0) - abs(link.flow)
        network.notes.append((outlet, f"{what} is in a loop, but is taken as discharging to the air: this is crude."))
        return
    network.demands[inlet] = network.demands.get(inlet, 0.0) + abs(link.flow)
    network.heads[outlet] = model.nodes[outlet].head
    echo = "its real echo differs, so analyse against a baseline"
    network.notes += [
        (inlet, f"{what} is a demand of {abs(link.flow) * 1000:.4g} L/s at {quoted(inlet)}; {echo}."),
        (outlet, f"{what} is a reservoir of {network.heads[outlet]:.2f} m at {quoted(outlet)}; {echo}."),
    ]


def _apply_joins(network: Network) -> None:
    demands: dict[str, float] = defaultdict(float)
    for node, demand in network.demands.items():
        demands[network.node(node)] += demand
    network.demands = dict(demands)
    network.heads = {network.node(node): head for node, head in network.heads.items()}
    network.valve = network.node(network.valve)
    pipes = [replace(pipe, start=network.node(pipe.start), end=network.node(pipe.end)) for pipe in network.pipes]
    network.pipes = [pipe for pipe in pipes if pipe.start != pipe.end]
    network.notes += [
        (pipe.start, f"Pipe {quoted(pipe.id)} bypasses an open valve and is left out.")
        for pipe in pipes
        if pipe.start == pipe.end
    ]


def _keep_what_the_wave_reaches(network: Network, model: Model) -> None:
    touching = defaultdict(list)
    for pipe in network.pipes:
        touching[pipe.start].append(pipe)
        touching[pipe.end].append(pipe)
    reached, kept, frontier = {network.valve}, set(), [network.valve]
    while frontier:
        for pipe in touching[frontier.pop()]:
            kept.add(pipe.id)
            found = {pipe.start, pipe.end} - reached
            reached |= found
            frontier += [node for node in found if node not in network.heads]
    network.heads = {node: head for node, head in network.heads.items() if node in reached}
    if not network.heads:
        raise InputError(
            f"{model.name}: no open pipe leads from node {quoted(network.valve)} to a reservoir, tank or pump; "
            "choose another with --valve"
        )
    beyond = [
        link.id
        for link in model.links.values()
        if not link.is_pipe and not {network.node(link.start), network.node(link.end)} & reached
    ]
    beyond += [pipe.id for pipe in network.pipes if pipe.id not in kept]
    network.pipes = [pipe for pipe in network.pipes if pipe.id in kept]
    network.notes = [(node, note) for node, note in network.notes if network.node(node) in reached]
    if beyond:
        note = f"Left out, since no wave from the valve gets there through open pipes: {listed(beyond)}."
        network.notes.append((network.valve, note))
