"""The ways a hypothesis can grow, each with the score that the residual gives it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pipeline.conditioning.front import smooth
from pipeline.detection.belief import POOR_MODEL, Belief, threshold
from pipeline.detection.replicas import ScannedKind, track_along
from pipeline.fitting.hypothesis import Anomaly, Hypothesis
from pipeline.fitting.setting import Setting

PROBES: tuple[ScannedKind, ...] = ("leak", "air", "gate", "bore", "beyond")
PLAIN = 0.035  # of the wave: a fainter feature may be mere clutter, and is not tried on the off chance
BOUNCE = 3.0  # front durations by which the closing curve may be lengthened at a time
SPREAD_IMITATION = 0.025  # fronts: model error alone blurs an echo this much


@dataclass(frozen=True)
class Proposal:
    score: float
    hypothesis: Hypothesis


def best_proposal(belief: Belief) -> Proposal:
    scan, fit, hypothesis = belief.scan, belief.fit, belief.fit.hypothesis
    proposals = [_longer_closure(belief), *(_split(belief, index) for index in hypothesis.indices("leak"))]
    for probe in _probes(fit.setting):
        for found in scan.candidates(probe, 3):
            if _may_be_masked(belief, found.anomaly) or belief.score(found.anomaly, found.score) > threshold(fit):
                score = belief.score(found.anomaly, found.score, over_clutter=False)
                proposals.append(Proposal(score, hypothesis.plus(found.anomaly)))
    return max(proposals, key=lambda proposal: proposal.score)


def _may_be_masked(belief: Belief, anomaly: Anomaly) -> bool:
    """Whether an echo is worth fitting before it is believed, since it may itself be much of the clutter."""
    setting = belief.fit.setting
    if (setting.cells and not setting.known) or (anomaly.kind != "leak" and belief.fit.echo_share(anomaly) < PLAIN):
        return False
    # Among a network's own unlisted echoes, something could always be fitted.
    crowded = not setting.site.system.is_unbranched and belief.unevenness > POOR_MODEL / 5
    return not crowded or belief.heard(anomaly) > 1.5 * belief.unevenness


def _probes(setting: Setting) -> tuple[ScannedKind, ...]:
    """A bore seldom changes since a baseline, and cells stand for features. Those may still win an echo from a leak."""
    if setting.known:
        return tuple(probe for probe in PROBES if probe != "bore")
    return ("leak",) if setting.cells else PROBES


def _longer_closure(belief: Belief) -> Proposal:
    """A valve that bounces or seats slowly is still moving after the front."""
    prediction, hypothesis = belief.fit.prediction, belief.fit.hypothesis
    observation, closure = prediction.setting.observation, hypothesis.closure
    longer = closure.lengthened(BOUNCE * observation.front_duration)
    steps = longer.steps(observation.grid.s)[len(closure.weights) :] * observation.filter * (0.1 * closure.flow)
    if not len(steps):
        return Proposal(0.0, hypothesis)
    gain, weights = belief.scan.gain(steps[:, None] * prediction.response)
    # So free a shape can imitate anything close by, so it must be plain, and yields to an anomaly that does as well.
    moved = smooth(0.1 * np.cumsum(weights), observation.front_duration / closure.spacing / 2)
    plain = np.abs(moved).max() > threshold(belief.fit) * belief.unevenness
    return Proposal(plain * 0.7 * math.sqrt(max(gain - 2 * len(steps), 0)), replace(hypothesis, closure=longer))


def _split(belief: Belief, index: int) -> Proposal:
    """Two leaks within one front look like one whose echo is too smooth."""
    fit, hypothesis = belief.fit, belief.fit.hypothesis
    leak = hypothesis.anomalies[index]
    pipe = fit.setting.system.pipe(leak.pipe)
    spread, score = belief.scan.at(track_along(fit.prediction, pipe, "spread"), leak.position)
    if score <= 0:
        return Proposal(0.0, hypothesis)
    half = min(math.sqrt(spread / leak.strength), fit.front_length(pipe))
    halves = (leak.moved_to(leak.position + side * half, leak.strength / 2, pipe) for side in (-1, 1))
    imitation = (SPREAD_IMITATION * fit.front_length(pipe) / half) ** 2
    score = 1 / math.hypot(1 / score, imitation, belief.model_error * (fit.front_length(pipe) / half) ** 2)
    return Proposal(score, hypothesis.minus(index).plus(*halves))
