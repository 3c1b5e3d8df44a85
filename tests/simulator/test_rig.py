import threading
import time
from dataclasses import replace

import numpy as np
import pytest

from daq.errors import DeviceUnavailableError, ShotSpoiledError
from pipeline.model.characteristics import AirPocket, Forcing, ramp, solve_transient
from pipeline.model.steady import solve_steady
from pipeline.model.system import Leak
from pipeline.model.travel import record_length
from simulators.rig import RigSettings, VirtualRig, make_shots
from tests.simulator.support import looped, rms, side_discharge, single_pipe

IDEAL = RigSettings(
    noise=0, hum=0, drift=0, anti_alias=0, bits=32, valve_delay=0, valve_jitter=0, closing_curve="linear",
    closure_variation=0, flow_variation=0, head_variation=0,
)  # fmt: skip
SHORT = single_pipe(length=600.0)
RISE = SHORT.pipes[0].impedance * SHORT.valve.flow


def started(system=SHORT, settings=IDEAL, **options):
    rig = VirtualRig(system, (), settings, speedup=1e6, **options)
    assert rig.sampler.start() == settings.sample_rate
    return rig


def read(rig, seconds):
    return np.hstack([rig.sampler.read() for _ in range(round(seconds * 10))])


def shot(system=SHORT, **changes):
    return make_shots(system, (), replace(IDEAL, **changes), repeats=1, seed=0)[0].head


@pytest.mark.parametrize("rate", [200.0, 10_000.0])
def test_an_ideal_shot_is_the_solvers_trace(rate):
    system, leaks = looped(), [Leak("left", 50.0, 1e-5)]
    (made,) = make_shots(system, leaks, replace(IDEAL, sample_rate=rate), repeats=1)
    expected = solve_transient(system, Forcing(ramp(1.0, 0.03)), made.duration, leaks, quick=True)
    assert made.sensors == ("pt1", "pt2")
    assert made.duration > 1 + record_length(system)
    assert np.abs(made.head - expected.at(np.arange(made.head.shape[1]) / rate)).max() < 1e-6


def test_the_stream_has_no_seams():
    settings = replace(IDEAL, anti_alias=0.4, valve_delay=0.0123, sample_rate=730.0)
    rig = started(settings=settings)
    rig.valve.energise(60)
    live = read(rig, 3)
    assert np.abs(live - make_shots(SHORT, (), settings, repeats=1)[0].head[:, 730 : 730 + live.shape[1]]).max() < 1e-6


