"""Keramat and Duan: matched-field processing from one sensor, beside the older form with three."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from benchmarks.papers.page import panels, saved, table
from benchmarks.papers.textbook_pipe import LENGTH, NEAR_RESERVOIR, SENSORS, textbook_pipe, transfer, white_noise
from benchmarks.papers.whole_product import CONDITIONS, mark_leaks, survey_example
from pipeline.arrays import Complexes, Floats
from pipeline.methods.spectral.peaks import peaks
from pipeline.methods.spectral.transfer_matrix import UniformPipe, one_sensor_scan, three_sensor_scan

ADMITTANCE, AREA_MM2 = 60e-6, 135.4
ONE, TWO = (400.0,), (700.0, 1600.0)
ALL_SENSORS = (NEAR_RESERVOIR, *SENSORS)
POSITIONS = np.arange(100, 10 * LENGTH) / 10
RESONANCES = np.arange(1.0, 32, 2)
SNRS, TRIALS = range(0, 91, 10), 50
FORMS = ("one sensor", "three sensors")


def section(images: Path) -> str:
    figure, (single, noisy, double, perugia_axes, hkust_axes, pair_axes) = panels(3, 2)
    one = _draw_scans(single, RESONANCES, ONE, "One leak, 16 resonances")
    needed = _draw_errors(noisy)
    narrow = _scans(np.arange(1.0, 32), TWO)
    wide = _draw_scans(double, np.arange(1.0, 52), TWO, "Two leaks, 51 harmonics")
    lobes = [scores[peaks(scores)[1]] for scores in one]
    single.legend(fontsize=8)

    steel = survey_example("steel-main", dict.fromkeys(ONE, AREA_MM2))
    pair = survey_example("steel-main", dict.fromkeys(TWO, AREA_MM2))
    perugia, hkust = survey_example("perugia", {60.84: 68.0}), survey_example("hkust", {45.58: 10.7})
    perugia.draw(perugia_axes, "Whole product: Perugia")
    hkust.draw(hkust_axes, "Whole product: HKUST")
    pair.draw(pair_axes, "Whole product: two leaks")
    perugia_axes.legend(fontsize=7, loc="center right")

    formulas = table(
        ["Case", "The paper's simulation", "Our simulation, one sensor", "Our simulation, three sensors"],
        [
            ["Leak at 400 m, no noise: peak", "At the leak, both forms", *(_highest(scores, 1) for scores in one)],
            ["Its highest side lobe", "Lower with one sensor", *(f"{lobe:.2f}" for lobe in lobes)],
            ["SNR for a mean error under 1 m", "Much lower with one sensor", *needed],
            ["700 and 1600 m, 31 harmonics", "Both forms near both", *(_highest(scores, 2) for scores in narrow)],
            ["700 and 1600 m, 51 harmonics", "Three sensors go wrong", *(_highest(scores, 2) for scores in wide)],
        ],
    )
    product = table(
        ["Case", "The paper", "Our simulation"],
        [
            ["Leak at 400 m in 2000 m of steel", "Simulation: at the leak", steel.summary()],
            ["Leaks at 700 and 1600 m", "Simulation: near both", pair.summary()],
            ["Perugia, 166 m of HDPE", "Measurement: 1.16 m off", perugia.summary()],
            ["HKUST, 144 m of HDPE", "Measurement: 2.58 m off at best", hkust.summary()],
        ],
    )
    return f"""\
## Keramat and Duan: matched-field processing from one sensor

Eq. 21 and 27 of *Spectral Based Pipeline Leak Detection Using a Single Spatial Measurement*, on its own linear model of
a 2000 m pipe whose wave speed is known exactly:

{formulas}

We compare the trend with SNR, not the values of the paper's Fig. 3. Its eq. 29 adds the heads' noise to the upstream
flow as well, which has other units. We infer that flow from an equally noisy third sensor at 50 m. Eq. 28 measures the
noise against the intact pipe's very tall resonances, so these SNRs cannot be set beside Wang's. With two leaks the
formulas' peaks are off even without noise, because each models one leak; the product fits both together. The scans
start at 10 m: nearer the reservoir, eq. 26's complex leak size gives a false peak that can be the highest. The product
keeps the size real.

{CONDITIONS}

{product}

The HKUST table gives no wall thickness or closure time; `examples/hkust.toml` states what we assumed.

{saved(figure, images / "keramat-duan.png", "Scores along the pipe, and error against SNR, all from our simulations")}
"""


def _both_forms(pipe: UniformPipe, heads: Complexes) -> list[Floats]:
    inflow = heads[0] / pipe.head(NEAR_RESERVOIR)
    differences = heads[1:] - np.array([pipe.head(sensor) for sensor in SENSORS]) * inflow
    matches = (
        one_sensor_scan(pipe, [LENGTH], heads[-1:], POSITIONS),
        three_sensor_scan(pipe, SENSORS, differences, inflow, POSITIONS),
    )
    return [match.power / match.power.max() for match in matches]


def _scans(harmonics: Floats, leaks: tuple[float, ...]) -> list[Floats]:
    pipe = textbook_pipe(harmonics)
    return _both_forms(pipe, transfer(pipe, dict.fromkeys(leaks, ADMITTANCE), ALL_SENSORS)[0])


def _draw_scans(axes: Axes, harmonics: Floats, leaks: tuple[float, ...], title: str) -> list[Floats]:
    scans = _scans(harmonics, leaks)
    for form, scores in zip(FORMS, scans, strict=True):
        axes.plot(POSITIONS, scores, label=form, linewidth=1.2)
    mark_leaks(axes, leaks, title)
    return scans


def _draw_errors(axes: Axes) -> list[str]:
    """Returns the SNR from which each form's mean error stays under 1 m."""
    pipe, random = textbook_pipe(RESONANCES), np.random.default_rng(0)
    heads, intact = (transfer(pipe, leaks, ALL_SENSORS)[0] for leaks in (dict.fromkeys(ONE, ADMITTANCE), {}))
    signal = np.sqrt(np.mean(np.abs(heads - intact)[-1] ** 2))

    def mean_errors(snr: float) -> Floats:
        noisy = heads + white_noise(random, signal * 10 ** (-snr / 20), (TRIALS, *heads.shape))
        found = [POSITIONS[np.argmax(_both_forms(pipe, trial), axis=1)] for trial in noisy]
        return np.asarray(np.abs(np.array(found) - ONE[0]).mean(axis=0))

    needed = []
    for form, errors in zip(FORMS, np.array([mean_errors(snr) for snr in SNRS]).T, strict=True):
        axes.plot(SNRS, errors, "o-", label=form, markersize=3)
        good = [snr for index, snr in enumerate(SNRS) if errors[index:].max() < 1]
        needed.append(f"{good[0]} dB" if good else f"over {SNRS[-1]} dB")
    axes.set_yscale("symlog", linthresh=0.1)
    axes.set(xlabel="SNR of eq. 28 (dB)", ylabel="Mean error (m)", ylim=(0, None))
    axes.set_title(f"One leak, {TRIALS} trials a point", fontsize=10)
    return needed


def _highest(scores: Floats, count: int) -> str:
    return " and ".join(f"{position:.0f}" for position in sorted(POSITIONS[peaks(scores)[:count]])) + " m"
