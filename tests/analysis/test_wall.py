"""The wall's profile."""

from dataclasses import replace

import pytest

from pipeline.analysis import analyse
from pipeline.model.materials import elastic_wave_speed
from pipeline.model.system import Leak, Sensor
from simulators.rig import make_shots
from tests.analysis.support import STEEL, assert_found, in_sections, roughly
from tests.analysis.test_layouts import BRANCHED, LIVE_MAIN

SOUND, THIN = (elastic_wave_speed("steel", 0.3, wall) for wall in (0.006, 0.003))
STATED = replace(STEEL, pipes=(replace(STEEL.pipes[0], wave_speed=SOUND, wall_thickness=0.006),))


def main_with(bore=0.3, speed=THIN, second_sensor=False):
    """Unusual from 500 to 700 m."""
    true = in_sections(STATED, (500, 0.3), (200, bore), (200, 0.3))
    sensors = true.sensors + (Sensor("pt2", "s0", 450),) * second_sensor
    return replace(
        true, pipes=(true.pipes[0], replace(true.pipes[1], wave_speed=speed), true.pipes[2]), sensors=sensors
    )


def test_thin_wall_is_measured_and_a_leak_past_it_is_placed_by_the_profile():
    result = analyse(roughly(STATED), make_shots(main_with(), [Leak("s0", 400, 40e-6)], seed=1)).result
    assert_found(result, [Leak("main", 400, 40e-6)], share=0.1)
    assert [end for one in result.wall for end in (one.from_m, one.to_m)] == pytest.approx(
        [0, 500, 500, 700, 700, 900], abs=2
    )
    for stretch, speed, thickness in zip(result.wall, (SOUND, THIN, SOUND), (0.006, 0.003, 0.006), strict=True):
        assert stretch.wave_speed_ci95_m_s[0] < speed < stretch.wave_speed_ci95_m_s[1]
        assert stretch.thickness_m == pytest.approx(thickness, rel=0.05)
    assert "wider bore" in result.wall_note
    assert result.leaks[0].alternatives, "the place that a wider bore would mean"


def test_a_uniform_pipe_is_one_stretch_and_a_leak_is_not_thin_wall():
    result = analyse(roughly(STATED), make_shots(STATED, [Leak("main", 400, 150e-6)], seed=1)).result
    assert [(one.slower_by, one.wave_speed_m_s) for one in result.wall] == [(0, pytest.approx(SOUND, rel=0.003))]


@pytest.mark.parametrize("wider", [False, True])
def test_a_second_sensor_tells_thin_wall_from_a_wider_bore(wider):
    true = main_with(0.32, SOUND, second_sensor=True) if wider else main_with(second_sensor=True)
    stated = replace(STATED, sensors=(*STATED.sensors, Sensor("pt2", "main", 450)))
    result = analyse(roughly(stated), make_shots(true, seed=1)).result
    assert result.verdict == "no_leak", result.reason
    assert [one.slower_by > 0 for one in result.wall] == ([] if wider else [False, True, False])
    assert "sensor" in result.wall_note


@pytest.mark.parametrize(("system", "why"), [(LIVE_MAIN, "two sides"), (BRANCHED, "branch")])
def test_where_a_delay_means_several_places_there_is_no_profile(system, why):
    result = analyse(system, make_shots(system, seed=1)).result
    assert (result.verdict, result.wall) == ("no_leak", ())
    assert why in result.wall_note
