"""The data that the page's scripts draw. These shapes are private to the page and may change with it."""

import hashlib
import json
import math
from dataclasses import asdict, replace
from importlib.metadata import version
from typing import Any, TypeAlias

import numpy as np

from edge.config.site import Site
from edge.web.schematic import lay_out
from edge.web.source import LiveState
from pipeline.evidence import Analysis, ScoreCurve, Trace
from pipeline.model.travel import round_trip
from pipeline.result import Result

Json: TypeAlias = dict[str, Any]

MAX_TRACE_POINTS = 20_000
MAX_CURVE_POINTS = 1_500


def encode(document: Json) -> str:
    """JSON that is also safe inside a script element."""
    text = json.dumps(document, separators=(",", ":"), allow_nan=False)
    return text.replace("<", r"\u003c").replace(">", r"\u003e").replace("&", r"\u0026")


def site_document(site: Site) -> Json:
    """The hydraulic part alone: nothing of the broker, the devices or the simulator's leaks reaches a page."""
    system = site.system
    layout = lay_out(system)
    return {
        "id": site.site.id,
        "name": site.site.name or site.site.id,
        "version": version("pipesonar"),
        "nodes": [
            {"id": node, "at": layout.nodes[node], "reservoir_m": system.reservoirs.get(node)} for node in system.nodes
        ],
        "pipes": [
            {
                "id": pipe.id,
                "from": pipe.start,
                "to": pipe.end,
                "length_m": pipe.length,
                "diameter_m": pipe.diameter,
                "material": pipe.material,
                "path": layout.paths[pipe.id],
            }
            for pipe in system.pipes
        ],
        "valve": {"node": system.valve.node, "closure_s": system.valve.closure_time},
        "sensors": [{"id": sensor.id, "pipe": sensor.pipe, "position_m": sensor.position} for sensor in system.sensors],
        "round_trip_s": round_trip(system),
    }


def edition(site: Site) -> str:
    """Changes with the pipes or the program, which tells a page left open across a restart to load itself again."""
    return hashlib.sha256(repr((version("pipesonar"), site.site, site.system)).encode()).hexdigest()[:16]


def live_document(live: LiveState, edition: str) -> Json:
    latest = None if live.latest is None else live.latest.sequence
    return {**asdict(replace(live, latest=None, counters={})), "latest": latest, "edition": edition}


def history_row(result: Result) -> Json:
    shown = {"sequence", "time", "verdict", "reason", "leaks", "min_detectable_area_mm2"}
    return result.model_dump(mode="json", include=shown)


def survey_document(analysis: Analysis) -> Json:
    evidence = analysis.evidence
    return {
        "result": analysis.result.model_dump(mode="json"),
        "traces": [_trace(trace) for trace in evidence.traces if len(trace.measured_m) > 1],
        "echoes": [echo.model_dump(mode="json") for echo in evidence.echoes],
        "curves": [_curve(curve) for curve in evidence.curves if curve.score],
    }


def _trace(trace: Trace) -> Json:
    """A long trace is averaged in blocks, the models alike, so that their differences stay true."""
    block = math.ceil(len(trace.measured_m) / MAX_TRACE_POINTS)

    def thinned(heads: tuple[float, ...] | None) -> list[float] | None:
        if not heads:
            return None
        blocks = np.asarray(heads[: len(heads) // block * block]).reshape(-1, block)
        return [round(head, 5) for head in blocks.mean(axis=1).tolist()]

    return {
        "sensor": trace.sensor,
        "start_s": trace.start_s + trace.step_s * (block - 1) / 2,
        "step_s": trace.step_s * block,
        "measured_m": thinned(trace.measured_m),
        "intact_m": thinned(trace.intact_m),
        "fitted_m": thinned(trace.fitted_m),
    }


def _curve(curve: ScoreCurve) -> Json:
    """A long curve keeps the highest point of each block, so that no peak is lost."""
    scores = curve.score
    block = math.ceil(len(scores) / MAX_CURVE_POINTS)
    kept = [max(range(len(scores))[at : at + block], key=scores.__getitem__) for at in range(0, len(scores), block)]
    kept.sort(key=curve.position_m.__getitem__)
    return {
        "method": curve.method,
        "pipe": curve.pipe,
        "position_m": [round(curve.position_m[index], 3) for index in kept],
        "score": [round(scores[index], 4) for index in kept],
    }
