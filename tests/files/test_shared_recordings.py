"""Recordings made outside the project."""

import tarfile

import numpy as np
import pytest

from edge.config import load_site
from edge.files import ReadOptions, load_recordings
from tests.files.support import BAR, site

LOGGED = {
    "blank-time-heading.csv": None,
    "spaced-sign.csv": None,
    "unit-inside-heading.csv": None,
    "unit-in-settings.csv": None,
    "start-and-increment.csv": None,
    "repeated-header.dat": None,
    "volts.csv": None,
    "workspace.mat": None,
    "group-per-run.tdms": None,
    "operator-note.txt": 'line 312 ("start"), line 1934 ("mean',
    "pc-clock.csv": "coarse clock",
}


@pytest.mark.parametrize("name", LOGGED)
def test_one_closure_as_each_logger_writes_it(shared, name):
    folder = shared / "failing-inputs"
    text = (folder / "short.toml").read_text()
    text = text.replace("[daq]", "[sensor.transducer]\nrange_bar = [0, 10]\nspan_v = [1, 5]\n[daq]")
    shot, *more = load_recordings(folder / name, site(text))
    expected = np.loadtxt(folder / "pc-clock.csv", delimiter=",", skiprows=2, usecols=1) * BAR
    np.testing.assert_allclose(shot.head[0], expected, atol=1.1e-3, rtol=0)
    assert (shot.defect, shot.sample_rate, len(more)) == (None, 500, 2 * name.endswith("tdms"))
    assert [LOGGED[name] in note for note in shot.notes] == [True] * bool(LOGGED[name])


@pytest.mark.parametrize(
    ("name", "column", "unit", "count", "rate", "first"),
    [
        ("one-pump.csv", "pre1", "MPa", 6548, 10, 1.81 * BAR),
        ("three-pumps.csv", "pre2", "MPa", 6383, 10, 5.58 * BAR),
        ("rig-background.mat", "PT1", "m", 30001, 100, 5.882235),
        ("rig-background.mat", "PT5", "bar", 30001, 100, 1.980746 * BAR),
    ],
)
def test_measured_records_without_a_closure_stay_whole(shared, name, column, unit, count, rate, first):
    folder = shared / "outside-data" / "measured"
    for each in site(), load_site(folder / "testbed.toml"):
        (shot,) = load_recordings(folder / name, each, ReadOptions(column=column, unit=unit))
        assert (shot.head.shape, shot.sample_rate) == ((1, count), pytest.approx(rate, rel=1e-3))
        assert shot.head[0, 0] == pytest.approx(first)


@pytest.mark.parametrize("name", ["testbed-intact.csv", "testbed-leak.csv"])
def test_a_measured_closure_is_cut_out_with_its_lead_in(shared, name):
    folder = shared / "outside-data" / "measured"
    (shot,) = load_recordings(folder / name, load_site(folder / "testbed.toml"))
    assert shot.defect is None
    assert np.argmax(shot.head[0] > 20.3) / shot.sample_rate > 0.5


@pytest.mark.slow
def test_each_file_of_a_working_main_is_one_whole_shot(shared, tmp_path):
    with tarfile.open(shared / "real-mains" / "cases.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    sites = sorted(tmp_path.rglob("site.toml"))
    assert sites
    for path in sites:
        files = sorted(path.parent.glob("*.csv"))
        shots = load_recordings(files, load_site(path))
        expected = [(file.read_text().count("\n") - 1, None, ()) for file in files]
        assert [(shot.head.shape[1], shot.defect, shot.notes) for shot in shots] == expected, path.parent.name
