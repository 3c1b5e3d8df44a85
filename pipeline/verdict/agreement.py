"""Runs the methods, and holds each against the joint fit."""

from dataclasses import dataclass

from pipeline.detection.significance import threshold
from pipeline.detection.explanation import Explanation
from pipeline.methods import method_named
from pipeline.methods.interface import Finding, NotApplicableError
from pipeline.methods.reflection import FirstRoundTrip
from pipeline.model.system import Leak
from pipeline.result import MethodName

PLAIN = 3.5  # standard deviations above the threshold, from which an echo cannot be missed or imagined
CROWDED = 2.5  # fronts
DWARFED = 5.0  # times the area
SAME_SIZE = 2.0  # the largest ratio of two areas that agree


@dataclass(frozen=True)
class Opinion:
    """`note` says what the method needs if `finding` is None, and otherwise how it disagrees."""

    finding: Finding | None
    note: str | None = None


def consult(survey: Explanation, method: MethodName) -> dict[MethodName, Opinion]:
    """`auto` takes matched-field processing, checked by the reflection method where the layout allows."""
    names: tuple[MethodName, ...] = ("mfp", "reflection") if method == "auto" else (method,)
    opinions = {}
    for name in names:
        try:
            opinions[name] = _cross_check(survey) if method == "auto" and name == "reflection" else _alone(survey, name)
        except NotApplicableError as need:
            opinions[name] = Opinion(None, str(need))
    return opinions


def counterpart(survey: Explanation, place: Leak, leaks: tuple[Leak, ...]) -> Leak | None:
    """The nearest of `leaks` within one front of `place`."""
    reach = survey.fit.front_length(survey.averaged.system.pipe(place.pipe))
    near = (leak for leak in leaks if leak.pipe == place.pipe and abs(leak.position - place.position) < reach)
    return min(near, key=lambda leak: abs(leak.position - place.position), default=None)


def _alone(survey: Explanation, name: MethodName) -> Opinion:
    """A method asked for by name must find every leak that the joint fit found, and no other."""
    finding = method_named(name)(survey)
    fitted = tuple(leak.as_leak() for leak in survey.leaks.values())
    for leak in fitted:
        places = [leak, *(place.as_leak() for rivals in survey.rivals.values() for place in rivals.places)]
        if not any(counterpart(survey, place, finding.leaks) for place in places):
            return Opinion(finding, f"misses the leak that the joint fit finds at {_where(leak)}")
    rivals = tuple(place.as_leak() for rivals in survey.rivals.values() for place in rivals.places)
    for leak in finding.leaks:
        if not counterpart(survey, leak, fitted + rivals):
            return Opinion(finding, f"finds a leak at {_where(leak)} that the joint fit does not")
    return Opinion(finding)


def _cross_check(survey: Explanation) -> Opinion:
    """The reflection method is the less sensitive, so it objects only where it cannot be mistaken."""
    reader = FirstRoundTrip(survey)
    finding, plain = reader.finding(), threshold(survey.fit) + PLAIN
    fitted = tuple(leak.as_leak() for leak in survey.leaks.values())
    for leak in fitted:
        if reader.expected_score(leak) > plain and not _overshadowed(survey, leak, fitted):
            echo = counterpart(survey, leak, finding.leaks)
            if not echo:
                return Opinion(finding, f"sees no first echo from the leak that mfp finds at {_where(leak)}")
            if not leak.area / SAME_SIZE < echo.area < leak.area * SAME_SIZE:
                return Opinion(finding, f"gives the leak at {_where(leak)} a very different size from mfp")
    for echo in finding.leaks:
        unexplained = not counterpart(survey, echo, fitted) and not _overshadowed(survey, echo, fitted)
        if unexplained and reader.expected_score(echo) > plain:
            return Opinion(finding, f"sees an echo from {_where(echo)} that mfp does not take for a leak")
    return Opinion(finding)


def _overshadowed(survey: Explanation, leak: Leak, fitted: tuple[Leak, ...]) -> bool:
    """A first echo read by itself is unreliable close beside another, or in the company of a much larger one."""
    reach = CROWDED * survey.fit.front_length(survey.averaged.system.pipe(leak.pipe))
    return any(
        other.area > DWARFED * leak.area or (other.pipe == leak.pipe and abs(other.position - leak.position) < reach)
        for other in fitted
        if other is not leak
    )


def _where(leak: Leak) -> str:
    return f"{leak.position:.0f} m on pipe {leak.pipe}"
