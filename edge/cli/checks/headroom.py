"""Finds a flow that uses the room within the pressure limits. Every flow that it gives has had its surge predicted."""

import math
from dataclasses import dataclass

import numpy as np

from daq.plan import ShotPlan
from edge.cli.checks.trial import Trial
from edge.config import Site
from edge.config.cross_checks import SMALLEST_SURGE
from edge.hardware.devices import transducer_for
from pipeline.arrays import Floats
from pipeline.model.envelope import SurgeEnvelope
from pipeline.model.steady import NoSteadyStateError, solve_steady
from pipeline.model.system import VAPOUR_HEAD

HIGHEST_FRONT = 15.0  # m; no higher one is advised, whatever the limits
HIGHEST_FRONT_WITHOUT_LIMITS = 10.0
WORTH_RAISING = 1.15
ROOM_USED = 0.95
MOST_PREDICTIONS = 3


@dataclass(frozen=True)
class Band:
    """For a surge. Without `min_head_m`, the floor is atmospheric, or a metre under the least at rest."""

    floor: float
    ceiling: float
    sensor_room: float  # the largest swing that clips no sensor
    highest_front: float
    at_rest: SurgeEnvelope

    def margins(self, surge: SurgeEnvelope) -> Floats:
        return np.array([surge.lowest - self.floor, self.ceiling - surge.highest, self.sensor_room - surge.rise])

    def holds(self, surge: SurgeEnvelope) -> bool:
        return bool((self.margins(surge) > 0).all())


def sensor_ranges(site: Site) -> list[tuple[float, float]]:
    return [
        transducer_for(sensor.id, sensor.transducer).head_range if sensor.transducer else (-math.inf, math.inf)
        for sensor in site.sensor
    ]


def band_for(site: Site, plan: ShotPlan, measured_head: tuple[float, ...] | None) -> Band:
    resting_heads = measured_head or plan.resting_heads
    shift = float(np.mean(np.subtract(resting_heads, plan.resting_heads)))
    low, high = site.safety.min_head_m, site.safety.max_head_m
    rooms = (
        min(head - least, most - head) for head, (least, most) in zip(resting_heads, sensor_ranges(site), strict=True)
    )
    system = site.system
    heads = solve_steady(system, valve_open=False).node_heads
    pressures = [
        (heads[node] + shift - system.elevations.get(node, 0.0), (pipe.id, position))
        for pipe in system.pipes
        for node, position in ((pipe.start, 0.0), (pipe.end, pipe.length))
    ]
    (lowest, lowest_at), (highest, highest_at) = min(pressures), max(pressures)
    return Band(
        floor=max(min(0.0, lowest - 1) if low is None else low, VAPOUR_HEAD),
        ceiling=math.inf if high is None else high,
        sensor_room=min(rooms),
        highest_front=HIGHEST_FRONT_WITHOUT_LIMITS if low is None or high is None else HIGHEST_FRONT,
        at_rest=SurgeEnvelope(lowest, highest, lowest_at, highest_at, 0.0),
    )


def fit_flow(written: Trial, wanted: Trial, band: Band) -> Trial | None:
    """`wanted`, which may differ from `written` in closure time, at a flow that the band allows; None if none is found.

    A surge grows about in step with the flow, so a line through two known margins tells where the first runs out.
    """
    most = wanted.flow * max(band.highest_front, written.front) / wanted.front
    inside = (0.0, band.margins(band.at_rest))
    other = (wanted.flow * written.front / wanted.front, band.margins(written.surge))
    allowed = wanted if wanted is written and band.holds(written.surge) else None
    for _ in range(MOST_PREDICTIONS):
        flow = min(_crossing(inside, other), most)
        if allowed and flow < WORTH_RAISING * allowed.flow:
            break
        if flow * wanted.front / wanted.flow < 2 * SMALLEST_SURGE:
            break
        trial = wanted if wanted.flow <= flow < WORTH_RAISING * wanted.flow else wanted.with_flow(_round_down(flow))
        try:
            if band.holds(trial.surge):
                return trial
        except NoSteadyStateError:
            most = trial.flow / 2
            continue
        if allowed:
            inside = (allowed.flow, band.margins(allowed.surge))
        other = (trial.flow, band.margins(trial.surge))
    return allowed


def _crossing(inside: tuple[float, Floats], other: tuple[float, Floats]) -> float:
    (flow, margins), (other_flow, other_margins) = inside, other
    shares = (now / (now - then) for now, then in zip(margins, other_margins, strict=True) if then < now)
    return float(ROOM_USED * (flow + min(shares, default=math.inf) * (other_flow - flow)))


def _round_down(flow: float) -> float:
    step = 10.0 ** (math.floor(math.log10(flow)) - 1)
    return math.floor(flow / step) * step
