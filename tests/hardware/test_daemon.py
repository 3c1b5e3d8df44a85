"""The whole daemon, as its own process, through the real drivers."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from edge.cli import main
from edge.daemon.commands.socket_server import address_in
from edge.hardware import interlocks_for
from tests.hardware.support import bench, together, wait_until

LENGTH_M, LEAK_M = 300, 110
LEAK = f'[[simulator.leak]]\npipe = "main"\nposition_m = {LEAK_M}\narea_mm2 = 8\n'


def command(b, *words):
    program = ["-m", "tests.hardware.gpio_stand_in" if b.site.valve.drive.backend == "gpio" else "edge"]
    return {"args": [sys.executable, *program, *words, b.path], "cwd": Path(__file__).parents[2]}


@contextmanager
def daemon(b):
    """Started as systemd would. `heard` collects what it sends to the notify socket."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd, (b.path.parent / "log").open("a") as log:
        systemd.bind("")
        environment = {"NOTIFY_SOCKET": "@" + systemd.getsockname()[1:].decode(), "WATCHDOG_USEC": "2000000"}
        process = subprocess.Popen(**command(b, "run"), stdout=log, stderr=log, env=os.environ | environment)
        process.heard = []
        listener = threading.Thread(target=lambda: process.heard.extend(iter(lambda: systemd.recv(1000), b"")))
        listener.start()
        try:
            wait_until(lambda: b"READY=1" in process.heard or process.poll() is not None)
            assert process.poll() is None
            yield process
        except AssertionError as error:
            error.add_note(Path(log.name).read_text())
            raise
        finally:
            process.kill()
            process.wait()
            systemd.sendto(b"", systemd.getsockname())
            listener.join()


def order(b, *words):
    return main([*words, str(b.path)])


def safe_valve(b):
    return subprocess.run(**command(b, "safe-valve"), timeout=300).returncode


def latest_result(b):
    order(b, "export", "--out", str(out := b.path.with_name(f"{time.monotonic()}.json")))
    return json.loads(out.read_text())[-1]


def status(b):
    with socket.socket(socket.AF_UNIX) as control, address_in(b.site.storage.directory) as address:
        control.connect(address)
        control.sendall(b"status\n")
        with control.makefile() as answer:
            return answer.readline()


def is_at_rest(b):
    return not b.coil.energised and not (b.device and b.device.tasks)


@pytest.mark.slow
def test_the_daemon_finds_a_planted_leak_through_each_driver(tmp_path, subtests):
    def check(case):
        sampler, valve, wiring, safe = case
        # Behind a shut valve the pipe rings for a minute, which a second shot would wait out.
        more = f"{LEAK}[survey]\nrepeats = {2 if safe == 'open' else 1}"
        with (
            bench(tmp_path / valve, sampler, valve, wiring, length=LENGTH_M, safe=safe, more=more) as b,
            daemon(b) as run,
        ):
            for _ in range(3):  # a busy machine can spoil a shot
                order(b, "survey")
                if (result := latest_result(b))["shots"]["used"]:
                    break
            assert result["verdict"] == "leak", result
            assert [leak["position_m"] for leak in result["leaks"]] == [pytest.approx(LEAK_M, abs=0.002 * LENGTH_M)]
            assert is_at_rest(b)
            run.terminate()
            assert run.wait(120) == 0
            wait_until(lambda: b"STOPPING=1" in run.heard)
            assert run.heard.count(b"WATCHDOG=1") > 10

    cases = [
        ("nidaqmx", "nidaqmx", "current", "open"),
        ("dataq", "modbus_rtu", "loop", "open"),
        ("text", "modbus_tcp", "loop", "shut"),
        ("nidaqmx", "gpio", "bridge", "open"),
    ]
    together(subtests, check, cases)


@pytest.mark.slow
def test_signals_in_the_middle_of_a_shot(tmp_path, subtests):
    def check(case):
        sampler, valve, number, then = case
        with bench(tmp_path / valve, sampler, valve, length=3000, more="[survey]\nrepeats = 3") as b:
            with daemon(b) as run:
                order(b, "survey", "--no-wait")
                wait_until(lambda: b.coil.energised)
                run.send_signal(number)
                if number == signal.SIGSTOP:  # hung, and still holding the lock
                    assert safe_valve(b) == 0
                    assert not b.coil.energised
                    return
                code = run.wait(120)
            if number == signal.SIGTERM:
                assert (code, is_at_rest(b)) == (0, True)
            elif then == "safe-valve":
                assert b.coil.energised
                assert safe_valve(b) == 0
                assert not b.coil.energised
            if number == signal.SIGKILL:
                with daemon(b):
                    assert not b.coil.energised
                    assert json.loads(status(b))["valve"] == "unknown"
            state = interlocks_for(b.site).state()
            assert (b.coil.energised, state.shots_today) == (False, b.coil.pulses)
            assert ("cut short" in (state.fault or "")) == (number == signal.SIGKILL), state.fault

    cases = [
        ("nidaqmx", "nidaqmx", signal.SIGTERM, None),
        ("nidaqmx", "gpio", signal.SIGKILL, "safe-valve"),
        ("dataq", "modbus_rtu", signal.SIGKILL, "restart"),
        ("text", "modbus_tcp", signal.SIGSTOP, "safe-valve"),
    ]
    together(subtests, check, cases)


@pytest.mark.slow
def test_the_daemon_reports_faults_and_outlives_them(tmp_path, subtests):
    def check(case):
        sampler, valve, device, words = case
        with (
            bench(tmp_path / valve, sampler, valve, length=LENGTH_M, more="[survey]\nrepeats = 1") as b,
            daemon(b) as run,
        ):
            survey = threading.Thread(target=order, args=(b, "survey"))
            survey.start()
            wait_until(lambda: b.coil.energised)
            getattr(b, device).unplug()
            survey.join()
            assert words in status(b)
            getattr(b, device).plug_in()
            wait_until(lambda: is_at_rest(b))
            if interlocks_for(b.site).state().fault:
                order(b, "clear-fault")
            wait_until(lambda: order(b, "survey") == 0 and words not in status(b), timeout=300)
            assert latest_result(b)["shots"]["used"] == 1
            assert run.poll() is None

    cases = [
        ("dataq", "modbus_tcp", "converter", "unplugged"),
        ("nidaqmx", "nidaqmx", "converter", "could not be made safe"),
    ]
    together(subtests, check, cases)
