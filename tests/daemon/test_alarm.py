import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.config.service import SurveyTable
from edge.daemon.state.alarm import acknowledge, close, track, unacknowledgeable
from tests.daemon.support import result

DOUBT = result(verdict="inconclusive")


def after(*results, alarm=None, **rules):
    for each in results:
        alarm = track(alarm, each, SurveyTable(**rules)) or alarm
    return alarm


def states(alarm):
    return [(leak.id, leak.state) for leak in alarm.leaks]


def test_surveys_must_agree_on_the_place():
    assert not after(result(100), result(200), result(50)).active
    assert not after(result(100), result(100.4), alarm_after=3).active
    assert after(result(100), result(100.4), result(99.8), alarm_after=3).active


def test_a_leak_keeps_its_identity_and_shows_its_growth():
    first = result(100, time="2026-01-01T00:00:00Z", sequence=4)
    (leak,) = after(first, DOUBT, result(101, area=16.0, time="2026-01-03T00:00:00Z", sequence=6)).leaks
    assert (leak.id, leak.first_seen, leak.first_sequence, leak.surveys) == (1, first.time, 4, 2)
    assert (leak.position_m, leak.growth_mm2, leak.growth_mm2_per_day) == (101, 6, 3)


def test_a_clock_that_was_not_set_gives_no_growth_rate():
    for times in (("1970-01-01", "2026-01-01"), ("2026-01-01", "1970-01-01")):
        assert after(*(result(100, time=f"{day}T00:00:00Z") for day in times)).leaks[0].growth_mm2_per_day is None


def test_a_sound_pipe_says_so_once():
    alarm = after(result())
    assert (alarm.active, alarm.revision) == (False, 1)
    assert after(result(), result(), alarm=alarm) is alarm


def test_one_miss_does_not_clear_and_a_cleared_leak_is_shown_once():
    alarm = after(result(100), result(100), result(), result(100), result())
    assert alarm.active
    assert states(alarm := after(result(), alarm=alarm)) == [(1, "cleared")]
    assert states(after(result(100), alarm=alarm)) == [(2, "suspected")]


def test_a_survey_too_dull_to_see_the_leak_does_not_clear_it():
    dull = result(min_detectable_area_mm2=30.0)
    assert after(result(100), result(100), dull, dull, dull).active


def stretch(from_m, to_m, smallest=None):
    return {"pipe": "main", "from_m": from_m, "to_m": to_m} | (
        {"min_detectable_area_mm2": smallest} if smallest else {}
    )


@pytest.mark.parametrize(
    ("fields", "note"),
    [
        ({"blind_zones": [stretch(0, 120)], "reach": [stretch(120, 300, 1)]}, "blind"),
        ({"blind_zones": [stretch(0, 99.8)]}, "blind"),  # as the first release stored it
        ({"min_detectable_area_mm2": None}, "blind"),
        ({"reach": [stretch(0, 150, 30), stretch(150, 300, 1)]}, "not sensitive"),
        ({"reach": [stretch(0, 300, 9)]}, "not sensitive"),
        ({"features": [{"pipe": "main", "position_m": 101, "kind": "air_pocket"}]}, "another kind of echo"),
    ],
)
def test_a_miss_is_judged_by_what_the_survey_saw_at_the_place(fields, note):
    (leak,) = after(result(100), result(100), *[result(**fields)] * 3).leaks
    assert (leak.state, leak.missed) == ("confirmed", 0)
    assert note in leak.note


def test_a_survey_that_is_dull_elsewhere_still_clears_a_repaired_leak():
    reach = [stretch(0, 150, 1), stretch(150, 250, 90)]
    clamp = {"pipe": "main", "position_m": 100, "kind": "narrowing", "looks_like": "repair"}
    sharp = result(reach=reach, blind_zones=[stretch(250, 300)], min_detectable_area_mm2=90, features=[clamp])
    assert states(after(result(100), result(100), sharp, sharp)) == [(1, "cleared")]


def test_a_leak_is_not_missed_while_its_other_possible_place_is_blind():
    mirrored = result(100).leaks[0].model_dump() | {"alternatives": [{"pipe": "main", "position_m": 280}]}
    found, half_blind = result(verdict="leak", leaks=[mirrored]), result(blind_zones=[stretch(250, 300)])
    assert after(found, found, half_blind, half_blind).active


def test_the_alarm_has_no_gap_when_a_leak_is_found_in_another_place():
    alarm = after(result(100), result(100), result(100), alarm_after=3)
    for _ in range(5):
        assert (alarm := after(result(140), alarm=alarm, alarm_after=3, clear_after=1)).active
    assert states(alarm) == [(2, "confirmed")]


def test_a_leak_that_was_closed_by_hand_and_is_still_found_is_a_new_alarm():
    alarm = close(after(result(100), result(100)), [1], "repaired")
    assert (alarm.active, alarm.leaks[0].closed_by_hand, alarm.leaks[0].note) == (False, True, "repaired")
    assert states(after(result(100), result(100), alarm=alarm)) == [(2, "confirmed")]


def test_a_new_leak_needs_its_own_acknowledgement():
    alarm = acknowledge(after(result(100), result(100, 200)), None)
    assert alarm.acknowledged
    assert "not in alarm" in unacknowledgeable(alarm, 2)
    alarm = after(result(200, 100), alarm=alarm)
    assert (states(alarm), alarm.acknowledged) == ([(1, "confirmed"), (2, "confirmed")], False)
    assert acknowledge(alarm, 2).acknowledged


def test_a_leak_with_two_possible_places_stays_one_leak():
    mirrored = result(250).leaks[0].model_dump() | {"alternatives": [{"pipe": "main", "position_m": 100}]}
    assert states(after(result(100), result(verdict="leak", leaks=[mirrored]))) == [(1, "confirmed")]


@given(st.lists(st.sampled_from([DOUBT, result(), result(100), result(200), result(100, 200)]), max_size=20))
def test_inconclusive_surveys_change_nothing(results):
    def meaning(alarm):
        return alarm and alarm.model_dump(exclude={"time"})

    assert meaning(after(*results)) == meaning(after(*(each for each in results if each is not DOUBT)))
