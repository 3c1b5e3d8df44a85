"""Follows each leak from survey to survey, and decides when it is an alarm."""

from datetime import datetime

from daq.interlocks import FIRST_PLAUSIBLE_YEAR
from edge.config.service import SurveyTable
from edge.mqtt.payloads import Alarm, TrackedLeak, timestamp
from pipeline.result import FoundLeak, Place, Result

LEAST_TOLERANCE_M = 2.0
# Sensitivity varies a little from survey to survey, which must not keep a small, repaired leak in alarm for ever.
SENSITIVITY_MARGIN = 1.5
LEAST_GROWTH_DAYS = 1 / 24


def track(alarm: Alarm | None, result: Result, rules: SurveyTable) -> Alarm | None:
    """The alarm after this result, or None if the result changes nothing."""
    if result.verdict == "inconclusive":
        return None
    known = [leak for leak in alarm.leaks if leak.state != "cleared"] if alarm else []
    matches = _match(known, result)
    leaks = [
        _seen_again(leak, result.leaks[matches[leak.id]], result)
        if leak.id in matches
        else _missed(leak, result, rules)
        for leak in known
    ]
    seen = alarm.leaks_seen if alarm else 0
    for index, found in enumerate(result.leaks):
        if index not in matches.values():
            seen += 1
            leaks.append(_first_seen(seen, found, result))
    tracked = tuple(_confirmed(leak, rules) for leak in leaks)
    if alarm and list(tracked) == known:
        return None
    return _alarm(result.site, alarm.revision if alarm else 0, result.sequence, tracked, seen)


def unacknowledgeable(alarm: Alarm | None, leak_id: int | None) -> str | None:
    if alarm is None or not alarm.active:
        return "no alarm is active"
    if leak_id is not None and not any(leak.id == leak_id and leak.state == "confirmed" for leak in alarm.leaks):
        return f"leak {leak_id} is not in alarm"
    return None


def acknowledge(alarm: Alarm, leak_id: int | None) -> Alarm:
    leaks = tuple(
        leak.model_copy(update={"acknowledged": True})
        if leak.state == "confirmed" and leak_id in (None, leak.id)
        else leak
        for leak in alarm.leaks
    )
    return _alarm(alarm.site, alarm.revision, alarm.sequence, leaks, alarm.leaks_seen)


def _alarm(site: str, last_revision: int, sequence: int | None, leaks: tuple[TrackedLeak, ...], seen: int) -> Alarm:
    confirmed = [leak for leak in leaks if leak.state == "confirmed"]
    return Alarm(
        site=site,
        time=timestamp(),
        revision=last_revision + 1,
        sequence=sequence,
        active=bool(confirmed),
        acknowledged=bool(confirmed) and all(leak.acknowledged for leak in confirmed),
        leaks=leaks,
        leaks_seen=seen,
    )


def _match(known: list[TrackedLeak], result: Result) -> dict[int, int]:
    """Each known leak's index among the result's, nearest pairs first."""
    tolerance = max(LEAST_TOLERANCE_M, (result.resolution_m or 0.0) / 2)
    pairs = []
    for leak in known:
        for index, found in enumerate(result.leaks):
            reach = max(tolerance, _width(leak.position_ci95_m) + _width(found.position_ci95_m))
            places: tuple[Place, ...] = (found, *found.alternatives)
            distances = [abs(place.position_m - leak.position_m) for place in places if place.pipe == leak.pipe]
            pairs += [(distance, leak.id, index) for distance in distances if distance <= reach]
    matches: dict[int, int] = {}
    for _, leak_id, index in sorted(pairs):
        if leak_id not in matches and (index not in matches.values() or result.leaks[index].span):
            matches[leak_id] = index
    return matches


def _width(interval: tuple[float, float]) -> float:
    return interval[1] - interval[0]


def _sighting(found: FoundLeak, result: Result) -> dict[str, object]:
    shown = found.model_dump(include={"pipe", "position_m", "position_ci95_m", "area_mm2", "flow_l_s"})
    return shown | {"last_seen": result.time, "min_detectable_area_mm2": result.min_detectable_area_mm2, "missed": 0}


def _first_seen(leak_id: int, found: FoundLeak, result: Result) -> TrackedLeak:
    first = {"first_seen": result.time, "first_sequence": result.sequence, "first_area_mm2": found.area_mm2}
    return TrackedLeak.model_validate({"id": leak_id, "state": "suspected"} | first | _sighting(found, result))


def _seen_again(leak: TrackedLeak, found: FoundLeak, result: Result) -> TrackedLeak:
    growth, days = found.area_mm2 - leak.first_area_mm2, _days_between(leak.first_seen, result.time)
    change = {
        "surveys": leak.surveys + 1,
        "growth_mm2": round(growth, 2),
        "growth_mm2_per_day": round(growth / days, 3) if days >= LEAST_GROWTH_DAYS else None,
    }
    return leak.model_copy(update=_sighting(found, result) | change)


def _days_between(first: str | None, last: str | None) -> float:
    """Zero unless the clock was set at both times."""
    if not first or not last or datetime.fromisoformat(first).year < FIRST_PLAUSIBLE_YEAR:
        return 0.0
    return (datetime.fromisoformat(last) - datetime.fromisoformat(first)).total_seconds() / 86_400


def _missed(leak: TrackedLeak, result: Result, rules: SurveyTable) -> TrackedLeak:
    needed = max(leak.area_mm2, SENSITIVITY_MARGIN * (leak.min_detectable_area_mm2 or 0.0))
    if (result.min_detectable_area_mm2 or 0.0) > needed:
        return leak  # this survey could not have seen it, so it says nothing
    missed = leak.missed + 1
    return leak.model_copy(update={"missed": missed, "state": "cleared" if missed >= rules.clear_after else leak.state})


def _confirmed(leak: TrackedLeak, rules: SurveyTable) -> TrackedLeak:
    if leak.state == "suspected" and leak.surveys >= rules.alarm_after and not leak.missed:
        return leak.model_copy(update={"state": "confirmed"})
    return leak
