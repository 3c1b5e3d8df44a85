"""The reasons to say `inconclusive` about a recording that could be fitted, and what to warn of otherwise."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from pipeline.findings import Echo, Findings, Reading
from pipeline.model.materials import is_plastic
from pipeline.model.system import PipeSystem
from pipeline.verdict.coverage import Coverage, at_an_end
from pipeline.verdict.wall import Profile

# How far the recording may be from the site file: with a warning, and at all.
SPEED_ERROR = (0.08, 0.15)
SPEED_ERROR_IN_PLASTIC = 0.22
HEAD_ERROR = (0.12, 0.3)
HEAD_ERROR_AT_BOUNDARY = 0.6
LARGEST_FLOW_RATIO = 3.0
FEWEST_FRONTS = 1.25  # in a round trip
USEFUL_ECHO = 0.1  # of the wave: a survey that would miss this one everywhere has seen nothing
WORRYING_ECHO = 0.01  # a fainter feature that may be a leak only blinds its own place
BELIED = 0.3  # of an echo: the misfit from which the record after it speaks against it
ANOTHER_MATERIAL = 0.3  # in the logarithm of the impedance

_OTHERWISE = {
    "bore": "a change of bore or of wall",
    "air": "trapped air",
    "gate": "a throttled gate",
    "repair": "a repair in plastic",
    "beyond": "something past the boundary",
}


def site_mismatch(system: PipeSystem, findings: Findings, profiles: Mapping[str, Profile]) -> str | None:
    """Why the recording is not of the pipe that the site file describes."""
    measured, horizon = findings.measured, findings.horizon
    if horizon.round_trip < FEWEST_FRONTS * measured.closure:
        return (
            f"the valve takes {measured.closure:.2g} s to shut, and the wave returns in "
            f"{horizon.round_trip:.2g} s, so echoes cannot be told apart: use a quicker valve"
        )
    if abs(_head_error(findings)) > (HEAD_ERROR_AT_BOUNDARY if system.boundaries else HEAD_ERROR[1]):
        return f"{_heads(findings)}: check the pressure's unit and zero, the supply's head and the elevations"
    limit = (
        SPEED_ERROR_IN_PLASTIC
        if any(is_plastic(profile.course.pipe) for profile in profiles.values())
        else SPEED_ERROR[1]
    )
    if abs(error := _speed_error(profiles)) > limit:
        return f"the recording does not fit the site: {_speeds(error)}; check the lengths, wave speeds and sample rate"
    if not 1 / LARGEST_FLOW_RATIO < measured.flow / system.valve.flow < LARGEST_FLOW_RATIO:
        return (
            f"the surge of {measured.surge:.2g} m means that the valve stopped {1000 * measured.flow:.3g} L/s, not "
            f"{1000 * system.valve.flow:.3g}: check the flow, the bore and the unit of the pressure"
        )
    return None


def doubt_about(system: PipeSystem, findings: Findings, echo: Echo) -> tuple[Reading, str] | None:
    """Where an echo that may be a leak is, and why it cannot be called one."""
    readings = (echo.best, *echo.rivals)
    leak = next((one for one in readings if one.kind == "leak"), None)
    if leak is None:
        return None
    if at_an_end(system, findings.courses[leak.pipe], np.array([leak.position]))[0]:
        return leak, "it is in the blind zone at the pipe's end: check that the valve seals, and inspect that end"
    if other := next((one for one in readings if one.kind != "leak"), None):
        advice = "inspect that place" if findings.earlier is not None else "record for longer, or use a baseline"
        return leak, f"{_OTHERWISE[other.kind]} explains it as well as a leak: {advice}"
    belied = findings.horizon.cut_short and findings.earlier is None and findings.measured.misfit > BELIED * leak.share
    if echo.comes_back or belied:
        return leak, "what follows is not as a leak would have it: look there for a branch that is not listed"
    if not echo.in_every_repeat:
        return leak, "it is not in every repeat, so someone may have drawn water: survey again when the main is quiet"
    return None


def doubt_about_soundness(findings: Findings, seen: Coverage, system: PipeSystem) -> str | None:
    """`no_leak` is worth saying only if a leak of a useful size would have shown somewhere."""
    horizon, measured, has_baseline = findings.horizon, findings.measured, findings.earlier is not None
    if has_baseline and horizon.cluttered:
        return "many echoes have changed since the baseline: check that it is of this pipe, and renew it after works"
    unconfirmed = not (horizon.confirmed or has_baseline) and (
        horizon.span < horizon.round_trip or not system.boundaries
    )
    if unconfirmed or (horizon.cut_short and seen.faintest_echo > USEFUL_ECHO):
        return f"the recording does not fit the {'baseline' if has_baseline else 'site'}: {_departure(findings)}"
    if seen.faintest_echo <= USEFUL_ECHO:
        return None
    if measured.misfit * measured.surge > 2 * measured.noise:
        unexplained = "the recording differs from the baseline in ways that no leak explains: renew it after works"
        return unexplained if has_baseline else "unlisted echoes would hide a leak: compare with a baseline"
    return "the recording is too noisy to show even a large leak: add repeats, or survey when the main is quiet"


def suction(findings: Findings) -> tuple[str, ...]:
    lowest = findings.measured.lowest_head
    warning = f"the head falls to {lowest:.1f} m, below atmospheric, where a main draws in dirt: use less flow"
    return (warning,) if lowest < -3 * findings.measured.noise else ()


def warnings(findings: Findings, profiles: Mapping[str, Profile]) -> Iterator[str]:
    measured, horizon = findings.measured, findings.horizon
    if horizon.cut_short and (horizon.span < horizon.round_trip or findings.earlier is None):
        yield f"only the first {horizon.span:.2g} s of the record are used: {_departure(findings)}"
    if measured.held:
        yield f"the transmitter holds each value for {1000 * measured.held:.0f} ms, which blurs the echoes"
    if abs(_head_error(findings)) > HEAD_ERROR[0]:
        yield f"{_heads(findings)}; areas are worked out from the measured head"
    if abs(error := _speed_error(profiles)) > SPEED_ERROR[0]:
        yield f"{_speeds(error)}; if the length is what is wrong, positions are wrong in proportion"
    for known in findings.earlier or ():
        place = f"{known.position:.0f} m on pipe {known.pipe}"
        if known.kind == "leak":
            yield f"the baseline already leaked {1e6 * known.strength:.3g} mm² at {place}; only growth is reported"
    for one in (*(echo.best for echo in findings.echoes), *(findings.earlier or ())):
        if one.kind == "repair" or (one.kind == "bore" and abs(one.strength) > ANOTHER_MATERIAL):
            yield (
                f"the pipe seems to be of another material at {one.position:.0f} m on pipe {one.pipe}; "
                "list that piece in the site file, since positions past it depend on its wave speed"
            )
            break


def _departure(findings: Findings) -> str:
    horizon = findings.horizon
    if horizon.span > horizon.round_trip and horizon.confirmed:
        return "after that the valve may have reopened, or echoes came from beyond the listed pipes"
    metres = min(horizon.span, horizon.round_trip) * next(iter(findings.courses.values())).wave_speed / 2
    advice = "renew the baseline after works" if findings.earlier is not None else "or use a baseline"
    return (
        f"echoes from about {metres:.0f} m on are not as expected; look there for a branch or a wrong length, "
        f"make an unknown end a [[boundary]], {advice}"
    )


def _speed_error(profiles: Mapping[str, Profile]) -> float:
    """Of the sound wall, weighted by how well each pipe's is known."""
    errors = [math.log(profile.sound_speed / profile.course.pipe.wave_speed) for profile in profiles.values()]
    return float(np.average(errors, weights=[1 / (1e-2 + p.course.speed_deviation) ** 2 for p in profiles.values()]))


def _head_error(findings: Findings) -> float:
    measured = findings.measured
    return (measured.steady_head - measured.stated_head) / max(measured.stated_head, 5.0)


def _heads(findings: Findings) -> str:
    measured = findings.measured
    return f"the steady head is {measured.steady_head:.1f} m, where the site file implies {measured.stated_head:.1f} m"


def _speeds(error: float) -> str:
    return f"the wave is {abs(math.expm1(error)):.0%} {'faster' if error > 0 else 'slower'} than the site file says"
