"""Wang and others: Bartlett, Capon, Lagunas and MUSIC."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from benchmarks.papers.page import panels, saved, table
from benchmarks.papers.wang_setup import POWERS, Example, side_lobe
from benchmarks.papers.whole_product import mark_leaks, survey_example
from pipeline.arrays import Floats
from pipeline.methods.spectral.correlation import Estimate, diagonal_loading, principal_component, sample_correlation
from pipeline.methods.spectral.peaks import peaks

LEAK, PAIR = 600.0, {400.0: 100.0, 460.0: 120.0}
MANY, FEW, TRIALS = 620, 6, 100
SNRS = (-40, -30, -20, -10)


@dataclass(frozen=True)
class Outcome:
    """A figure for each method."""

    errors: Floats
    side_lobes: Floats
    bound: float

    def row(self, case: str, theirs: str) -> list[str]:
        return [case, theirs, *(f"{error:.3f}" for error in (*self.errors, self.bound))]


def section(images: Path) -> str:
    example = Example({LEAK: 1e-4})
    by_snr = {snr: _trials(example, snr, MANY, principal_component) for snr in SNRS}
    few = _trials(example, 0, FEW, principal_component)
    noisy = [_trials(example, snr, MANY, principal_component, noisy_inflow=True) for snr in SNRS[:2]]
    rows = [
        *(outcome.row(f"{snr} dB, {MANY} repeats", "under 1") for snr, outcome in by_snr.items()),
        few.row(f"0 dB, {FEW} repeats", "under 1"),
        _trials(example, -30, MANY, sample_correlation).row(f"-30 dB, {MANY}, SCM", "Lagunas is worst"),
        _trials(example, -30, MANY, diagonal_loading).row(f"-30 dB, {MANY}, loaded", "Lagunas is worst"),
        noisy[0].row(f"{SNRS[0]} dB, {MANY}, noisy third sensor", "under 1"),
        noisy[1].row(f"{SNRS[1]} dB, {MANY}, noisy third sensor", "under 1"),
    ]
    lobes = (
        [f"{snr} dB", "Bartlett near 1, Lagunas lowest", *(f"{lobe:.2g}" for lobe in by_snr[snr].side_lobes)]
        for snr in (SNRS[0], SNRS[1], SNRS[-1])
    )

    figure, (error_axes, lobe_axes, merged_axes, parted_axes) = panels(2, 2)
    _draw_errors(error_axes, by_snr)
    _draw_scans(lobe_axes, example, -30, "One leak at -30 dB")
    pair = Example({position: 1e-6 * area for position, area in PAIR.items()})
    merged = _draw_scans(merged_axes, pair, 0, "400 and 460 m: the paper's scans")
    auto, named = survey_example("steel-main", PAIR), survey_example("steel-main", PAIR, "music")
    named.draw(parted_axes, "400 and 460 m: the whole product, by MUSIC", ["music"])
    for axes in (merged_axes, parted_axes):
        axes.set_xlim(200, 700)
    for axes in (error_axes, parted_axes):
        axes.legend(fontsize=8)
    close_pair = [
        ["The paper's simulation", "one peak between the leaks"],
        ["Our simulation of the paper's scans", merged],
        ["Our simulation, whole product, `auto`", auto.summary()],
        ["Our simulation, whole product, `music`", named.summary()],
    ]
    return f"""\
## Wang and others: spectral methods

The set-up of *Spectral-Based Methods for Pipeline Leakage Localization*: a leak at 600 m, sensors at 1800 and 2000 m,
and 31 harmonics. The correlation estimate is PCA unless stated. RMSE in metres, from our simulation of {TRIALS} trials,
which leaves each figure uncertain by about 7 %:

{table(["Case", "The paper's simulation", *POWERS, "Cramér-Rao bound"], rows)}

With PCA the four powers rise and fall together, so they share one peak. The paper's figure reproduces with white noise
on the head differences, as its eq. 10 and its bound assume. Its text also puts noise on the third sensor, which gives
the upstream flow. Eq. 8 amplifies that noise, and then the figure at -40 dB does not reproduce. The SNR's reference,
the mean head difference, comes to {example.mean_difference:.1f} m here and 21.7 m in the paper, so our noise is a \
little stronger.

The highest side lobe over the main lobe, both above the curve's floor, from our simulation with {MANY} repeats.
Lagunas is not the lowest here, as it is in the paper: with PCA, eq. 30 above its floor is close to MUSIC's eq. 33.

{table(["SNR", "The paper's simulation", *POWERS], lobes)}

{table(["Leaks at 400 and 460 m", "Outcome"], close_pair)}

The paper's harmonics resolve 129 m. The product, run as in the section above, uses the whole band of a 50 ms closure
and scans for each leak with the other modelled.

{saved(figure, images / "wang.png", "RMSE beside the bound, side lobes, and two close leaks, all from our simulations")}
"""


def _trials(example: Example, snr: float, repeats: int, estimate: Estimate, *, noisy_inflow: bool = False) -> Outcome:
    random = np.random.default_rng([repeats, 100 + int(snr)])
    trials = [example.trial(random, snr, repeats, estimate, noisy_inflow=noisy_inflow).values() for _ in range(TRIALS)]
    errors = np.array([[positions[np.argmax(powers)] - LEAK for positions, powers in trial] for trial in trials])
    lobes = np.array([[side_lobe(powers) for _, powers in trial] for trial in trials])
    return Outcome(np.sqrt((errors**2).mean(axis=0)), lobes.mean(axis=0), example.bound(snr, repeats))


def _draw_errors(axes: Axes, by_snr: dict[int, Outcome]) -> None:
    for index, (name, marker) in enumerate(zip(POWERS, "os^x", strict=True)):
        errors = [outcome.errors[index] for outcome in by_snr.values()]
        axes.semilogy(SNRS, errors, marker, label=name, fillstyle="none", markersize=10 - index)
    axes.semilogy(SNRS, [outcome.bound for outcome in by_snr.values()], "k-", label="Cramér-Rao bound", linewidth=1)
    axes.set(xlabel="SNR (dB)", ylabel="RMSE (m)", ylim=(0.009, 1.1))
    axes.set_title(f"One leak, {MANY} repeats", fontsize=10)


def _draw_scans(axes: Axes, example: Example, snr: float, title: str) -> str:
    """Returns where MUSIC has peaks within 50 m of the leaks."""
    scans = example.trial(np.random.default_rng(0), snr, MANY, principal_component)
    for name, (positions, powers) in scans.items():
        axes.plot(positions, (powers - powers.min()) / np.ptp(powers), label=name, linewidth=1.2)
    mark_leaks(axes, list(example.leaks), title)
    positions, powers = scans["MUSIC"]
    near = [x for x in sorted(positions[peaks(powers)]) if min(example.leaks) - 50 < x < max(example.leaks) + 50]
    return f"{'one peak' if len(near) == 1 else 'peaks'} at {' and '.join(f'{x:.0f}' for x in near)} m"
