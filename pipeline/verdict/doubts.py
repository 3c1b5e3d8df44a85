"""The reasons to say `inconclusive` about a recording that could be fitted."""

import math

import numpy as np

from pipeline.fitting.fit import Fit
from pipeline.fitting.hypothesis import SPEED, Anomaly, wall_class
from pipeline.conditioning.front import smooth
from pipeline.detection.significance import echo_share, significance, threshold
from pipeline.detection.explanation import Explanation
from pipeline.verdict.coverage import Coverage, at_an_end
from pipeline.verdict.leaks import found_features

LARGEST_SPEED_ERROR = {"rigid": 0.15, "plastic": 0.22}
NOTABLE_SPEED_ERROR = 0.08
LARGEST_FLOW_RATIO = 3.0
LARGEST_HEAD_ERROR = 0.3  # of the site file's head
NOTABLE_HEAD_ERROR = 0.12
LARGEST_MISFIT = 0.03  # of the surge
LARGEST_AGED_MISFIT = 0.35  # before an old main's own echoes are allowed for
LARGEST_UNSEEN_ECHO = 0.1  # of the surge
LARGEST_MASKED_ECHO = 0.004  # of the surge
ANOTHER_MATERIAL = 0.15  # in the logarithm of the admittance
FAINT = 0.5  # standard deviations above the threshold
PLAIN_EVEN_IF_BLIND = 15.0  # standard deviations
FEWEST_FRONTS = 3.0  # in a round trip
AMBIGUOUS = "a change of bore or trapped air explains it as well as a leak: record for longer, or use a baseline"


def site_mismatch(fit: Fit, largest_misfit: float = LARGEST_MISFIT) -> str | None:
    """Why the recording is not of the pipe that the site file describes."""
    system, observation = fit.setting.system, fit.setting.observation
    if observation.round_trip < FEWEST_FRONTS * observation.front_duration:
        return (
            f"the valve takes {observation.front_duration:.2g} s to shut, and the wave returns in "
            f"{observation.round_trip:.2g} s, so echoes cannot be told apart: use a quicker valve"
        )
    if abs(_head_error(fit)) > LARGEST_HEAD_ERROR:
        return f"{_heads(fit)}: check the pressure's unit and zero, the reservoir's head and the elevations"
    if abs(fit.hypothesis.knobs[SPEED]) > max(LARGEST_SPEED_ERROR[wall_class(pipe)] for pipe in system.pipes):
        return f"the recording does not fit the site: {_speeds(fit)}; check the lengths and wave speeds"
    if not 1 / LARGEST_FLOW_RATIO < fit.hypothesis.closure.flow / system.valve.flow < LARGEST_FLOW_RATIO:
        return (
            f"the surge implies a flow of {1000 * fit.hypothesis.closure.flow:.3g} L/s, not the site file's "
            f"{1000 * system.valve.flow:.3g}: check that the valve shuts fully, and the flow and the diameter"
        )
    if (share := _smooth_misfit(fit) / observation.rise) > largest_misfit:
        advice = "check that the baseline is of this pipe" if fit.setting.baseline else "record a baseline"
        return (
            f"the recording does not fit the site (it differs from the best model by {share:.0%} of the surge): "
            f"look for a branch, trapped air or a change of pipe that the site file lacks, or {advice}"
        )
    return None


def describes(survey: Explanation) -> bool:
    """Whether the calibrated model is one of the recording."""
    return survey.complete and not site_mismatch(survey.fit)


def doubt(survey: Explanation, seen: Coverage) -> str | None:
    fit = survey.fit
    if reason := site_mismatch(fit, LARGEST_MISFIT if survey.complete else LARGEST_AGED_MISFIT):
        return reason
    if not survey.complete and fit.setting.baseline:
        return "many echoes have changed since the baseline: check that it is of this pipe, and renew it after works"
    if not survey.complete:
        return "the pipe has more echoes than the site file explains: complete the file, or compare with a baseline"
    for index, leak in survey.leaks.items():
        if reason := _doubt_about_leak(survey, index, seen):
            return f"there is an echo at {leak.position:.0f} m on pipe {leak.pipe}, but {reason}"
    for index, rivals in survey.rivals.items():
        if index not in survey.leaks and (rival := rivals.other_kind):
            return f"there is an echo at {rival.position:.0f} m on pipe {rival.pipe}, but {AMBIGUOUS}"
    return None if survey.leaks else _doubt_about_soundness(fit, seen)


