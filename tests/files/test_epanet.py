import importlib.util

import pytest

from edge.cli import main
from edge.config import load_site
from edge.epanet import Choices, import_epanet
from edge.epanet.model import read_model
from edge.errors import InputError
from pipeline.model.steady import solve_steady
from tests.files.support import site

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("epanet"), reason="no EPANET engine on this platform")

LITRES_PER_SECOND = {"LPS": 1, "LPM": 1 / 60, "MLD": 1e6 / 86400, "CMH": 1 / 3.6, "CMD": 1 / 86.4, "CMS": 1000}
US_UNITS = {"CFS": 28.3168, "GPM": 0.0630902, "MGD": 43.8126, "IMGD": 52.6168, "AFD": 14.2764}


def model(units="LPS", formula="H-W", extra=""):
    us = units in US_UNITS
    flow, length, bore = (US_UNITS | LITRES_PER_SECOND)[units], 0.3048 if us else 1, 25.4 if us else 1
    roughness = {"H-W": 120, "D-W": 0.3 / length, "C-M": 0.011}[formula]
    return f"""[TITLE]
Hauptstraße
[JUNCTIONS]
 Süd {10 / length} {20 / flow}
 end {5 / length} {8 / flow} ; the hydrant
[RESERVOIRS]
 tank {60 / length}
[PIPES]
 a tank Süd {900 / length} {200 / bore} {roughness} 2.5
 b Süd end {400 / length} {150 / bore} {roughness}
{extra}
[OPTIONS]
 Units {units}
 Headloss {formula}
[END]
"""


def imported(folder, text, encoding="utf-8", **choices):
    (folder / "model.inp").write_bytes(text.encode(encoding))
    result = import_epanet(folder / "model.inp", Choices(**({"valve": "end"} | choices)))
    return site(result.text).system, "\n".join(result.notes)


def assert_heads_agree(system, path, tolerance):
    steady, nodes = solve_steady(system), read_model(path).nodes
    for pipe in system.pipes:
        assert steady.head_at(pipe.id, pipe.length) == pytest.approx(nodes[pipe.end].head, abs=tolerance)


@pytest.mark.parametrize(
    ("units", "formula"),
    [*((units, "D-W") for units in (*LITRES_PER_SECOND, *US_UNITS)), ("GPM", "H-W"), ("CMH", "C-M")],
)
def test_every_unit_and_formula_gives_the_same_pipes_and_heads(tmp_path, units, formula):
    system, _ = imported(tmp_path, model(units, formula), sensors=["Süd"])
    sizes = [value for pipe in system.pipes for value in (pipe.length, pipe.diameter)]
    assert sizes == pytest.approx([900, 0.2, 400, 0.15])
    values = (system.valve.flow, system.demands["Süd"], system.elevations["Süd"], system.reservoirs["tank"])
    assert values == pytest.approx((0.008, 0.02, 10, 60), rel=1e-3)
    assert [(sensor.pipe, sensor.position) for sensor in system.sensors] == [("a", 900)]
    assert_heads_agree(system, tmp_path / "model.inp", 0.05)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_windows_encodings(tmp_path, encoding):
    assert "Süd" in imported(tmp_path, model().replace("\n", "\r\n"), encoding)[0].nodes


def test_what_a_site_cannot_hold_is_approximated_and_listed(tmp_path):
    extra = """ shut tank end 500 100 120 0 Closed
[JUNCTIONS]
 high 5 0
 low 0 0
 far 0 2
[TANKS]
 store 70 3 0 5 10 0
[PIPES]
 c high store 300 100 120
 d low far 300 100 120
[PUMPS]
 booster Süd high POWER 1
[VALVES]
 reducer Süd low 100 PRV 20
[EMITTERS]
 Süd 0.1
[CONTROLS]
 LINK shut OPEN AT TIME 5"""
    system, notes = imported(tmp_path, model(extra=extra))
    assert [pipe.id for pipe in system.pipes] == ["a", "b"]
    assert_heads_agree(system, tmp_path / "model.inp", 0.05)
    for said in (
        'Closed pipe "shut"',
        'Pump "booster" is a demand',
        'PRV "reducer" is a demand',
        "Emitters",
        "controls",
    ):
        assert said in notes
    system, notes = imported(tmp_path, model(extra=extra), valve="far")
    assert system.reservoirs == {"low": pytest.approx(20, abs=0.02)}
    assert 'PRV "reducer" is a reservoir' in notes


@pytest.mark.parametrize(
    ("text", "choices", "message"),
    [
        (model(), {"valve": "ned"}, 'did you mean "end"'),
        (model(), {"valve": "tank"}, "fixed head"),
        (model(), {"sensors": ["x"]}, '--sensor: there is no node "x"'),
        (model(), {"flow_l_s": -1.0}, "flow_l_s must be greater than 0"),
        (model().replace("b Süd end", "b Süd edn"), {}, "line 10: EPANET says: undefined node edn"),
        (model().replace("900.0", "long"), {}, "line 9"),
        ("time_s,head_m\n", {}, r"no \[PIPES\] section"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals_name_the_cause(tmp_path, text, choices, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, text, **choices)


def test_a_model_cannot_make_the_engine_write_elsewhere(tmp_path):
    imported(tmp_path, model(extra=f"[OPTIONS]\n Hydraulics Save {tmp_path}/a\n[REPORT]\n File {tmp_path}/b"))
    assert [path.name for path in tmp_path.iterdir()] == ["model.inp"]


def test_the_command_writes_a_site_and_overwrites_none(tmp_path, capsys):
    (tmp_path / "Zone 7.inp").write_text(model(), encoding="utf-8")
    words = ["import-epanet", str(tmp_path / "Zone 7.inp"), "--valve", "end", "--out", str(tmp_path / "site.toml")]
    assert main([*words, "--material", "pvc", "--flow-l-s", "2"]) == 0
    assert "wave speed of 420 m/s" in capsys.readouterr().err
    assert main(words) == 2
    written = load_site(tmp_path / "site.toml")
    assert (written.site.id, written.valve.flow_l_s, written.system.demands["end"]) == ("zone-7", 2, 0.008)


@pytest.mark.parametrize(
    ("name", "valve", "pipes"),
    [
        ("Tnet0", "3", 2),
        ("Tnet00", "4", 1),
        ("Tnet1", "VALVE", 9),
        ("Tnet2", "113", 112),
        ("Tnet3", "JUNCTION-20", 165),
    ],
)
def test_published_models_keep_their_steady_state(shared, name, valve, pipes):
    path = shared / "outside-data" / "epanet" / f"{name}.inp"
    system = site(import_epanet(path, Choices(valve=valve)).text).system
    assert len(system.pipes) == pipes
    assert_heads_agree(system, path, 0.1)
