"""Whole-process time and memory of `pipesonar analyse`, beside the import of scipy, and how they grow with the input.

Name case folders (a site.toml, shot-*.csv and any baseline-*.csv) to time those in place of the simulated examples.
"""

import argparse
import os
import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path
from statistics import median

from benchmarks.process import PIPESONAR, cost
from edge import api
from edge.files.formats.plain import write_shot
from pipeline.analysis import analyse
from pipeline.model.system import Leak, PipeSystem
from simulators.rig import RigSettings, make_shots

EXAMPLES = Path(__file__).parents[1] / "examples"
REFERENCE = [sys.executable, "-c", "import scipy.signal, scipy.optimize, pydantic"]
MOST_TIMES, MOST_MEGABYTES = 8, 300


def whole_process(case: Path, runs: int) -> tuple[float, float]:
    """The ratio to the import, and the peak MB."""
    command = [*PIPESONAR, "analyse", case / "site.toml", *sorted(case.rglob("shot-*.csv"))]
    baseline = [f"--baseline={path}" for path in sorted(case.glob("baseline-*.csv"))]
    pairs = [(cost(REFERENCE), cost([*command, *baseline])) for _ in range(runs)]
    reference, seconds = (median(pair[side].seconds for pair in pairs) for side in (0, 1))
    megabytes = max(own.megabytes for _, own in pairs)
    print(
        f"  {case.name}: {seconds:.2f} s, {seconds / reference:.2f} times the import's {reference:.2f} s, "
        f"{megabytes:.0f} MB",
        flush=True,
    )
    return seconds / reference, megabytes


def example_case(name: str, folder: Path) -> Path:
    case, site = folder / name, api.load_site(EXAMPLES / f"{name}.toml")
    case.mkdir()
    (case / "site.toml").write_bytes((EXAMPLES / f"{name}.toml").read_bytes())
    surveys = {"shot": api.simulate(site, repeats=5, seed=1)}
    if len(site.pipe) > 1:
        surveys["baseline"] = api.simulate(site, leaks=[], repeats=5, seed=2)
    for kind, shots in surveys.items():
        for number, shot in enumerate(shots):
            write_shot(case / f"{kind}-{number}.csv", shot)
    return case


def analysis_cost(system: PipeSystem, leak: Leak, rate: float, repeats: int) -> tuple[float, float, str]:
    shots = make_shots(system, [leak], RigSettings(rate), repeats=repeats, seed=1)
    stated = replace(system, pipes=tuple(replace(pipe, wave_speed=1.03 * pipe.wave_speed) for pipe in system.pipes))
    tracemalloc.start()
    result = analyse(stated, shots).result
    megabytes = (tracemalloc.get_traced_memory()[1] + sum(shot.head.nbytes for shot in shots)) / 2**20
    tracemalloc.stop()
    start = time.process_time()
    analyse(stated, shots)
    found = ", ".join(f"{one.pipe} {one.position_m:.1f} m" for one in result.leaks) or result.verdict
    return time.process_time() - start, megabytes, found


def growth() -> None:
    main, leak = api.load_site(EXAMPLES / "steel-main.toml").system, Leak("main", 400, 135e-6)
    pairs = {
        "samples": ((main, leak, 500, 5), (main, leak, 5000, 5)),
        "repeats": ((main, leak, 500, 5), (main, leak, 500, 50)),
    }
    print("Ten times the input, in the analysis alone (target: at most 15 times the time and memory)")
    for name, pair in pairs.items():
        before, after = (analysis_cost(*case) for case in pair)
        print(
            f"  {name}: time x{after[0] / before[0]:.1f} ({after[0]:.1f} s), "
            f"memory x{after[1] / before[1]:.1f} ({after[1]:.0f} MB); found {before[2]}, then {after[2]}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", type=Path)
    parser.add_argument("--runs", type=int, default=5)
    arguments = parser.parse_args()
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":  # as the command line sets it, which must precede numpy's import
        os.execve(sys.executable, sys.orig_argv, {**os.environ, "OPENBLAS_NUM_THREADS": "1"})
    print(f"Whole process, median of {arguments.runs}")
    with tempfile.TemporaryDirectory() as folder:
        examples = (example_case(name, Path(folder)) for name in ("steel-main", "perugia", "hydrant", "kim-network"))
        ratios, megabytes = zip(
            *(whole_process(case, arguments.runs) for case in arguments.cases or examples), strict=True
        )
    print(
        f"Median {median(ratios):.1f} times, at most {max(ratios):.1f} (target {MOST_TIMES}); "
        f"at most {max(megabytes):.0f} MB (target {MOST_MEGABYTES})"
    )
    if not arguments.cases:
        growth()


if __name__ == "__main__":
    main()
