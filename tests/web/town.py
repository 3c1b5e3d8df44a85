"""A made-up town with coordinates, and a survey of it against a baseline that ends at a horizon."""

import math

import numpy as np

from edge.config.site import Site
from pipeline.evidence import Analysis, Echo, Evidence, Trace
from pipeline.model.travel import arrival_times
from tests.web.support import make_result

BLOCK_M, WAVE_SPEED = 100, 1000
ECHO_M = 0.08


def town(columns=8, rows=6, *, mapped=True):
    """Blocks on the British grid, fed at two corners, with the hydrant at 3.2. Streets running north have a bend."""

    def at(column, row):
        return 430_000 + BLOCK_M * column, 287_000 + BLOCK_M * row

    def pipe(name, start, end, bends=()):
        route = [at(*start), *bends, at(*end)]
        ends = {"from": "{}.{}".format(*start), "to": "{}.{}".format(*end), "vertices": bends if mapped else ()}
        iron = {"material": "cast_iron", "diameter_m": 0.15, "wave_speed_m_s": WAVE_SPEED}
        return {"id": name, "length_m": round(sum(map(math.dist, route, route[1:])), 1), **ends, **iron}

    corners = [(column, row) for column in range(columns) for row in range(rows)]
    east = [pipe(f"E{x}.{y}", (x, y), (x + 1, y)) for x, y in corners if x + 1 < columns]
    north = [pipe(f"N{x}.{y}", (x, y), (x, y + 1), [at(x + 0.2, y + 0.5)]) for x, y in corners if y + 1 < rows]
    return Site.model_validate(
        {
            "site": {"id": "town", "crs": "EPSG:27700" if mapped else None},
            "boundary": [{"node": node, "head_m": 50} for node in ("0.0", f"{columns - 1}.{rows - 1}")],
            "node": [{"id": f"{x}.{y}", "x": at(x, y)[0], "y": at(x, y)[1]} for x, y in corners if mapped],
            "pipe": east + north,
            "valve": {"node": "3.2", "flow_l_s": 8, "closure_s": 0.02},
            "sensor": [{"id": "pt1", "pipe": "E3.2", "position_m": 0}],
        }
    )


def surveyed(site, leaks=(), *, horizon_m=260, **fields):
    """The smallest leak seen grows with distance. A leak sends back a step of ECHO_M, amid larger reflections."""
    arrivals = arrival_times(site.system)
    pipes = {pipe.id: pipe for pipe in site.pipe}

    def away(pipe, position):
        start, end = (arrivals.get(node, math.inf) * WAVE_SPEED for node in (pipe.start, pipe.end))
        return min(start + position, end + pipe.length_m - position)

    reach, blind = [], []
    for pipe in site.pipe:
        for low, high in ((0, pipe.length_m / 2), (pipe.length_m / 2, pipe.length_m)):
            stretch, far = {"pipe": pipe.id, "from_m": low, "to_m": high}, away(pipe, (low + high) / 2)
            if far < horizon_m:
                reach.append(stretch | {"min_detectable_area_mm2": 5 * 100 ** (far / horizon_m)})
            else:
                blind.append(stretch)
    seen = {"reach": reach, "blind_zones": blind, "baseline_used": True, "calibration": None}
    result = make_result(site, leaks, **seen | fields)

    time = np.arange(-0.1, 2 * horizon_m / WAVE_SPEED, 0.001)
    delays = [2 * away(pipes[leak.pipe], leak.position_m) / WAVE_SPEED for leak in result.leaks]
    echoes = [
        Echo(pipe=leak.pipe, position_m=leak.position_m, time_s=delay)
        for leak, delay in zip(result.leaks, delays, strict=True)
    ]

    def front(delay):
        return np.clip((time - delay) / 0.02 + 0.5, 0, 1)

    sound = 50 + 10 * front(0) - 6 * front(0.2) + 2 * front(0.4) + 0.03 * np.sin(90 * time) * front(0)
    then, now = sound + np.random.default_rng(0).normal(0, 0.005, (2, time.size))
    now -= sum(ECHO_M * front(delay) for delay in delays)
    trace = Trace(sensor="pt1", start_s=time[0], step_s=0.001, measured_m=now.tolist(), baseline_m=then.tolist())
    return Analysis(result, Evidence(traces=(trace,), echoes=echoes))


def wall(pipe, from_m, to_m, speed, **more):
    interval = (0.99 * speed, 1.01 * speed)
    return {
        "pipe": pipe,
        "from_m": from_m,
        "to_m": to_m,
        "wave_speed_m_s": speed,
        "wave_speed_ci95_m_s": interval,
        **more,
    }


WORN_MAIN = [
    wall("main", 0, 600, 1195, thickness_m=0.008),
    wall("main", 600, 800, 1052, slower_by=0.12, thickness_m=0.0046),
    wall("main", 800, 1900, 1201, thickness_m=0.0081),
]
