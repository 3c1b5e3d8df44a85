"""Whole-process time and memory of `pipesonar analyse`, beside the import of scipy, and how they grow with the input.

Name case folders (a site.toml, shot-*.csv and any baseline-*.csv) to time those in place of the simulated examples.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np

from edge import api
from edge.files.formats.plain import write_shot
from pipeline.analysis import analyse
from pipeline.model.system import Leak, Outlet, Pipe, PipeSystem, Sensor
from simulators.rig import RigSettings, make_shots

EXAMPLES = Path(__file__).parents[1] / "examples"
REFERENCE = [sys.executable, "-c", "import scipy.signal, scipy.optimize, pydantic"]
RUNS = 5


def cost(command: list[str]) -> tuple[float, float]:
    """Seconds, and peak MB. A small launcher keeps this process's own memory out of the child's figure."""
    launcher = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)"
    )
    environment = {name: value for name, value in os.environ.items() if name != "OPENBLAS_NUM_THREADS"}
    seconds, megabytes = subprocess.check_output([sys.executable, "-c", launcher, *command], env=environment).split()
    return float(seconds), float(megabytes)


def whole_process(case: Path) -> None:
    command = [sys.executable, "-m", "edge", "analyse", str(case / "site.toml"), *map(str, case.glob("shot-*.csv"))]
    baseline = [f"--baseline={path}" for path in case.glob("baseline-*.csv")]
    runs = [(cost(REFERENCE), cost(command + baseline)) for _ in range(RUNS)]
    reference, seconds = (median(run[side][0] for run in runs) for side in (0, 1))
    target = 10 if len(api.load_site(case / "site.toml").pipe) > 2 else 2.5
    print(
        f"  {case.name}: {seconds:.2f} s, {seconds / reference:.2f} times the import's {reference:.2f} s "
        f"(target {target}), {runs[0][1][1]:.0f} MB"
    )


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


def street_grid(pipes: int) -> PipeSystem:
    """A square mesh of streets, between a feed and a spur to the valve."""
    random, side = np.random.default_rng(pipes), 2
    while 2 * side * (side - 1) + 2 < pipes:
        side += 1
    streets = [((row, column), (row, column + 1)) for row in range(side) for column in range(side - 1)]
    streets += [((row, column), (row + 1, column)) for row in range(side - 1) for column in range(side)]
    # Surplus streets go from the first rows; every junction stays joined along its column.
    surplus = len(streets) + 2 - pipes
    streets = streets[:1] + streets[1 + surplus :]
    links = [("tank", str((0, 0))), (str((side - 1, side - 1)), "end"), *((str(a), str(b)) for a, b in streets)]
    built = tuple(
        Pipe(f"p{index}", start, end, random.uniform(60, 160), 0.15, 1150, material="ductile_iron")
        for index, (start, end) in enumerate(links)
    )
    return PipeSystem(built, {"tank": 45}, Outlet("end", 0.0015, 0.02), (Sensor("pt1", "p1", built[1].length),))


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
    small, large = street_grid(12), street_grid(120)
    pairs = {
        "samples": ((main, leak, 500, 5), (main, leak, 5000, 5)),
        "repeats": ((main, leak, 500, 5), (main, leak, 500, 50)),
        "pipes (12, 120)": ((small, Leak("p6", 40, 40e-6), 500, 5), (large, Leak("p50", 40, 40e-6), 500, 5)),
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
    cases = parser.parse_args().cases
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":  # as the command line sets it, which must precede numpy's import
        os.execve(sys.executable, sys.orig_argv, {**os.environ, "OPENBLAS_NUM_THREADS": "1"})
    print(f"Whole process, median of {RUNS}")
    with tempfile.TemporaryDirectory() as folder:
        for case in cases or [example_case(name, Path(folder)) for name in ("steel-main", "perugia", "kim-network")]:
            whole_process(case)
    growth()


if __name__ == "__main__":
    main()
