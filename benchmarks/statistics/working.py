"""Monte Carlo on working mains: verdicts, intervals and the wall's profile, for each kind of main."""

import argparse
import os
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context

import numpy as np

from benchmarks.statistics.working_mains import KINDS, Case, working_main
from pipeline.analysis import analyse
from pipeline.result import Result

NEAR = 12.0  # m: a leak reported farther off than this, and outside its interval, is wrong
LENGTH_ERROR = 0.004  # of every other main's lengths, which its site file then allows for


@dataclass(frozen=True)
class Outcome:
    """`mark` is right, inconclusive, unseen (smaller than the survey said it could see there) or wrong."""

    name: str
    mark: str
    said: str
    seconds: float
    worn_stretches: int
    error: float | None = None
    held: bool | None = None
    half_width: float | None = None
    flow_error: float | None = None


def survey(kind: str, seed: int, leaking: bool) -> Outcome:
    case = working_main(kind, seed, leaking=leaking, length_error=LENGTH_ERROR * (seed % 2))
    shots, baseline = case.shots, case.baseline
    start = time.process_time()
    result = analyse(case.stated, shots, baseline=baseline).result
    seconds, worn = time.process_time() - start, sum(stretch.slower_by > 0 for stretch in result.wall)
    said = result.reason or ", ".join(f"{one.pipe} {one.position_m:.1f} m" for one in result.leaks) or "no leak"
    said += "".join(f"; truth {leak.pipe} {leak.position:.1f} m" for leak in case.leaks)
    mark, *figures = _judged(case, result)
    return Outcome(f"{kind} {seed}", mark, said, seconds, worn, *figures)


def _judged(case: Case, result: Result) -> tuple:
    if result.verdict == "inconclusive":
        return ("inconclusive",)
    if len(result.leaks) > len(case.leaks):
        return ("wrong",)
    if not case.leaks:
        return ("right",)
    (leak,) = case.leaks
    if not result.leaks:
        there = [one for one in result.reach if one.pipe == leak.pipe and one.from_m <= leak.position <= one.to_m]
        return ("wrong" if any(one.min_detectable_area_mm2 < 1e6 * leak.area for one in there) else "unseen",)
    (found,) = result.leaks
    places = [place for place in (found, *found.alternatives) if place.pipe == leak.pipe]
    if not places:
        return ("wrong",)
    best = min(places, key=lambda place: abs(place.position_m - leak.position))
    (low, high), error = best.position_ci95_m, best.position_m - leak.position
    held, flow_error = low <= leak.position <= high, found.flow_l_s / (1000 * case.leak_flows[0]) - 1
    return "right" if held or abs(error) < NEAR else "wrong", error, held, (high - low) / 2, flow_error


def line(label: str, outcomes: list[Outcome]) -> str:
    marks, placed = Counter(one.mark for one in outcomes), [one for one in outcomes if one.error is not None]
    text = f"{label}: " + ", ".join(f"{marks[mark]} {mark}" for mark in ("right", "inconclusive", "unseen", "wrong"))
    if placed:
        error, width, flow = np.median(np.abs([(one.error, one.half_width, one.flow_error) for one in placed]), axis=0)
        text += f"; {sum(one.held for one in placed)} of {len(placed)} intervals hold"
        text += f"; medians: error {error:.1f} m, interval ±{width:.1f} m, flow {flow:.0%}"
    seconds = [one.seconds for one in outcomes]
    worn = sum(one.worn_stretches > 0 for one in outcomes)
    return f"{text}; worn wall in {worn}; {np.median(seconds):.1f} s, at most {max(seconds):.0f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--sound", type=int, default=25, help="mains of each kind")
    parser.add_argument("--leaking", type=int, default=12)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    print("Targets: no wrong result in a sound main, at most 10 % inconclusive, and 90 to 99 % of intervals hold")
    with ProcessPoolExecutor(arguments.workers, mp_context=get_context("spawn")) as pool:
        for label, count in (("sound", arguments.sound), ("leaking", arguments.leaking)):
            seeds, everything = range(arguments.first_seed, arguments.first_seed + count), []
            jobs = {kind: [pool.submit(survey, kind, n, label == "leaking") for n in seeds] for kind in arguments.kinds}
            for kind in jobs if count else ():
                everything += (outcomes := [job.result() for job in jobs[kind]])
                print(line(f"{label} {kind}", outcomes), flush=True)
                for one in (one for one in outcomes if one.mark != "right" or one.held is False):
                    print(f"    {one.name}, {one.mark}: {one.said}")
            if everything:
                print(line(f"All {label}", everything), flush=True)


if __name__ == "__main__":
    main()
