"""Gathers the evidence that a person looks at."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from pipeline.arrays import Floats
from pipeline.detection.explanation import Explanation
from pipeline.evidence import Echo, Evidence, ScoreCurve, Trace
from pipeline.methods.interface import Curve
from pipeline.model.travel import arrival_at, arrival_times
from pipeline.result import FoundLeak, MethodName
from pipeline.shot import Shot
from pipeline.verdict.agreement import Opinion

MOST_TRACE_POINTS = 4000
MOST_CURVE_POINTS = 1200


def exhibits(survey: Explanation, leaks: Sequence[FoundLeak], opinions: Mapping[MethodName, Opinion]) -> Evidence:
    fit, observation = survey.fit, survey.fit.setting.observation
    measured = fit.prediction.trace + fit.whitener.without_hum(fit.residual)
    stride = math.ceil(measured.shape[1] / MOST_TRACE_POINTS)
    traces = tuple(
        Trace(
            sensor=sensor.id,
            start_s=observation.step * (stride - 1) / 2 - observation.front_time,
            step_s=observation.step * stride,
            measured_m=_thinned(measured[row] + observation.steady_head[row], stride),
            intact_m=_thinned(survey.intact.trace[row] + observation.steady_head[row], stride),
            fitted_m=_thinned(fit.prediction.trace[row] + observation.steady_head[row], stride),
        )
        for row, sensor in enumerate(survey.averaged.system.sensors)
    )
    curves = tuple(
        curve
        for name, opinion in opinions.items()
        if opinion.finding
        for label in dict.fromkeys(curve.label for curve in opinion.finding.curves)
        for curve in _scaled(label or name, [curve for curve in opinion.finding.curves if curve.label == label])
    )
    return Evidence(traces=traces, echoes=tuple(_echo(survey, leak) for leak in leaks), curves=curves)


def raw_exhibit(shots: Sequence[Shot]) -> Evidence:
    """The first shot as it was recorded, for a survey that could not be averaged."""
    if not shots or not shots[0].head.size or not np.isfinite(shots[0].head).all():
        return Evidence()
    shot = shots[0]
    stride = math.ceil(shot.head.shape[1] / MOST_TRACE_POINTS)
    return Evidence(
        traces=tuple(
            Trace(sensor=sensor, start_s=0.0, step_s=stride / shot.sample_rate, measured_m=_thinned(row, stride))
            for sensor, row in zip(shot.sensors, shot.head, strict=True)
        )
    )


def _echo(survey: Explanation, leak: FoundLeak) -> Echo:
    system = survey.fit.prediction.system
    sensor = system.sensors[0]
    there = arrival_at(system, leak.pipe, leak.position_m) - arrival_at(system, sensor.pipe, sensor.position)
    pipe, from_sensor = system.pipe(leak.pipe), arrival_times(system, sensor)
    back = min(
        from_sensor.get(pipe.start, math.inf) + leak.position_m / pipe.wave_speed,
        from_sensor.get(pipe.end, math.inf) + (pipe.length - leak.position_m) / pipe.wave_speed,
        abs(leak.position_m - sensor.position) / pipe.wave_speed if sensor.pipe == leak.pipe else math.inf,
    )
    return Echo(pipe=leak.pipe, position_m=leak.position_m, time_s=round(min(there + back, 1e6), 5))


def _scaled(method: str, curves: Sequence[Curve]) -> list[ScoreCurve]:
    highest = max((float(curve.scores.max(initial=0)) for curve in curves), default=0) or 1.0
    stride = max(math.ceil(sum(len(curve.scores) for curve in curves) / MOST_CURVE_POINTS), 1)
    scaled = []
    for curve in curves:
        # The highest of each run of points, so that thinning loses no peak.
        kept = [
            start + int(np.argmax(curve.scores[start : start + stride]))
            for start in range(0, len(curve.scores), stride)
        ]
        positions, scores = _listed(curve.positions[kept]), _listed(curve.scores[kept] / highest)
        scaled.append(ScoreCurve(method=method, pipe=curve.pipe, position_m=positions, score=scores))
    return scaled


def _thinned(head: Floats, stride: int) -> tuple[float, ...]:
    return _listed(head[: len(head) // stride * stride].reshape(-1, stride).mean(axis=1))


def _listed(values: Floats) -> tuple[float, ...]:
    return tuple(np.round(values, 4).tolist())
