"""Tries an anomaly's rivals: the same echo from a leak elsewhere, from a feature for a leak, or the reverse."""

from dataclasses import dataclass

from pipeline.fitting.fit import Fit
from pipeline.fitting.hypothesis import Anomaly
from pipeline.detection.proposals import feature_candidates, placed
from pipeline.detection.scan import Scan
from pipeline.detection.significance import threshold

# A rival is refitted if, before any adjustment, it explains this share of the anomaly's χ², give or take the noise.
WORTH_REFITTING = 0.75
NOISE_ALLOWANCE = 12.0
# A rival stands unless it fits worse by this much χ², plus a share of the anomaly's own for model error.
PLACE_MARGIN = 8.0
KIND_MARGIN = 4.0
MODEL_MARGIN = 0.01
KIND_MODEL_MARGIN = 0.003
CLUSTER = 2.5  # fronts


@dataclass(frozen=True)
class Rivals:
    places: tuple[Anomaly, ...] = ()
    other_kind: Anomaly | None = None


def challenge(fit: Fit, index: int) -> Fit | Rivals:
    """A better fit if a rival wins; otherwise the rivals that cannot be ruled out."""
    holder, scan = fit.hypothesis.anomalies[index], Scan(fit, without=[index])
    score = abs(holder.strength) / float(fit.held_deviations[index])
    candidates = scan.candidates("leak", 6)
    if holder.kind == "leak":
        # A pipe does not change its bore between a baseline and today.
        candidates += scan.candidates("air", 2) if fit.setting.baseline else feature_candidates(scan)
    places: list[Anomaly] = []
    other_kind = None
    for candidate in candidates:
        anomalies = placed(fit, candidate)
        too_weak = candidate.score <= 0 or candidate.score**2 < WORTH_REFITTING * score**2 - NOISE_ALLOWANCE
        if too_weak or _among(fit, anomalies[0], [holder, *places]):
            continue
        trial = fit.with_hypothesis(fit.hypothesis.minus(index).plus(*anomalies)).improved(6, tolerance=0.5)
        rival, worse = trial.hypothesis.anomalies[-1], trial.cost - fit.cost
        if _among(fit, rival, [holder, *places]):
            continue
        # A section has two ends to adjust, which buys it a little χ² by chance.
        worse += KIND_MARGIN * (len(anomalies) - 1)
        if worse < (-2 if rival.kind == "leak" else -KIND_MARGIN):
            return trial
        margin = PLACE_MARGIN + MODEL_MARGIN * score**2
        if worse < (margin if rival.kind == "leak" else KIND_MARGIN + KIND_MODEL_MARGIN * score**2):
            if rival.kind == holder.kind:
                places.append(rival)
            else:
                other_kind = rival
    return Rivals(tuple(places), other_kind or _one_feature_for_several_leaks(fit, index))


def _one_feature_for_several_leaks(fit: Fit, index: int) -> Anomaly | None:
    """A cluster of leaks can imitate a change of bore that no single leak could."""
    holder = fit.hypothesis.anomalies[index]
    reach = CLUSTER * fit.front_length(fit.setting.system.pipe(holder.pipe))
    cluster = [
        other
        for other, leak in enumerate(fit.hypothesis.anomalies)
        if (leak.kind, leak.pipe) == ("leak", holder.pipe) and abs(leak.position - holder.position) < reach
    ]
    if len(cluster) < 2 or cluster[0] != index or fit.setting.baseline:
        return None
    for candidate in Scan(fit, without=cluster).candidates("bore", 2)[:1]:
        trial = fit.with_hypothesis(fit.hypothesis.minus(*cluster).plus(*placed(fit, candidate))).improved(6, 0.5)
        if trial.cost - fit.cost < KIND_MARGIN + (len(cluster) - 1) * threshold(fit) ** 2:
            return trial.hypothesis.anomalies[-1]
    return None


def _among(fit: Fit, one: Anomaly, others: list[Anomaly]) -> bool:
    reach = fit.front_length(fit.setting.system.pipe(one.pipe))
    return any(
        (one.kind, one.pipe) == (other.kind, other.pipe) and abs(one.position - other.position) < reach
        for other in others
    )
