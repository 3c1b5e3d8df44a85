"""Random surveys of working mains, each with the rough site file that its owner would write, and the truth."""

from dataclasses import replace

import numpy as np

from benchmarks.statistics.working_case import Case, Change, Day, Random, another_season
from benchmarks.statistics.working_kinds import KINDS
from pipeline.model.characteristics import Slit
from pipeline.model.system import GRAVITY, Leak
from simulators.rig import RigSettings
from simulators.rig.world import World, build_network

__all__ = ["KINDS", "Case", "Change", "Day", "another_season", "working_main"]


def working_main(kind: str, seed: int, *, leaking: bool, slit: bool = False, length_error: float = 0.0) -> Case:
    """The same seed gives the same main, sound or leaking. `length_error` is each length's deviation, as a share."""
    random = np.random.default_rng([seed, list(KINDS).index(kind)])
    rig = RigSettings(
        sample_rate=400.0,
        noise=random.uniform(0.01, 0.02),
        hum=random.uniform(0, 0.02),
        closing_curve=("linear", "s_curve", "early", "late")[random.integers(4)],
        closure_variation=0.04,
        flow_variation=0.01,
        world=World(seed, length_variation=length_error),
    )
    case = replace(KINDS[kind](random, rig), kind=kind, seed=seed)
    pipes = tuple(replace(pipe, length_tolerance=1.96 * length_error * pipe.length) for pipe in case.stated.pipes)
    case = replace(case, stated=replace(case.stated, pipes=pipes))
    return replace(case, today=replace(case.today, leaks=(_leak(case, random, slit),))) if leaking else case


def _leak(case: Case, random: Random, slit: bool) -> Leak:
    """Its echo is 1.1 to 5.5 % of the wave that meets it. In a district it loses 0.55 to 2 L/s."""
    system = case.today.system
    pipes = [pipe for pipe in system.pipes if pipe.id in case.leaky_pipes or not case.leaky_pipes]
    lengths = np.array([pipe.length * (pipe.length > 50) for pipe in pipes])
    pipe = pipes[random.choice(len(pipes), p=lengths / lengths.sum())]
    leak = Leak(pipe.id, pipe.length * random.uniform(0.08, 0.92), 1e-9)
    (trickle,) = build_network(system, case.today.rig.world).steady([leak]).leak_flows
    jet, echo = trickle / leak.area, random.uniform(0.011, 0.055)
    area = (
        random.uniform(0.55e-3, 2e-3) / jet
        if case.leaky_pipes
        else 2 * echo / (1 - echo) * jet / (GRAVITY * pipe.impedance)
    )
    exponent = random.uniform(0.8, 1.5) if slit else 0.5
    return Slit(pipe.id, leak.position, area / (2 * exponent), exponent) if slit else replace(leak, area=area)
