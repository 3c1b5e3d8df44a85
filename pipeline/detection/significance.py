"""When an echo is believed: it must stand out of the noise, and out of what the model may get wrong."""

import math

from pipeline.fitting.fit import Fit
from pipeline.fitting.hypothesis import Anomaly
from pipeline.model.frequency import leak_admittance

FALSE_ALARM_RATE = 1e-4  # per survey, were the errors Gaussian and their levels known
FEATURE_HANDICAP = 0.7  # standard deviations: there are more kinds of feature to find by chance
# Model error that imitates an echo, as a standard deviation: a share of the surge, and of the largest echo.
IMITATION = 1.3e-4
IMITATION_BY_BASELINE = 0.007
IMITATION_IN_AGED_PIPE = 0.025  # a new echo rings between the old ones, which are not all modelled
IMITATION_BY_KIND = {"leak": 0.003, "bore": 0.01, "air": 0.02}


def threshold(fit: Fit) -> float:
    """The score that noise alone reaches somewhere at `FALSE_ALARM_RATE`, by Rice's formula for level crossings."""
    fronts = sum(pipe.length / fit.front_length(pipe) for pipe in fit.setting.system.pipes)
    return math.sqrt(2 * math.log(max(fronts / 2, 1) / FALSE_ALARM_RATE))


def echo_share(fit: Fit, anomaly: Anomaly) -> float:
    """Roughly the height of an anomaly's first echo at a shut valve, over the surge that meets it."""
    pipe, reservoirs = fit.setting.system.pipe(anomaly.pipe), fit.setting.system.reservoirs
    # A reservoir holds the head still, so the echo of anything within a front of it fades.
    ends = ((pipe.start, anomaly.position), (pipe.end, pipe.length - anomaly.position))
    fade = min([1.0, *(distance / fit.front_length(pipe) + 1e-3 for node, distance in ends if node in reservoirs)])
    if anomaly.kind == "bore":
        return abs(anomaly.strength) * fade
    if anomaly.kind == "air":
        return pipe.impedance * anomaly.strength / fit.setting.observation.front_duration * fade**2
    head = fit.setting.pressure_head(anomaly.pipe, anomaly.position)
    return pipe.impedance * leak_admittance(anomaly.strength, head) * fade**2


def imitation(fit: Fit) -> float:
    """The standard deviation of the echoes that model error alone produces, as a share of the surge."""
    aged = any(known.kind != "leak" for known in fit.setting.known)
    rates = dict.fromkeys(IMITATION_BY_KIND, IMITATION_IN_AGED_PIPE) if aged else IMITATION_BY_KIND
    shares = (rates[a.kind] * min(echo_share(fit, a), 1.0) for a in fit.hypothesis.anomalies)
    carried = (IMITATION_BY_BASELINE * min(echo_share(fit, known), 0.1) for known in fit.setting.known)
    return math.hypot(IMITATION, max(shares, default=0.0), max(carried, default=0.0))


def believed(fit: Fit, anomaly: Anomaly, score: float) -> float:
    """A score against noise, discounted for model error and put on one scale for leaks and features."""
    if score <= 0 or not anomaly.strength:
        return 0.0
    discounted = 1 / math.hypot(1 / score, imitation(fit) / echo_share(fit, anomaly))
    return discounted if anomaly.kind == "leak" else discounted - FEATURE_HANDICAP


def significance(fit: Fit, index: int) -> float:
    """Positions are held, because a close pair is certain as a pair even when the share-out between them is not."""
    anomaly = fit.hypothesis.anomalies[index]
    return believed(fit, anomaly, abs(anomaly.strength) / float(fit.held_deviations[index]))
