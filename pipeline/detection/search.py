"""Finds the anomalies: add the best one, refit everything, and drop those that do not earn their place."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from pipeline.detection.belief import Belief, threshold
from pipeline.detection.contest import Contest, Rival
from pipeline.detection.proposals import best_proposal
from pipeline.detection.rivals import challenge
from pipeline.fitting.fit import Fit
from pipeline.fitting.hypothesis import Anomaly, Hypothesis

# Echoes not yet fitted pass for noise and mask each other, so a candidate is tried well below the threshold.
WORTH_TRYING = 3.3
MISLEADING = 1.5  # thresholds: misread, a louder echo would draw others after it, so it meets its rivals at once
PATIENCE = 2  # tries that bring nothing believable
ONE_PLACE = 0.13  # fronts: model error alone can part one large echo this far
MOST_LEAKS = 12
MOST_FEATURES = 9


@dataclass(frozen=True, eq=False)
class Search:
    """`contests` has an entry for each anomaly. If `cluttered`, there were too many features to tell apart."""

    belief: Belief
    contests: Sequence[Contest] = ()
    concluded: bool = False
    cluttered: bool = False

    @property
    def fit(self) -> Fit:
        return self.belief.fit


def grown(start: Fit) -> Belief:
    belief, patience = Belief(start), PATIENCE
    while patience and not is_crowded(belief.fit.hypothesis):
        proposal, before = best_proposal(belief), belief.fit
        if proposal.score < WORTH_TRYING:
            break
        belief = _refitted(before, proposal.hypothesis)
        if (count := len(proposal.hypothesis.anomalies)) > len(before.hypothesis.anomalies):
            loud = belief.against_noise(count - 1) > MISLEADING * threshold(before)
            better = challenge(belief, count - 1) if loud else None
            belief = Belief(better.settled(tolerance=0.5)) if isinstance(better, Fit) else belief
        belief = _pruned(belief, WORTH_TRYING, over_clutter=False)
        grew = len(belief.fit.spreads) > len(before.spreads)
        plain = grew and belief.fit.hypothesis.anomalies and belief.against_noise(-1) > threshold(before)
        patience -= not plain if grew else patience
    return belief


def concluded(belief: Belief) -> Search:
    """Features too many to tell apart are clutter, over which an echo must then tower."""
    hypothesis = belief.fit.hypothesis
    if cluttered := is_crowded(hypothesis):
        belief = _refitted(belief.fit, replace(hypothesis, anomalies=_towering(belief.fit)))
    return replace(_contested(belief), cluttered=cluttered)


def is_crowded(hypothesis: Hypothesis) -> bool:
    leaks = len(hypothesis.indices("leak"))
    return leaks > MOST_LEAKS or len(hypothesis.anomalies) - leaks > MOST_FEATURES


def _towering(fit: Fit) -> tuple[Anomaly, ...]:
    """The anomalies that stand well over the faintest, which show the clutter's level."""
    shares = sorted(map(fit.echo_share, fit.hypothesis.anomalies))
    return tuple(one for one in fit.hypothesis.anomalies if fit.echo_share(one) > 3 * shares[2])


def _contested(belief: Belief) -> Search:
    """Until every anomaly is believed, and none loses to a rival."""
    upsets = 2 + len(belief.fit.hypothesis.anomalies)
    while True:
        belief, contests = _pruned(_merged(belief), threshold(belief.fit), over_clutter=True), []
        for index in range(len(belief.fit.hypothesis.anomalies)):
            outcome = challenge(belief, index)
            if isinstance(outcome, Fit) and (upsets := upsets - 1) > 0:
                belief = Belief(outcome.settled(tolerance=0.5))
                break
            if isinstance(outcome, Fit):  # the two keep displacing each other, so both stand
                last = len(outcome.hypothesis.anomalies) - 1
                outcome = Contest([Rival(outcome.hypothesis.anomalies[last], outcome.deviations(last)[1])])
            contests.append(outcome)
        else:
            return Search(belief, contests, concluded=True)


def _refitted(fit: Fit, hypothesis: Hypothesis) -> Belief:
    return Belief(fit.with_hypothesis(hypothesis).improved(tolerance=3).settled(tolerance=0.5))


def _pruned(belief: Belief, least: float, *, over_clutter: bool) -> Belief:
    while belief.fit.hypothesis.anomalies:
        scores = belief.scores(over_clutter=over_clutter)
        if min(scores) >= least:
            break
        belief = _refitted(belief.fit, belief.fit.hypothesis.minus(scores.index(min(scores))))
    return belief


def _merged(belief: Belief) -> Belief:
    """Two anomalies of a kind within one front stay two only if one cannot explain the echo."""
    fit, hypothesis = belief.fit, belief.fit.hypothesis
    for (first, one), (second, other) in combinations(enumerate(hypothesis.anomalies), 2):
        fronts = abs(one.position - other.position) / fit.front_length(fit.setting.system.pipe(one.pipe))
        if (one.kind, one.pipe) == (other.kind, other.pipe) and fronts < 0.8 and one.strength * other.strength > 0:
            strength = one.strength + other.strength
            position = (one.position * one.strength + other.position * other.strength) / strength
            joined = hypothesis.minus(first, second).plus(replace(one, position=position, strength=strength))
            single = fit.with_hypothesis(joined).improved()
            if fronts < ONE_PLACE or single.cost - fit.cost < (belief.clutter * threshold(fit)) ** 2:
                return _merged(Belief(single.settled()))
    return belief
