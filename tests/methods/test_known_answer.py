"""Every method, behind the one interface, on simulated shots whose leaks are known."""

import json
from dataclasses import replace

import numpy as np
import pytest

from edge.cli import main
from pipeline.analysis import verdict_on
from pipeline.methods import bartlett, capon, lagunas, method_named, mfp, music
from pipeline.methods.interface import NotApplicableError
from pipeline.methods.spectral.correlation import diagonal_loading, principal_component, sample_correlation
from pipeline.result import METHOD_NAMES
from tests.methods.inverse_support import misled
from tests.methods.spectral_support import CASES, LENGTH, highest, survey

EVERY = [name for name in METHOD_NAMES if name != "auto"]
SPECTRAL = ["bartlett", "capon", "lagunas", "music"]
SCANS = [*SPECTRAL, "mfp-three-sensor"]


def assert_finds(finding, case, *, size=0.15):
    system, leaks = CASES[case]
    assert len(finding.leaks) == len(leaks)
    for found, true in zip(sorted(finding.leaks, key=lambda leak: leak.position), leaks, strict=True):
        assert found.pipe == true.pipe
        assert found.position == pytest.approx(true.position, abs=0.005 * system.pipe(true.pipe).length)
        assert found.area == pytest.approx(true.area, rel=size)


@pytest.mark.parametrize("name", EVERY)
def test_every_method_finds_the_leak_and_its_curve_peaks_there(name):
    finding = method_named(name)(survey("three sensors"))
    assert_finds(finding, "three sensors")
    assert highest([curve for curve in finding.curves if not curve.label]) == ("main", pytest.approx(310, abs=15))


@pytest.mark.parametrize("name", SCANS)
@pytest.mark.parametrize("case", ["laid from the valve", "two leaks", "plastic"])
def test_other_pipes_and_leaks(name, case):
    assert_finds(method_named(name)(survey(case)), case)


@pytest.mark.parametrize("name", SPECTRAL)
@pytest.mark.parametrize("case", ["steel", "tee"])
def test_one_sensor_is_enough(name, case):
    assert_finds(method_named(name)(survey(case)), case, size=0.05)


@pytest.mark.parametrize("method", [bartlett, capon, lagunas, music])
@pytest.mark.parametrize("estimate", [diagonal_loading, principal_component])
def test_any_full_rank_estimate_serves(method, estimate):
    assert_finds(method.locate(survey("steel"), estimate), "steel")


@pytest.mark.parametrize("name", SCANS)
def test_the_answer_is_not_the_joint_fits(name):
    right = survey("three sensors")
    (leak,) = right.fit.hypothesis.anomalies
    misplaced = replace(right.fit.hypothesis, anomalies=(replace(leak, position=600.0, strength=leak.strength / 3),))
    assert_finds(method_named(name)(misled(right, misplaced)), "three sensors")


@pytest.mark.parametrize("name", SCANS)
def test_a_sound_pipe_has_a_curve_and_no_leak(name):
    finding = method_named(name)(survey("sound"))
    (curve,) = finding.curves
    assert finding.leaks == ()
    assert np.isfinite(curve.scores).all()
    assert curve.positions[0] < 0.01 * LENGTH
    assert curve.positions[-1] > 0.99 * LENGTH


def test_bartlett_works_from_one_shot():
    assert_finds(bartlett.locate(survey("steel", 1)), "steel")


@pytest.mark.parametrize(
    ("name", "case", "repeats", "need"),
    [
        ("capon", "steel", 1, "needs at least 2 usable repeats"),
        ("lagunas", "steel", 1, "needs at least 2 usable repeats"),
        ("music", "steel", 1, "needs at least 2 usable repeats"),
        ("mfp-three-sensor", "steel", 4, "needs three sensors on a single pipe"),
        ("mfp-three-sensor", "tee", 4, "needs three sensors on a single pipe"),
        ("mfp-three-sensor", "none near the reservoir", 4, "needs a sensor within 225 m of the reservoir"),
        ("mfp-three-sensor", "leak before the sensors", 4, "needs a sensor on each side of every leak"),
    ],
)
def test_a_method_says_what_it_needs(name, case, repeats, need):
    result = verdict_on(survey(case, repeats), name).result
    assert result.verdict == "inconclusive"
    assert need in result.reason


def test_a_few_repeats_sample_correlation_cannot_be_inverted():
    with pytest.raises(NotApplicableError, match=r"needs \d+ repeats"):
        capon.locate(survey("steel"), sample_correlation)


@pytest.mark.parametrize("case", ["steel", "laid from the valve", "plastic"])
def test_mfp_shows_the_papers_own_score_on_a_single_pipe(case):
    system, (leak,) = CASES[case]
    curves = {curve.method: curve for curve in verdict_on(survey(case), "mfp").evidence.curves}
    assert set(curves) == {"mfp", mfp.CLOSED_FORM}
    for curve in curves.values():
        peak = curve.position_m[curve.score.index(1.0)]
        assert peak == pytest.approx(leak.position, abs=0.01 * system.pipes[0].length)


def test_a_network_has_no_closed_form():
    assert [curve.label for curve in mfp.locate(survey("tee")).curves] == [None] * 3


@pytest.mark.parametrize("name", [name for name in EVERY if name != "mfp-three-sensor"])
def test_each_one_sensor_method_places_a_field_leak(name, shared, capsys):
    case = shared / "field-cases" / "cases" / "steel-04"
    truth = json.loads((case / "truth.json").read_text())
    shots = sorted(map(str, case.glob("shot-*.csv")))
    assert main(["analyse", str(case / "site.toml"), *shots, "--method", name, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    for (leak,) in (result["leaks"], result["methods"][name]["leaks"]):
        assert leak["position_m"] == pytest.approx(truth["leaks"][0]["position_m"], abs=0.005 * truth["length_m"])
