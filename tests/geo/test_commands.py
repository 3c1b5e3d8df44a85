"""What `analyse` and `export` take and write for a site on a map."""

import csv
import io
import json
from pathlib import Path

import pytest

from edge import api
from edge.cli import main
from edge.files.formats.plain import write_shot
from edge.geo import on_map
from edge.storage import Store
from pipeline.evidence import Evidence
from tests.geo.support import NO_CRS, STREET, street
from tests.web.support import leak_at, make_result
from tests.web.town import wall

TANK = ("[[boundary]]", "[[reservoir]]")
ANALYSE = ["analyse", "site.toml", "shot-0.csv", "shot-1.csv"]


@pytest.fixture(scope="module")
def shots():
    site = street(TANK)
    return {
        "shot": api.simulate(site, leaks=[api.Leak("street", 50, 15e-6)], repeats=2, seed=1),
        "winter/old": api.simulate(site, leaks=[], repeats=2, seed=2),
        "summer [1]/old": api.simulate(site, leaks=[], repeats=1, seed=3),
    }


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, shots):
    monkeypatch.chdir(tmp_path)
    Path("site.toml").write_text(STREET.replace(*TANK))
    Path("empty").mkdir()
    for stem, repeats in shots.items():
        Path(stem).parent.mkdir(exist_ok=True)
        for number, shot in enumerate(repeats):
            write_shot(f"{stem}-{number}.csv", shot)
    for other in ("README.txt", ".DS_Store", "site.toml", "old.tdms_index"):
        Path("winter", other).write_text("not a recording")


def test_a_simulated_leak_reaches_the_result_and_the_geojson(capsys):
    assert main([*ANALYSE, "--baseline", "winter", "--json", "--geojson", "survey.geojson"]) == 0
    result = json.loads(capsys.readouterr().out)
    [leak] = result["leaks"]
    assert result["baseline_used"]
    assert (leak["x"], leak["y"]) == pytest.approx((651459.9, 313177.27), abs=2)
    written = json.loads(Path("survey.geojson").read_text())["features"][0]["geometry"]["coordinates"]
    assert written == pytest.approx([leak["longitude"], leak["latitude"]], abs=1e-7)


@pytest.mark.parametrize(
    ("flags", "one", "named"),
    [
        (["--baseline", "winter"], 2, {}),
        (["--baseline", "winter/*"], 2, {}),
        (["--baseline", "*/old-0.csv", "--baseline", "winter/old-1.csv"], 3, {}),
        (["--baseline", "winter", "--other-baseline", "summer [1]"], 0, {"winter": 2, "summer [1]": 1}),
        (["--other-baseline", "w*", "--other-baseline", "s*/*.csv"], 0, {"w*": 2, "s*/*.csv": 1}),
    ],
)
def test_folders_and_patterns_make_up_the_baselines(monkeypatch, flags, one, named):
    given = {}

    def analyse(site, shots, *, baseline, baselines, method):
        given.update(one=len(baseline), named={name: len(each) for name, each in baselines.items()})
        return api.Analysis(make_result(site), Evidence())

    monkeypatch.setattr(api, "analyse", analyse)
    assert main([*ANALYSE, *flags]) == 0
    assert given == {"one": one, "named": named}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--baseline", "empty"], "empty: no recording is in this folder"),
        (["--other-baseline", "spring/*.csv"], "no recording matches"),
        (["--baseline", "."], "includes shot-0.csv of the survey itself"),
        (["winter/old-1.csv", "--other-baseline", "winter/old-0.csv"], "pattern in quotes"),
        (["--geojson", "shot-1.csv"], "--geojson would overwrite"),
        (["--baseline", "winter", "--geojson", "winter/old-0.csv"], "--geojson would overwrite"),
        (["--geojson", "out", "--report", "out"], "--geojson would overwrite"),
    ],
)
def test_a_slip_in_the_flags_is_named(capsys, flags, message):
    assert main([*ANALYSE, *flags]) == 2
    assert message in capsys.readouterr().err


def test_geojson_of_a_site_without_coordinates_is_refused_before_the_analysis(capsys):
    lines = STREET.replace(*NO_CRS).splitlines(keepends=True)
    Path("site.toml").write_text("".join(line for line in lines if not line.startswith(("x ", "y ", "vertices"))))
    assert main([*ANALYSE, "--geojson", "survey.geojson"]) == 2
    printed = capsys.readouterr()
    assert (printed.out, "give each [[node]] x and y" in printed.err) == ("", True)


def test_export_gives_places_the_wall_and_a_stored_surveys_map(capsys):
    site = api.load_site("site.toml")
    profile = [wall("street", 0, 80, 1200), wall("street", 80, 200, 1020, slower_by=0.15, thickness_m=0.004)]
    with Store(site.storage.directory, site.site.id) as store:
        for result in (make_result(site), make_result(site, [leak_at("street", 150)], wall=profile, wall_note="=note")):
            store.add_result(store.add_survey(), on_map(site, result), Evidence())

    def export(*flags, code=0):
        assert main(["export", "site.toml", *flags]) == code
        return capsys.readouterr()[bool(code)]

    plain, leaking = csv.DictReader(io.StringIO(export()))
    assert (plain["x"], plain["worst_wall_pipe"]) == ("", "")
    assert (leaking["x"], leaking["worst_wall_from_m"], leaking["worst_wall_slower_by"]) == (
        "651509.903",
        "80.0",
        "0.15",
    )
    rows = csv.DictReader(io.StringIO(export("--wall")))
    assert [(row["sequence"], row["wave_speed_m_s"], row["thickness_m"], row["wall_note"]) for row in rows] == [
        ("2", "1200.0", "", "'=note"),
        ("2", "1020.0", "0.004", "'=note"),
    ]
    assert json.loads(export("--geojson", "2"))["features"][0]["properties"]["position_m"] == 150
    assert "no survey 3" in export("--geojson", "3", code=2)
    assert "--wall writes CSV" in export("--wall", "--format", "json", code=2)
