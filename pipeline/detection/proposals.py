"""The ways a hypothesis can grow, each with the score that the residual gives it."""

import math
from dataclasses import dataclass, replace

from pipeline.fitting.fit import Fit
from pipeline.fitting.hypothesis import Anomaly, Hypothesis
from pipeline.detection.scan import Candidate, Scan
from pipeline.detection.significance import believed
from pipeline.model.segments import SAME_POINT

BOUNCE = 3.0  # front durations by which the closing curve may be lengthened at a time
SPREAD_IMITATION = 0.025  # fronts: model error alone blurs an echo this much


@dataclass(frozen=True)
class Proposal:
    score: float
    hypothesis: Hypothesis


def best_proposal(scan: Scan) -> Proposal:
    fit, hypothesis = scan.fit, scan.fit.hypothesis
    proposals = [_longer_closure(scan)]
    for candidate in (*scan.candidates("leak", 4), *feature_candidates(scan)):
        anomalies = placed(fit, candidate)
        proposals.append(Proposal(believed(fit, anomalies[0], candidate.score), hypothesis.plus(*anomalies)))
    proposals += [_split(scan, index) for index, anomaly in enumerate(hypothesis.anomalies) if anomaly.kind == "leak"]
    return max(proposals, key=lambda proposal: proposal.score)


def feature_candidates(scan: Scan) -> list[Candidate]:
    return [*scan.candidates("bore", 2), *scan.candidates("air", 2), *scan.candidates("section", 2)]


def placed(fit: Fit, candidate: Candidate) -> tuple[Anomaly, ...]:
    """The anomalies that a scan's candidate stands for."""
    pipe = fit.setting.system.pipe(candidate.pipe)

    def inside(position: float) -> float:
        return min(max(position, 2 * SAME_POINT), pipe.length - 2 * SAME_POINT)

    if candidate.probe == "section":
        half = fit.front_length(pipe) / 4
        widening = min(max(candidate.strength / (2 * half), -1), 1)
        onward = -half if pipe.id in fit.setting.entered_at_end else half
        return (
            Anomaly("bore", pipe.id, inside(candidate.position - onward), widening),
            Anomaly("bore", pipe.id, inside(candidate.position + onward), -widening),
        )
    assert candidate.probe != "spread"
    limit = {"leak": pipe.area / 10, "bore": 1.0, "air": math.inf}[candidate.probe]
    strength = min(max(candidate.strength, -limit), limit)
    return (Anomaly(candidate.probe, pipe.id, inside(candidate.position), strength),)


def _longer_closure(scan: Scan) -> Proposal:
    """A valve that bounces or seats slowly is still moving after the front."""
    prediction, hypothesis = scan.fit.prediction, scan.fit.hypothesis
    observation, closure = prediction.setting.observation, hypothesis.closure
    longer = closure.lengthened(BOUNCE * observation.front_duration)
    steps = longer.steps(observation.grid.s)[len(closure.weights) :] * observation.filter * (0.1 * closure.flow)
    if not len(steps):
        return Proposal(0.0, hypothesis)
    gain = scan.gain(steps[:, None] * prediction.response)
    return Proposal(math.sqrt(max(gain - 2 * len(steps), 0)), replace(hypothesis, closure=longer))


def _split(scan: Scan, index: int) -> Proposal:
    """Two leaks within one front look like one whose echo is too smooth."""
    hypothesis = scan.fit.hypothesis
    leak = hypothesis.anomalies[index]
    spread = scan.at("spread", leak.pipe, leak.position)
    if spread.score <= 0:
        return Proposal(0.0, hypothesis)
    front = scan.fit.front_length(scan.fit.setting.system.pipe(leak.pipe))
    half = min(math.sqrt(spread.strength / leak.strength), front)
    halves = (Candidate("leak", leak.pipe, leak.position + side * half, leak.strength / 2, 0.0) for side in (-1, 1))
    score = 1 / math.hypot(1 / spread.score, (SPREAD_IMITATION * front / half) ** 2)
    return Proposal(score, hypothesis.minus(index).plus(*(placed(scan.fit, one)[0] for one in halves)))
