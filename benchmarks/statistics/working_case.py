"""One survey of a working main, with its truth."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pipeline.model.system import Leak, PipeSystem
from pipeline.model.travel import round_trip
from pipeline.shot import Shot
from simulators.rig import RigSettings, make_shots
from simulators.rig.world import build_network

Random = np.random.Generator


@dataclass(frozen=True)
class Day:
    """The truth on the day of one survey."""

    system: PipeSystem
    rig: RigSettings
    leaks: tuple[Leak, ...] = ()

    def with_world(self, **changes: object) -> "Day":
        return replace(self, rig=replace(self.rig, world=replace(self.rig.world, **changes)))


@dataclass(frozen=True)
class Change:
    kind: str  # air_pocket, restriction or repair
    pipe: str
    position: float


@dataclass(frozen=True)
class Case:
    """Shots are simulated when first asked for. Places are in the stated pipes."""

    kind: str
    seed: int
    stated: PipeSystem
    today: Day
    earlier: Day | None = None
    changes: tuple[Change, ...] = ()
    repeats: int = 5
    leaky_pipes: tuple[str, ...] = field(default=(), repr=False)  # where a leak may be drawn; by default anywhere

    @property
    def leaks(self) -> tuple[Leak, ...]:
        return self.today.leaks

    @property
    def leak_flows(self) -> tuple[float, ...]:
        return build_network(self.today.system, self.today.rig.world).steady(self.leaks).leak_flows

    @property
    def wall(self) -> list[tuple[str, float, float, float]]:
        """Each stretch's pipe, start, end and wave speed."""
        stretches = []
        for piece in build_network(self.today.system, self.today.rig.world).pieces.values():
            joins = stretches and stretches[-1][::3] == (piece.listed, piece.pipe.wave_speed)
            stretches.append(
                (piece.listed, stretches.pop()[1] if joins else piece.start, piece.end, piece.pipe.wave_speed)
            )
        return stretches

    @cached_property
    def shots(self) -> list[Shot]:
        return self._record(self.today, 2 * self.seed)

    @cached_property
    def baseline(self) -> list[Shot]:
        return self._record(self.earlier, 2 * self.seed + 1) if self.earlier else []

    def _record(self, day: Day, seed: int) -> list[Shot]:
        trips = 6.0 if self.kind == "slow" else 2.7
        duration = max(4.5, trips * round_trip(self.stated))
        return make_shots(day.system, day.leaks, day.rig, repeats=self.repeats, seed=seed, duration=duration)


def another_season(day: Day, random: Random) -> Day:
    system, speed = day.system, random.uniform(0.988, 1.012)
    shift, valve = random.uniform(-3, 3), system.valve
    system = replace(
        system,
        pipes=tuple(replace(pipe, wave_speed=pipe.wave_speed * speed) for pipe in system.pipes),
        reservoirs={node: level + shift for node, level in system.reservoirs.items()},
        valve=replace(valve, flow=valve.flow * off(random, 0.06), closure_time=valve.closure_time * off(random, 0.15)),
    )
    return replace(day, system=system)


def off(random: Random, share: float) -> float:
    return random.uniform(1 - share, 1 + share)
