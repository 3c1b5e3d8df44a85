"""Finds the anomalies: add the best one, refit everything, and drop those that no longer earn their place."""

from dataclasses import replace
from itertools import combinations

from pipeline.fitting.fit import Fit
from pipeline.fitting.hypothesis import Anomaly, Hypothesis
from pipeline.detection.proposals import best_proposal
from pipeline.detection.scan import Scan
from pipeline.detection.significance import significance, threshold

# Echoes not yet fitted pass for noise and mask each other, so a candidate is tried well below the final threshold.
WORTH_TRYING = 3.7
WORTH_KEEPING = 3.0
ONE_PLACE = 0.13  # fronts: model error alone can part one large echo this far
MOST_DOUBTFUL_TRIES = 2
MOST_LEAKS = 12
MOST_FEATURES = 6


class TooManyEchoesError(Exception):
    """More echoes than can be told apart safely. `fit` holds those found so far."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit


def find_anomalies(start: Fit, most_features: int = MOST_FEATURES) -> Fit:
    fit, doubtful = start, 0
    for _ in range(2 * (MOST_LEAKS + most_features)):
        proposal = best_proposal(Scan(fit))
        if proposal.score < WORTH_TRYING or (doubtful >= MOST_DOUBTFUL_TRIES and proposal.score < threshold(fit)):
            break
        kinds = [anomaly.kind for anomaly in proposal.hypothesis.anomalies]
        if kinds.count("leak") > MOST_LEAKS or len(kinds) - kinds.count("leak") > most_features:
            if proposal.score < threshold(fit):
                break
            raise TooManyEchoesError(fit)
        before = fit.hypothesis
        fit = _pruned(_refitted(fit, proposal.hypothesis), WORTH_KEEPING)
        if len(kinds) == len(before.anomalies) + 2 and len(kinds) <= MOST_FEATURES:
            fit = _merged(fit)
        grew = len(fit.spreads) > len(before.vector())
        doubtful += not grew or any(significance(fit, i) < threshold(fit) for i in range(len(fit.hypothesis.anomalies)))
        if not grew and (doubtful > MOST_DOUBTFUL_TRIES or proposal.score < threshold(fit)):
            if proposal.score > 2 * threshold(fit):
                raise TooManyEchoesError(fit)
            break
    else:
        raise TooManyEchoesError(fit)
    return _merged(_pruned(fit, threshold(fit))).improved(tolerance=0.02)


def _refitted(fit: Fit, hypothesis: Hypothesis) -> Fit:
    return fit.with_hypothesis(hypothesis).improved(tolerance=3).settled(tolerance=0.5)


def _pruned(fit: Fit, least: float) -> Fit:
    while fit.hypothesis.anomalies:
        scores = [significance(fit, index) for index in range(len(fit.hypothesis.anomalies))]
        if min(scores) >= least:
            break
        weakest = scores.index(min(scores))
        heirs = [pair for pair in _close_pairs(fit) if weakest in pair]
        fit = _refitted(fit, _joined(fit.hypothesis, *heirs[0]) if heirs else fit.hypothesis.minus(weakest))
    return fit


def _merged(fit: Fit) -> Fit:
    """Two anomalies within one front stay two only if one cannot explain the echo."""
    for pair in _close_pairs(fit):
        kind = fit.hypothesis.anomalies[pair[0]].kind
        simpler = _as_air(fit, *pair) if kind == "bore" else _joined(fit.hypothesis, *pair)
        if simpler and kind == "leak" and _fronts_apart(fit, *pair) < ONE_PLACE:
            return _merged(fit.with_hypothesis(simpler).improved().settled())
        if simpler and (single := fit.with_hypothesis(simpler).improved()).cost - fit.cost < threshold(fit) ** 2:
            return _merged(single)
    return fit


def _as_air(fit: Fit, first: int, second: int) -> Hypothesis | None:
    """A short wide section stores water as a pocket of air does."""
    one, other = fit.hypothesis.anomalies[first], fit.hypothesis.anomalies[second]
    pipe = fit.setting.system.pipe(one.pipe)
    onward = (one.position - other.position) * (1 if pipe.id in fit.setting.entered_at_end else -1)
    storage = (one.strength - other.strength) * onward / (pipe.wave_speed * pipe.impedance)
    if storage <= 0 or one.strength * other.strength > 0:
        return None
    return fit.hypothesis.minus(first, second).plus(
        Anomaly("air", pipe.id, (one.position + other.position) / 2, storage)
    )


def _close_pairs(fit: Fit) -> list[tuple[int, int]]:
    """Anomalies of one kind that share an echo, closest first."""
    pairs = [
        (_fronts_apart(fit, first, second), first, second)
        for (first, one), (second, other) in combinations(enumerate(fit.hypothesis.anomalies), 2)
        if (one.kind, one.pipe) == (other.kind, other.pipe)
    ]
    return [(first, second) for fronts, first, second in sorted(pairs) if fronts < 0.8]


def _fronts_apart(fit: Fit, first: int, second: int) -> float:
    one, other = fit.hypothesis.anomalies[first], fit.hypothesis.anomalies[second]
    return abs(one.position - other.position) / fit.front_length(fit.setting.system.pipe(one.pipe))


def _joined(hypothesis: Hypothesis, first: int, second: int) -> Hypothesis:
    one, other = hypothesis.anomalies[first], hypothesis.anomalies[second]
    share = abs(other.strength) / (abs(one.strength) + abs(other.strength))
    position = one.position + share * (other.position - one.position)
    return hypothesis.minus(first, second).plus(replace(one, position=position, strength=one.strength + other.strength))
