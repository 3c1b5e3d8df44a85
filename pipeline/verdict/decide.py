"""One verdict from the calibrated survey and the methods."""

from pipeline.detection.explanation import Explanation
from pipeline.evidence import Analysis
from pipeline.model.system import Leak
from pipeline.result import Calibration, FoundLeak, LeakEstimate, MethodFinding, MethodName, Result, ShotCount
from pipeline.verdict.agreement import Opinion, consult, counterpart
from pipeline.verdict.coverage import coverage
from pipeline.verdict.doubts import describes, doubt, warnings
from pipeline.verdict.exhibits import exhibits
from pipeline.verdict.leaks import found_features, found_leaks, resolution, significant

MOST_REJECTIONS_LISTED = 5


def decide(survey: Explanation, method: MethodName) -> Analysis:
    fit, averaged = survey.fit, survey.averaged
    seen = coverage(survey.scan)
    reason = doubt(survey, seen)
    # Methods are given only a model that describes the recording.
    fits = describes(survey)
    opinions = consult(survey, method) if fits else {}
    reason = reason or _objection(opinions, method)
    leaks = () if reason else found_leaks(survey)
    if leaks and method != "auto" and (finding := opinions[method].finding):
        leaks = tuple(_as_found_by(survey, leak, finding.leaks) for leak in leaks)
    smallest = seen.min_detectable_area
    result = Result(
        verdict="inconclusive" if reason else "leak" if leaks else "no_leak",
        reason=reason,
        leaks=leaks,
        min_detectable_area_mm2=significant(1e6 * smallest, 3) if smallest and not reason else None,
        resolution_m=significant(resolution(fit), 3),
        reach=() if reason else seen.reach,
        blind_zones=seen.blind_zones if fits else (),
        features=found_features(fit) if fits else (),
        shots=ShotCount(
            used=len(averaged.repeats),
            rejected=len(averaged.rejections),
            reasons=averaged.rejections[:MOST_REJECTIONS_LISTED],
        ),
        baseline_used=fit.setting.baseline is not None,
        calibration=_calibration(survey),
        methods={name: _stated(opinion) for name, opinion in opinions.items()},
        warnings=tuple(warnings(survey)) if fits else (),
    )
    return Analysis(result, exhibits(survey, leaks, opinions))


def _objection(opinions: dict[MethodName, Opinion], method: MethodName) -> str | None:
    for name, opinion in opinions.items():
        if opinion.finding is None and method != "auto":
            return f"the {name} method {opinion.note}"
        if opinion.finding is not None and opinion.note:
            advice = "survey again, and look at the trace" if method == "auto" else "try the auto method"
            return f"the methods disagree: {name} {opinion.note}; {advice}"
    return None


def _as_found_by(survey: Explanation, leak: FoundLeak, own: tuple[Leak, ...]) -> FoundLeak:
    """With the named method's own position and area. Only the joint fit has intervals: they widen to take these in."""
    found = counterpart(survey, Leak(leak.pipe, leak.position_m, 0.0), own)
    if not found or leak.span or not leak.area_ci95_mm2:
        return leak
    position, area = round(found.position, 3), significant(1e6 * found.area)
    return leak.model_copy(
        update={
            "position_m": position,
            "position_ci95_m": (min(*leak.position_ci95_m, position), max(*leak.position_ci95_m, position)),
            "area_mm2": area,
            "area_ci95_mm2": (min(*leak.area_ci95_mm2, area), max(*leak.area_ci95_mm2, area)),
            "flow_l_s": significant(leak.flow_l_s * area / leak.area_mm2),
        }
    )


def _stated(opinion: Opinion) -> MethodFinding:
    leaks = sorted(opinion.finding.leaks if opinion.finding else (), key=lambda leak: (leak.pipe, leak.position))
    estimates = tuple(
        LeakEstimate(pipe=leak.pipe, position_m=round(leak.position, 3), area_mm2=significant(1e6 * leak.area))
        for leak in leaks
    )
    return MethodFinding(leaks=estimates, note=opinion.note)


def _calibration(survey: Explanation) -> Calibration:
    fit, observation, system = survey.fit, survey.fit.setting.observation, survey.averaged.system
    return Calibration(
        wave_speed_m_s=significant(fit.hypothesis.wave_speed(system.valve_pipes[0]), 5),
        flow_l_s=significant(1000 * fit.hypothesis.closure.flow),
        closure_s=significant(survey.averaged.front.duration / survey.averaged.sample_rate, 3),
        steady_head_m=significant(float(observation.steady_head[0])),
        surge_m=significant(observation.rise),
        noise_m=significant(float(survey.averaged.noise[0]), 2),
        misfit_m=significant(float(fit.whitener.without_hum(fit.residual)[0].std()), 2),
    )
