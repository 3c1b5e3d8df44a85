"""The whole analysis: shots in, result and evidence out."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pipeline.fitting.fit import Fit
from pipeline.conditioning.average import average_shots
from pipeline.conditioning.checks import SHORTEST_RECORD
from pipeline.detection.reopening import time_before_reopening
from pipeline.detection.explanation import Explanation, calibrate, fit_baseline
from pipeline.evidence import Analysis
from pipeline.model.steady import NoSteadyStateError
from pipeline.model.system import PipeSystem
from pipeline.model.travel import round_trip
from pipeline.result import MethodName, Result, ShotCount
from pipeline.shot import Shot
from pipeline.untrusted import UntrustedError
from pipeline.verdict.decide import decide
from pipeline.verdict.doubts import LARGEST_AGED_MISFIT, describes, site_mismatch
from pipeline.verdict.exhibits import raw_exhibit

NO_SOLUTION = (NoSteadyStateError, np.linalg.LinAlgError, ArithmeticError)


@dataclass(frozen=True, eq=False)
class Baseline:
    """A survey of the sound pipe, ready to be compared with. It holds for as long as the site does not change."""

    name: str
    shots: Sequence[Shot]


def prepare_baseline(system: PipeSystem, shots: Sequence[Shot], name: str = "") -> Baseline:
    """Raises `UntrustedError` with the reason if these shots cannot serve."""
    _baseline_fit(system, shots)
    return Baseline(name, shots)


def analyse(
    system: PipeSystem,
    shots: Sequence[Shot],
    *,
    baseline: Sequence[Shot] = (),
    baselines: Sequence[Baseline] = (),
    method: MethodName = "auto",
) -> Analysis:
    """Recordings that cannot be trusted give an inconclusive result. Its site, sequence and time are left unset."""
    baseline = baseline or (baselines[-1].shots if baselines else ())
    try:
        if baseline:
            shared = (s for s in system.sensors if all(s.id in shot.sensors for shot in (*shots, *baseline)))
            system = replace(system, sensors=tuple(shared))
        return decide(_calibrated(system, shots, _baseline_fit(system, baseline) if baseline else None), method)
    except UntrustedError as untrusted:
        reason = str(untrusted)
    except NO_SOLUTION as error:
        reason = _no_solution(error)
    result = Result(verdict="inconclusive", reason=reason, shots=ShotCount(used=0, rejected=len(shots)))
    return Analysis(result, raw_exhibit(shots))


def baseline_objection(system: PipeSystem, shots: Sequence[Shot]) -> str | None:
    """Why these shots cannot serve as a baseline."""
    try:
        _baseline_fit(system, shots)
    except UntrustedError as untrusted:
        return str(untrusted)
    return None


def _calibrated(system: PipeSystem, shots: Sequence[Shot], baseline: Fit | None) -> Explanation:
    """Of the whole record, or if that fails because the valve was reopened early, of the part before."""

    def calibrated(span: float) -> Explanation:
        return calibrate(average_shots(system, shots, span), baseline)

    def before_reopening() -> Explanation | None:
        with suppress(UntrustedError, *NO_SOLUTION):
            early = calibrated(SHORTEST_RECORD * round_trip(system) + system.valve.closure_time)
            if describes(early) and (span := time_before_reopening(early)):
                return calibrated(span) if span > early.averaged.span else early
        return None

    try:
        whole = calibrated(math.inf)
    except UntrustedError:
        if shortened := before_reopening():
            return shortened
        raise
    return whole if describes(whole) else before_reopening() or whole


def _baseline_fit(system: PipeSystem, shots: Sequence[Shot]) -> Fit:
    try:
        fit = fit_baseline(average_shots(system, shots))
        reason = site_mismatch(fit, LARGEST_AGED_MISFIT)
    except UntrustedError as untrusted:
        reason = str(untrusted)
    except NO_SOLUTION as error:
        reason = _no_solution(error)
    if reason:
        raise UntrustedError(f"the baseline cannot be used: {reason}")
    return fit


def _no_solution(error: Exception) -> str:
    return f"no model of this site fits the recording ({error}): check the site file against the pipe"
