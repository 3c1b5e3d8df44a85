"""The whole product as its own process, with the real analysis."""

import json
import os
import signal
import socket
import subprocess
import sys
import urllib.request
from contextlib import ExitStack, suppress

import pytest

from benchmarks.soak import soak
from edge.config import load_site
from edge.hardware import interlocks_for
from simulators.broker import embedded_broker, free_port
from tests.daemon.network import MOSQUITTO, PATIENCE_S, Mosquitto, Scada, eventually
from tests.daemon.support import LEAK_M, LENGTH_M, ROOT, Process, running, store_of, write_site

DEMO = [sys.executable, "-m", "edge", "demo"]


def test_the_planted_leak_reaches_a_real_broker_and_kill_9_sets_off_the_will(tmp_path):
    with ExitStack() as stack:
        port = stack.enter_context(Mosquitto(tmp_path)).port if MOSQUITTO else stack.enter_context(embedded_broker())
        scada = stack.enter_context(Scada(port))
        daemon = stack.enter_context(Process(write_site(tmp_path, port, survey={"every_s": 86400, "repeats": 5})))
        result = scada.wait("result")
        assert (result["site"], result["sequence"], result["verdict"]) == ("test", 1, "leak")
        assert result["leaks"][0]["position_m"] == pytest.approx(LEAK_M, abs=0.002 * LENGTH_M)
        assert result["leaks"][0]["area_mm2"] == pytest.approx(10, rel=0.1)
        scada.status(online=True, state="idle", health="ok")
        daemon.kill()
        scada.status(online=False, state="offline")


@pytest.mark.slow
def test_systemd_hears_ready_without_a_broker_and_sigterm_in_mid_shot_leaves_the_valve_safe(tmp_path, cli):
    path = write_site(tmp_path, free_port(), simulator={"speedup": 1}, safety={"min_rest_s": 0})
    interlocks = interlocks_for(load_site(path))
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("")
        systemd.settimeout(PATIENCE_S)
        notify = {"NOTIFY_SOCKET": "@" + systemd.getsockname()[1:].decode(), "WATCHDOG_USEC": "60000000"}
        with Process(path, os.environ | notify) as daemon:
            assert systemd.recv(1000) == b"READY=1"
            assert systemd.recv(1000) == b"WATCHDOG=1"
            cli("survey", path, "--no-wait")
            eventually(lambda: interlocks.state().valve_may_be_out)
            assert daemon.terminate() == 0
    assert "the valve is safe" in daemon.log()
    assert "Traceback" not in daemon.log()
    assert not interlocks.state().valve_may_be_out


@pytest.mark.slow
def test_a_short_soak_loses_nothing_and_runs_nothing_twice(tmp_path, mosquitto):
    outcome = soak(tmp_path, 12, seed=1, kills=1, outages=1)
    assert len(outcome.stored) >= 12
    assert outcome.runs
    assert outcome.delivery() == dict.fromkeys(outcome.delivery(), 0)


def test_the_demo_prints_one_result_and_leaves_nothing_behind(tmp_path):
    environment = os.environ | {"TMPDIR": str(tmp_path), "PYTHONPATH": str(ROOT)}
    demo = subprocess.run([*DEMO, "--once"], cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300)
    assert demo.returncode == 0, demo.stderr
    (result,) = [json.loads(line) for line in demo.stdout.splitlines() if line.startswith("{")]
    assert result["leaks"][0]["position_m"] == pytest.approx(400, abs=2)
    assert "Planted" in demo.stdout
    assert "Traceback" not in demo.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_demo_serves_its_page_and_stops_quietly_on_ctrl_c(tmp_path):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(DEMO, cwd=ROOT, env=environment, start_new_session=True, **pipes) as demo:
        try:
            url = next(line.split()[-1] for line in demo.stdout if "Status page" in line)
            assert url.startswith("http://127.0.0.1:")
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url + "page/live") as page:
                assert json.load(page)["health"] == "ok"
            os.killpg(demo.pid, signal.SIGINT)  # as a terminal does
            _, errors = demo.communicate(timeout=PATIENCE_S)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(demo.pid, signal.SIGKILL)
    assert (demo.returncode, "Traceback" in errors) == (0, False)
    assert not list(tmp_path.iterdir())


def test_an_accepted_baseline_is_used_from_then_on_and_outlives_pruning(tmp_path, cli):
    tables = {"storage": {"max_shots_mb": 0.001}, "survey": {"repeats": 3}}
    with running(path := write_site(tmp_path, simulator={"leak": None}, **tables)):
        assert "no survey yet" in cli("accept-baseline", path, code=1)
        cli("survey", path)
        assert "Survey 1 is the baseline" in cli("accept-baseline", path)
    with running(write_site(tmp_path, simulator={"seed": 1}, **tables)):
        cli("survey", path), cli("survey", path)
        assert "pruned" in cli("accept-baseline", path, 2, code=1)
        assert "found a leak" in cli("accept-baseline", path, code=1)
    with store_of(path) as store:
        assert [store.shot_count(store.survey_of(sequence)) for sequence in (1, 2, 3)] == [3, 0, 3]
        assert [result.baseline_used for result in store.results_after(0)] == [False, True, True]
        assert store.result(3).leaks[0].position_m == pytest.approx(LEAK_M, abs=1)
    assert "Survey 3 is the baseline" in cli("accept-baseline", path, "--despite-leak")


@pytest.mark.slow
def test_of_two_baselines_the_nearer_serves_whichever_was_accepted_last(tmp_path, cli):
    as_built = {"leak": None}
    repaired = as_built | {"repair": [{"pipe": "main", "from_m": 200, "to_m": 206, "material": "pvc"}]}
    states = [as_built, repaired, as_built, repaired, {}]
    for seed, state in enumerate(states):
        with running(path := write_site(tmp_path, simulator=state | {"seed": seed})):
            cli("survey", path)
            if seed < 2:
                cli("accept-baseline", path)
    *sound, leaking = cli("history", path, "--json")[2:]
    told = [(result["baseline_name"], result["verdict"], result["features"]) for result in sound]
    assert told == [("survey 1", "no_leak", []), ("survey 2", "no_leak", [])]
    assert leaking["baseline_name"] == "survey 1"
    assert [leak["position_m"] for leak in leaking["leaks"]] == [pytest.approx(LEAK_M, abs=1)]


@pytest.mark.slow
def test_an_adaptive_survey_of_a_plain_leak_stops_early(tmp_path, rigs, cli):
    with running(path := write_site(tmp_path, survey={"repeats": None, "min_repeats": 2, "max_repeats": 12})):
        cli("survey", path)
    (result,) = cli("history", path, "--json")
    assert result["verdict"] == "leak"
    assert 2 <= result["shots"]["used"] == rigs[0].closures < 12
