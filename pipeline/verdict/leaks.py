"""States the fitted leaks and features as the result does: with intervals, and as spans where they cannot be parted."""

import math
from dataclasses import dataclass

from pipeline.fitting.fit import Fit
from pipeline.fitting.hypothesis import wall_class
from pipeline.detection.significance import echo_share
from pipeline.detection.explanation import Explanation
from pipeline.model.system import GRAVITY
from pipeline.result import Alternative, Feature, FoundLeak

RESOLUTION = 0.5  # fronts
# Model error that the residual does not show. It is larger where a leak's echo passes through many others.
POSITION_MODEL_ERROR = 0.0005  # fronts
POSITION_MODEL_ERROR_AMONG_FEATURES = 0.002
POSITION_MODEL_ERROR_IN_PLASTIC = 0.004  # the creep spectrum is only approximate
POSITION_MODEL_ERROR_IN_NETWORK = 0.006
AREA_MODEL_ERROR = 0.025
NOTABLE_FEATURE = 0.002  # of the surge
Z95 = 1.96


@dataclass(frozen=True)
class _Estimate:
    index: int
    pipe: str
    position: float
    low: float
    high: float
    area: float


def significant(value: float, figures: int = 4) -> float:
    return float(f"{value:.{figures}g}")


def resolution(fit: Fit) -> float:
    return RESOLUTION * max(fit.front_length(pipe) for pipe in fit.setting.system.pipes)


def found_leaks(survey: Explanation) -> tuple[FoundLeak, ...]:
    groups: list[list[_Estimate]] = []
    estimates = (_estimate(survey.fit, index) for index in survey.leaks)
    for leak in sorted(estimates, key=lambda leak: (leak.pipe, leak.position)):
        last = groups[-1][-1] if groups and groups[-1][-1].pipe == leak.pipe else None
        if last and (leak.position - last.position < resolution(survey.fit) or leak.low < last.high):
            groups[-1].append(leak)
        else:
            groups.append([leak])
    return tuple(_stated(survey, group) for group in groups)


def found_features(fit: Fit) -> tuple[Feature, ...]:
    return tuple(
        Feature(
            kind="air_pocket" if anomaly.kind == "air" else "widening" if anomaly.strength > 0 else "narrowing",
            pipe=anomaly.pipe,
            position_m=round(anomaly.position, 1),
        )
        for anomaly in sorted(fit.hypothesis.anomalies, key=lambda anomaly: (anomaly.pipe, anomaly.position))
        if anomaly.kind != "leak" and echo_share(fit, anomaly) > NOTABLE_FEATURE
    )


def _estimate(fit: Fit, index: int) -> _Estimate:
    leak = fit.hypothesis.anomalies[index]
    pipe = fit.setting.system.pipe(leak.pipe)
    # A faint echo's likelihood has heavier tails than its curvature says.
    faintness = 1 + 10 * (float(fit.held_deviations[index]) / leak.strength) ** 2
    model_error = (
        POSITION_MODEL_ERROR_AMONG_FEATURES if fit.setting.known or found_features(fit) else POSITION_MODEL_ERROR
    )
    if wall_class(pipe) == "plastic":
        model_error = POSITION_MODEL_ERROR_IN_PLASTIC
    if len(fit.setting.system.pipes) > 3:
        model_error = POSITION_MODEL_ERROR_IN_NETWORK
    half = Z95 * math.hypot(faintness * fit.deviations(index)[1], model_error * fit.front_length(pipe))
    low, high = max(leak.position - half, 0.0), min(leak.position + half, pipe.length)
    return _Estimate(index, leak.pipe, leak.position, low, high, leak.strength)


def _stated(survey: Explanation, group: list[_Estimate]) -> FoundLeak:
    fit, pipe = survey.fit, group[0].pipe
    area = sum(leak.area for leak in group)
    position = sum(leak.position * leak.area for leak in group) / area
    columns = [fit.hypothesis.column(leak.index) for leak in group]
    half = Z95 * math.sqrt(max(fit.covariance[columns][:, columns].sum(), 0) + (AREA_MODEL_ERROR * area) ** 2)
    rivals = (place for leak in group if leak.index in survey.rivals for place in survey.rivals[leak.index].places)
    return FoundLeak(
        pipe=pipe,
        position_m=round(position, 3),
        position_ci95_m=(round(min(leak.low for leak in group), 3), round(max(leak.high for leak in group), 3)),
        area_mm2=significant(1e6 * area),
        area_ci95_mm2=(significant(1e6 * max(area - half, 0)), significant(1e6 * (area + half))),
        flow_l_s=significant(1000 * area * math.sqrt(2 * GRAVITY * fit.setting.pressure_head(pipe, position))),
        span=len(group) > 1,
        alternatives=tuple(Alternative(pipe=place.pipe, position_m=round(place.position, 2)) for place in rivals),
    )