def test_a_seed_fixes_the_shots_and_repeats_differ():
    first, again, other = (make_shots(SHORT, repeats=2, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first[1].head, again[1].head)
    assert not np.array_equal(first[0].head, other[0].head)
    assert 0.02 < rms(first[0].head - first[1].head) < 0.3 * RISE


def test_each_flaw_of_the_transducer_has_its_stated_size():
    clean = shot()
    assert rms(shot(noise=0.05) - clean) == pytest.approx(0.05, rel=0.05)
    hum = (shot(hum=0.1, hum_frequency=60) - clean)[0]
    assert rms(hum) == pytest.approx(0.1 / 2**0.5, rel=0.01)
    assert np.fft.rfftfreq(len(hum), 1 / 500)[np.abs(np.fft.rfft(hum)).argmax()] == pytest.approx(60, abs=0.3)
    drift = shot(drift=0.1) - clean
    assert 0 < np.abs(np.diff(drift)).max() < 1e-4 < rms(drift)
    coarse = shot(bits=8, head_range=(4.5, 30.0))
    assert coarse.max() == pytest.approx(30)
    assert np.diff(np.unique(coarse)).min() == pytest.approx(0.1)


def test_the_filter_keeps_levels_and_softens_a_sharp_front():
    sharp = single_pipe(length=100.0, closure=0.002)
    raw, filtered = shot(sharp, sample_rate=200.0), shot(sharp, sample_rate=200.0, anti_alias=0.4)
    assert filtered[0, :190] == pytest.approx(raw[0, :190], abs=1e-6)
    assert np.diff(filtered[0, :215]).max() < 0.9 * np.diff(raw[0, :215]).max()


def test_the_valve_is_late_by_its_delay_and_jitter():
    shots = make_shots(SHORT, (), replace(IDEAL, valve_delay=0.2, valve_jitter=0.02), repeats=40, seed=0, duration=0.2)
    onsets = np.array([np.argmax(one.head[0] > 25.1) / 500 for one in shots])
    assert onsets.mean() == pytest.approx(1.2, abs=0.012)
    assert onsets.std() == pytest.approx(0.02, rel=0.3)


def test_closing_curves_and_bounce():
    quarter_way = [shot(closing_curve=curve)[0, 506] for curve in ("late", "s_curve", "linear", "early")]
    assert np.all(np.diff(quarter_way) > 0.3)
    assert (shot() - shot(bounce=0.1))[0, :700].max() == pytest.approx(0.1 * RISE, rel=0.15)


@pytest.mark.parametrize(
    "change", [{"sag": 0.5}, {"demand_variation": 0.05}, {"air_pockets": (AirPocket("left", 60.0, 1e-4),)}]
)
def test_disturbances_show_without_swamping_the_shot(change):
    assert 0.05 < rms(shot(looped(), **change) - shot(looped())) < 3


def test_faults_in_a_batch():
    assert np.ptp(shot(faults=frozenset({"stuck_valve"}))) < 1e-6
    assert not shot(faults=frozenset({"dead_sensor"})).any()
    shots = make_shots(SHORT, (), RigSettings(faults=frozenset({"lost_samples"})), repeats=2)
    assert [one.defect for one in shots] == ["samples were lost", None]
    assert shots[0].duration < shots[1].duration


def test_an_end_valve_returns_when_its_timer_runs_out():
    rig = started()
    rig.valve.energise(0.45)
    assert (rig.position, rig.energised) == ("shut", True)
    head = read(rig, 0.9)[0]
    assert head[50:225] == pytest.approx(25 + RISE, abs=0.2)
    assert head[260:] == pytest.approx(25, abs=0.2)
    assert (rig.position, rig.energised, rig.strokes) == ("open", False, 1)


def test_the_timer_also_runs_without_a_stream():
    rig = VirtualRig(SHORT, speedup=1e6)
    rig.valve.energise(1.0)
    time.sleep(0.001)
    assert rig.position == "open"


def test_a_side_discharge_opens_settles_and_shuts():
    system = side_discharge()
    rig = started(system)
    assert rig.position == "shut"
    rest = read(rig, 0.1)[0, 0]
    rig.valve.energise(1000)
    opened = read(rig, 120)[0]
    assert opened[100] < rest - 3
    assert opened[-1] == pytest.approx(solve_steady(system).pressure_head_at("up", 613), abs=0.02)
    rig.valve.make_safe()
    assert read(rig, 0.3)[0, -1] > rest + 3


def test_the_pipe_rests_between_streams_and_only_a_shot_changes_its_level():
    rig = started(settings=replace(IDEAL, head_variation=0.01))
    before = read(rig, 0.1)
    rig.sampler.stop()
    rig.sampler.start()
    assert np.array_equal(read(rig, 0.1), before)
    rig.valve.energise(60)
    read(rig, 0.5)
    rig.valve.make_safe()
    rig.sampler.start()
    after = read(rig, 2)
    assert np.ptp(after) < 1e-6 < abs(after[0, 0] - before[0, 0])


def test_reads_never_outrun_the_clock():
    rig = VirtualRig(SHORT, speedup=10)
    began = time.monotonic()
    rig.sampler.start()
    read(rig, 2)
    assert time.monotonic() - began > 0.19


def test_another_thread_can_move_the_valve_and_end_a_read():
    rig, errors = VirtualRig(SHORT, speedup=1e-4), []
    rig.sampler.start()

    def pump():
        with pytest.raises(DeviceUnavailableError) as raised:
            rig.sampler.read()
        errors.append(raised.value)

    thread = threading.Thread(target=pump, daemon=True)
    thread.start()
    rig.valve.energise(10)
    rig.sampler.stop()
    thread.join(60)
    assert errors
    assert rig.position == "shut"


def test_faults_on_demand():
    rig = started()
    rig.faults.add("stuck_valve")
    rig.valve.energise(60)
    assert np.ptp(read(rig, 0.3)) < 1e-6
    rig.faults.clear()
    assert read(rig, 0.3)[0, -1] > 30

    rig.faults.add("lost_samples")
    with pytest.raises(ShotSpoiledError, match="lost samples"):
        rig.sampler.read()
    assert rig.sampler.read().all()
    rig.faults.add("dead_sensor")
    assert not rig.sampler.read().any()
    rig.faults.add("unplugged")
    for call in (rig.sampler.read, rig.sampler.start):
        with pytest.raises(DeviceUnavailableError, match="unplugged"):
            call()


def test_a_cavitating_pipe_gives_no_samples():
    rig = started(single_pipe(length=600.0, flow=0.1))
    rig.warm_up()
    rig.valve.energise(60)
    with pytest.raises(ShotSpoiledError, match="vapour"):
        read(rig, 2)
