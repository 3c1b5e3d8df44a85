"""Tries an anomaly's rivals: the same echo from another place, or from another kind of thing."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from pipeline.detection.belief import Belief, drains
from pipeline.detection.proposals import PROBES
from pipeline.detection.scan import Candidate, Scan
from pipeline.fitting.fit import Fit
from pipeline.fitting.hypothesis import Anomaly
from pipeline.fitting.pipework import REPAIR_WAVE_SPEED
from pipeline.model.materials import is_plastic
from pipeline.model.system import GRAVITY

# A rival is refitted if, before any adjustment, it explains this share of the best one's χ², give or take the noise.
WORTH_REFITTING = 0.6
MOST_REFITS = 6
MARGIN = 7.0  # the χ² by which a rival must lose, besides what the model's error could give or take


@dataclass(frozen=True)
class Rival:
    anomaly: Anomaly
    deviation: float


def challenge(belief: Belief, index: int) -> Fit | list[Rival]:
    """A better fit if a rival wins; otherwise the rivals that cannot be ruled out, best first."""
    fit, holder = belief.fit, belief.fit.hypothesis.anomalies[index]
    everywhere = sorted(_candidates(fit, index), key=lambda found: -found.score)
    evidence = max([belief.against_noise(index), *(found.score for found in everywhere)]) ** 2
    margin = MARGIN * belief.clutter**2 + belief.model_error * evidence

    def handicap(anomaly: Anomaly) -> float:
        """A bore seldom changes since a baseline, so that reading must be clearly the better."""
        return 2 * margin if anomaly.kind == "bore" and fit.setting.known else 0.0

    standing: list[tuple[float, Rival]] = []
    candidates = [found for found in everywhere if not _same(fit, found.anomaly, holder)]
    for found in candidates[:MOST_REFITS]:
        named = [holder, *(rival.anomaly for _, rival in standing)]
        if found.score**2 < WORTH_REFITTING * everywhere[0].score ** 2 - 2 * margin or any(
            _same(fit, found.anomaly, o) for o in named
        ):
            continue
        trial = fit.with_hypothesis(fit.hypothesis.minus(index).plus(found.anomaly)).improved(6, 0.5 + margin / 50)
        rival = trial.hypothesis.anomalies[-1]
        worse = trial.cost - fit.cost + handicap(rival) - handicap(holder)
        if any(_same(fit, rival, other) for other in named) or (worse < margin and drains(trial)):
            continue
        if worse < -2:
            return trial
        if worse < margin:
            standing.append((worse, Rival(rival, trial.deviations(len(trial.hypothesis.anomalies) - 1)[1])))
    return [rival for _, rival in sorted(standing, key=lambda pair: pair[0])]


def _candidates(fit: Fit, index: int) -> Iterator[Candidate]:
    holder, scan = fit.hypothesis.anomalies[index], Scan(fit.with_hypothesis(fit.hypothesis.minus(index)))
    # Where cells are being fitted, all that matters about a feature is whether it is a leak.
    only_leaks = fit.setting.cells and not fit.setting.known and holder.kind != "leak"
    for probe in PROBES[:1] if only_leaks else PROBES:
        for found in scan.candidates(probe, 8 if probe == "leak" else 2):
            yield found
            if probe == "air":
                yield from (Candidate(other, found.score) for other in _storing_as_much(fit, found.anomaly, holder))


def _storing_as_much(fit: Fit, air: Anomaly, holder: Anomaly) -> Iterator[Anomaly]:
    """A short piece of plastic stores water as air does. The holder is the better guess at either, if it is one."""
    pipe = fit.setting.system.pipe(air.pipe)
    per_metre = GRAVITY * pipe.area * (REPAIR_WAVE_SPEED**-2 - pipe.wave_speed**-2)
    if _same(fit, replace(air, kind=holder.kind), holder) and holder.kind in ("air", "repair"):
        air = replace(holder, kind="air", strength=holder.strength * (per_metre if holder.kind == "repair" else 1))
        yield air
    if not is_plastic(pipe) and per_metre > 0:
        yield Anomaly("repair", pipe.id, 0.0, 0.01).moved_to(air.position, air.strength / per_metre, pipe)


def _same(fit: Fit, one: Anomaly, other: Anomaly) -> bool:
    near = abs(one.position - other.position) < fit.front_length(fit.setting.system.pipe(one.pipe))
    return near and (one.kind, one.pipe) == (other.kind, other.pipe)