def warnings(survey: Explanation) -> list[str]:
    fit, found = survey.fit, []
    if survey.averaged.span < math.inf:
        found.append(
            f"the valve seems to reopen, so only the first {survey.averaged.span:.2g} s after the closure are used"
        )
    if abs(_head_error(fit)) > NOTABLE_HEAD_ERROR:
        found.append(f"{_heads(fit)}; areas are worked out from the measured head")
    if abs(fit.hypothesis.knobs[SPEED]) > NOTABLE_SPEED_ERROR:
        found.append(f"{_speeds(fit)}; if the length is what is wrong, positions are wrong in proportion")
    found += [
        f"the baseline already leaked {1e6 * known.strength:.3g} mm² at {known.position:.0f} m on pipe {known.pipe}; "
        "only change since then is reported"
        for known in fit.setting.known
        if known.kind == "leak"
    ]
    changes = [a for a in fit.prediction.anomalies if a.kind == "bore" and abs(a.strength) > ANOTHER_MATERIAL]
    if changes and survey.leaks:
        found.append(
            f"the pipe changes sharply at {changes[0].position:.0f} m on pipe {changes[0].pipe}; if that is a repair "
            "in another material, positions are off by more than their intervals until the site file lists it"
        )
    return found


def _doubt_about_soundness(fit: Fit, seen: Coverage) -> str | None:
    """`no_leak` is worth saying only if a leak of a useful size would have shown."""
    pipe = fit.setting.system.pipe(fit.setting.system.sensors[0].pipe)
    unseen = echo_share(fit, Anomaly("leak", pipe.id, pipe.length / 2, seen.min_detectable_area or math.inf))
    if unseen > LARGEST_MASKED_ECHO and found_features(fit):
        return (
            "the listed features echo enough to hide a leak: vent the air, add them to the site file, or use a baseline"
        )
    if unseen > LARGEST_UNSEEN_ECHO:
        return "the recording is too noisy to show even a large leak: add repeats, or survey when the main is quiet"
    return None


def _doubt_about_leak(survey: Explanation, index: int, seen: Coverage) -> str | None:
    fit, leak = survey.fit, survey.leaks[index]
    pipe = survey.averaged.system.pipe(leak.pipe)
    if at_an_end(fit, pipe, np.array([leak.position]))[0]:
        return "it is in the blind zone at the pipe's end: check that the valve seals, and inspect that end"
    if max(significance(fit, other) for other in survey.leaks) < threshold(fit) + FAINT:
        return "it is too faint to be sure of: survey again with more repeats"
    reach = 2 * fit.deviations(index)[1]
    for zone in seen.blind_zones:
        touches = zone.pipe == leak.pipe and zone.from_m - reach < leak.position < zone.to_m + reach
        if touches and significance(fit, index) < PLAIN_EVEN_IF_BLIND:
            return "it is at a blind zone, where other things echo alike: inspect that place, or use a quicker valve"
    if index in survey.rivals and survey.rivals[index].other_kind:
        return AMBIGUOUS
    for other in fit.hypothesis.anomalies:
        if other.kind != "leak" and other.pipe == leak.pipe:
            close = abs(other.position - leak.position) < fit.front_length(pipe)
            if close and echo_share(fit, other) > 0.2 * echo_share(fit, leak):
                return "it overlaps one that is no leak: inspect that place, or use a baseline"
    if not _repeatable(fit, index):
        return "it is not in every repeat, so someone may have drawn water: survey again when the main is quiet"
    return None


def _repeatable(fit: Fit, index: int) -> bool:
    """Estimates the leak from each repeat alone, and asks that they agree that there is one."""
    observation, column = fit.setting.observation, fit.hypothesis.column(index)
    count = len(observation.repeats)
    if count < 2:
        return True
    gain = (fit.covariance[column] / fit.spreads) @ fit.slopes
    departures = fit.whitener.whiten(observation.repeats - observation.head) @ gain
    scatter = float(departures.std(ddof=1)) / math.sqrt(count)
    return scatter < max(2.5 * fit.deviations(index)[0], fit.hypothesis.anomalies[index].strength / 4)


def _smooth_misfit(fit: Fit) -> float:
    """Without the white noise, which is no fault of the site file."""
    observation = fit.setting.observation
    residual = fit.whitener.without_hum(fit.residual)
    return max(float(smooth(row, 2 * observation.front_duration / observation.step).std()) for row in residual)


def _head_error(fit: Fit) -> float:
    stated = float(fit.setting.observation.steady_head[0]) - fit.setting.head_offset
    return fit.setting.head_offset / max(stated, 5.0)


def _heads(fit: Fit) -> str:
    measured = float(fit.setting.observation.steady_head[0])
    return (
        f"the steady head is {measured:.1f} m, where the site file implies {measured - fit.setting.head_offset:.1f} m"
    )


def _speeds(fit: Fit) -> str:
    change = math.expm1(fit.hypothesis.knobs[SPEED])
    return f"the wave is {abs(change):.0%} {'faster' if change > 0 else 'slower'} than the site file says"
