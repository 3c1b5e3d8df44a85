"""Files that keep each closure in a group, sheet, column or struct of its own, and MATLAB's workspaces."""

import numpy as np
import pytest

from edge.errors import InputError
from edge.files import load_recordings
from tests.files.support import (
    BAR,
    HEAD,
    SECOND_SENSOR,
    SITE,
    TIME,
    assert_is_the_sample,
    mat,
    read,
    read_all,
    site,
    table,
    tdms_groups,
    xlsx,
)

HEADS = [HEAD, HEAD + 1, HEAD + 2]
WAVEFORM = {"wf_increment": 0.002, "unit_string": "m"}


def groups(*titles, **more):
    runs = {title: {"p": (head, WAVEFORM)} for title, head in zip(titles, HEADS, strict=False)}
    return tdms_groups(runs | more)


def started(minute):
    return WAVEFORM | {"wf_start_time": np.datetime64(f"2026-03-04T10:0{minute}:00")}


RUNS = {
    "groups": groups("Run 1", "Run 2", "Run 3", Setup={"gain": (np.ones(2), {})}),
    "lettered groups": groups("Closure A", "Closure B", "Closure C"),
    "untitled groups": groups("Untitled", "Untitled 1", "Untitled 2"),
    "dated groups": groups(*(f"04/03/2026 10:0{minute}:00" for minute in range(3))),
    "groups that start in turn": tdms_groups({"xyz"[n]: {"p": (HEADS[n], started(n))} for n in range(3)}),
    "groups with time channels": tdms_groups(
        {f"shot{n}": {"t_s": (TIME, {}), "p_m": (HEADS[n], {})} for n in range(3)}
    ),
    "sheets": xlsx(**{f"Test {n}": [["t_s", "head_m"], *zip(TIME, HEADS[n], strict=True)] for n in range(3)}),
    "columns": table("time_s,Run 1 (m),Run 2 (m),Run 3 (m)", lambda t, h: f"{t},{h},{h + 1},{h + 2}"),
    "struct array": mat(fs=500, runs=np.array([(head,) for head in HEADS], dtype=[("head_m", object)])),
    "structs": mat(**{f"run{n}": {"t_s": TIME, "head_m": HEADS[n]} for n in range(3)}),
    "vectors": mat(t_s=TIME, **{f"shot{n}_bar": HEADS[n] / BAR for n in range(3)}),
}


@pytest.mark.parametrize("form", RUNS)
def test_each_run_is_a_shot(tmp_path, form):
    shots = read_all(tmp_path, RUNS[form])
    assert [(shot.defect, shot.sample_rate) for shot in shots] == [(None, 500)] * 3
    assert len({shot.name for shot in shots}) == 3
    np.testing.assert_allclose([shot.head[0] for shot in shots], HEADS)


def test_groups_that_may_not_be_repeats_are_asked_about(tmp_path):
    content = groups("before", "after")
    with pytest.raises(InputError, match=r'"before/p".*"after/p".* --column'):
        read(tmp_path, content)
    assert_is_the_sample(read(tmp_path, content, column="before/p"))
    assert [shot.name for shot in read_all(tmp_path, content, column="p")] == ["shot.csv before", "shot.csv after"]


def test_a_group_for_each_sensor_is_one_shot(tmp_path):
    shot = read(tmp_path, groups("pt1", "pt2"), SITE + SECOND_SENSOR)
    assert shot.sensors == ("pt1", "pt2")
    np.testing.assert_allclose(shot.head, HEADS[:2])


WORKSPACES = {
    "vectors": mat(time_s=TIME, pressure_bar=HEAD / BAR),
    "compressed columns": mat(True, t_ms=1000 * TIME[:, None], head_m=HEAD[:, None].astype("f4"), gain=[1, 2]),
    "a rate": mat(Fs=500, head_m=HEAD),
    "a named rate": mat(sampleRate=np.uint16(500), head_m=HEAD),
    "a step": mat(Ts=0.002, t=TIME, PT1=HEAD / BAR, FT1=TIME**2, units="bar"),
    "a struct": mat(log={"time_s": TIME, "p": HEAD / BAR, "p_unit": "bar", "by": "J"}),
    "simulink": mat(out={"time": TIME, "signals": {"values": HEAD, "unit": "m"}}),
    "a matrix": mat(data=np.column_stack([TIME, HEAD]), unit="m"),
    "a matrix of rows": mat(data=np.array([TIME, HEAD]), unit="m"),
    "whole pascals": mat(dt=0.002, p_Pa=np.round(HEAD * 9810).astype("i4")),
}


@pytest.mark.parametrize("form", WORKSPACES)
def test_matlab(tmp_path, form):
    assert_is_the_sample(read(tmp_path, WORKSPACES[form]))


def test_matlab_4_has_no_mark_but_its_extension(tmp_path):
    (tmp_path / "scope.mat").write_bytes(mat(form="4", time_s=TIME, head_m=HEAD))
    assert_is_the_sample(*load_recordings(tmp_path / "scope.mat", site()))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(600), "-v7"),
        (WORKSPACES["vectors"][:5000], "cannot be read"),
        (WORKSPACES["vectors"].replace(b"time_s\0\0\x09\0", b"time_s\0\0\0\0"), "cannot be read"),  # crashes scipy
        (mat(gain=2.0), "no vector of samples"),
        (mat(time_s=TIME, head_m=HEAD[1:]), "differ in length"),
    ],
    ids=range(5),
)
def test_a_workspace_that_cannot_be_read_says_why(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
