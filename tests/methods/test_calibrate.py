from dataclasses import replace

import numpy as np
import pytest

from edge.cli import main
from edge.config import load_site
from edge.files.formats.plain import write_shot
from pipeline.analysis import fit_intact_pipe
from pipeline.model.frequency import storage
from pipeline.model.system import Leak
from tests.methods.inverse_support import looped, plastic, record, steel

HEAD = """\
[site]
id = "rig"

[[reservoir]]
node = "tank"
head_m = 25

[valve]
node = "end"
flow_l_s = 2.1
closure_s = 0.05

[[sensor]]
id = "pt1"
pipe = "main"
position_m = 170

[[pipe]]  # laid in 1998
id = "main"
from = "tank"
to = "end"
material = "hdpe"
length_m = 170
diameter_m = 0.09
"""
SPEED = "wave_speed_m_s = 390\n"


def command(folder, shots, text=HEAD + SPEED):
    (folder / "site.toml").write_text(text)
    paths = [folder / f"{shot.name}.csv" for shot in shots]
    for path, shot in zip(paths, shots, strict=True):
        write_shot(path, shot)
    return ["calibrate", str(folder / "site.toml"), *map(str, paths)]


def assert_the_true_wall(pipe):
    (true,), s = plastic().pipes, 2j * np.pi * np.geomspace(0.4, 10, 20)
    compliance = [storage(one, s) / one.wave_speed**2 for one in (pipe, true)]
    assert np.abs(compliance[0] / compliance[1] - 1).max() < 0.005
    assert pipe.unsteady_friction == pytest.approx(1, abs=0.25)


def test_the_printed_lines_paste_into_the_site_file(tmp_path, capsys):
    assert main(command(tmp_path, record(plastic()))) == 0
    (tmp_path / "pasted.toml").write_text(HEAD + capsys.readouterr().out)
    assert_the_true_wall(load_site(tmp_path / "pasted.toml").system.pipes[0])


@pytest.mark.parametrize(
    "creep", ["", "creep = [{ ratio = 0.1, retardation_s = 1 }]\n", "[[pipe.creep]]\nratio = 0.1\nretardation_s = 1\n"]
)
def test_out_writes_a_whole_site_file_as_private_as_the_first(tmp_path, creep):
    words, out = command(tmp_path, record(plastic()), HEAD + SPEED + creep), tmp_path / "new.toml"
    (tmp_path / "site.toml").chmod(0o600)
    assert main([*words, "--out", str(out)]) == 0
    assert_the_true_wall(load_site(out).system.pipes[0])
    assert "# laid in 1998" in out.read_text()
    assert out.stat().st_mode & 0o777 == 0o600


def test_out_overwrites_nothing(tmp_path, capsys):
    assert main([*command(tmp_path, record(plastic())), "--out", str(tmp_path / "site.toml")]) == 2
    assert "a new file" in capsys.readouterr().err
    assert (tmp_path / "site.toml").read_text() == HEAD + SPEED


@pytest.mark.parametrize(
    ("leaks", "faults", "cause"),
    [([Leak("main", 63.0, 15e-6)], (), "leaks (at 63 m on pipe main)"), ([], ("stuck_valve",), "no surge")],
)
def test_unfit_recordings_are_refused(tmp_path, capsys, leaks, faults, cause):
    words = command(tmp_path, record(plastic(), leaks, faults=frozenset(faults)))
    assert main([*words, "--out", str(tmp_path / "new.toml")]) == 2
    printed = capsys.readouterr()
    assert cause in printed.err
    assert not printed.out
    assert not (tmp_path / "new.toml").exists()


@pytest.mark.parametrize(
    ("system", "optimiser"),
    [(steel(), "levenberg-marquardt"), (steel(), "nelder-mead"), (looped(), "levenberg-marquardt")],
)
def test_unsteady_friction_of_rigid_pipes(system, optimiser):
    pipes = tuple(replace(pipe, wave_speed=0.97 * pipe.wave_speed, unsteady_friction=1.6) for pipe in system.pipes)
    fitted = fit_intact_pipe(system, record(replace(system, pipes=pipes)), optimiser).system
    for pipe, true in zip(fitted.pipes, pipes, strict=True):
        assert pipe.unsteady_friction == pytest.approx(1.6, abs=0.1)
        assert pipe.wave_speed == pytest.approx(true.wave_speed, rel=0.002)
        assert not pipe.creep


def test_a_sagging_tank_is_not_taken_for_creep():
    fitted = fit_intact_pipe(plastic(at_tank=True), record(plastic(at_tank=True), sag=0.3))
    assert fitted.measured_upstream == ("tank",)
    assert_the_true_wall(fitted.system.pipes[0])
