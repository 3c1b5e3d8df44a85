"""Two ways to minimise a sum of squared, whitened errors within bounds."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from pipeline.arrays import Floats

Optimiser: TypeAlias = Literal["levenberg-marquardt", "nelder-mead"]
OPTIMISERS: tuple[Optimiser, ...] = get_args(Optimiser)
Errors: TypeAlias = Callable[[Floats], Floats]

TOLERANCE = 0.05  # of χ²
MOST_ITERATIONS = 25
NUDGE = 0.02  # of a stride
SIMPLEX_RUNS = 150  # for each unknown


class Unknown(NamedTuple):
    """`stride` is a change that alters the trace plainly, but still nearly in proportion."""

    start: float
    stride: float
    lowest: float
    highest: float


class UnsolvableError(ValueError):
    """The model has no solution at these values. A step that meets it is turned down; a start that does is an error."""


def minimise(errors: Errors, unknowns: Sequence[Unknown], optimiser: Optimiser = "levenberg-marquardt") -> Floats:
    return nelder_mead(errors, unknowns) if optimiser == "nelder-mead" else levenberg_marquardt(errors, unknowns)


def nelder_mead(errors: Errors, unknowns: Sequence[Unknown]) -> Floats:
    """With Choura's coefficients, which are the usual ones. A simplex can collapse early, so it is rebuilt."""
    from scipy.optimize import minimize

    def cost(trial: Floats) -> float:
        return _cost(errors, trial)[0]

    values, strides, _, highest = np.array(unknowns).T
    best, runs_left = float(np.sum(errors(values) ** 2)), SIMPLEX_RUNS * len(values)
    while runs_left > len(values):
        simplex = np.vstack([values, values + np.diag(_inward(values, strides, highest))])
        options: Any = {"initial_simplex": simplex, "fatol": TOLERANCE, "xatol": np.inf, "maxfev": runs_left}
        found = minimize(
            cost,
            values,
            method="Nelder-Mead",
            bounds=[(unknown.lowest, unknown.highest) for unknown in unknowns],
            options=options,
        )
        values, gained, best, runs_left = found.x, best - float(found.fun), float(found.fun), runs_left - found.nfev
        if gained < 10 * TOLERANCE:
            break
    return np.asarray(values, dtype=np.float64)


def levenberg_marquardt(errors: Errors, unknowns: Sequence[Unknown], slopes: Errors | None = None) -> Floats:
    """`slopes` gives the derivatives of the errors, a row for each unknown; by default, `differences` does."""
    from scipy.optimize import lsq_linear

    values, strides, lowest, highest = np.array(unknowns).T
    now, damping, identity = errors(values), 1e-3, np.eye(len(values))
    for _ in range(MOST_ITERATIONS):
        rows = (slopes(values) if slopes else differences(errors, unknowns, values, now)) * strides[:, None]
        room = ((lowest - values) / strides, (highest - values) / strides)
        basis, triangle = np.linalg.qr(rows.T)
        target = np.concatenate([-now @ basis, np.zeros(len(values))])
        for _ in range(6):
            step = lsq_linear(np.vstack([triangle, damping**0.5 * identity]), target, room, method="bvls").x
            promised = float(now @ now - np.sum((now + step @ rows) ** 2))
            if promised < TOLERANCE:
                return np.asarray(values)
            trial = np.clip(values + step * strides, lowest, highest)
            cost, then = _cost(errors, trial)
            if (gained := float(now @ now) - cost) > 0:
                break
            damping = max(10 * damping, promised / float(step @ step))
        else:
            break
        values, now, damping = trial, then, damping / 10
        if gained < TOLERANCE:
            break
    return np.asarray(values)


def differences(errors: Errors, unknowns: Sequence[Unknown], values: Floats, now: Floats) -> Floats:
    """The derivatives of the errors at `values`, where they are `now`."""
    _, strides, _, highest = np.array(unknowns).T
    nudges = _inward(values, NUDGE * strides, highest)
    return np.asarray(np.array([errors(values + nudge) - now for nudge in np.diag(nudges)]) / nudges[:, None])


def _inward(values: Floats, steps: Floats, highest: Floats) -> Floats:
    return np.where(values + steps > highest, -steps, steps)


def _cost(errors: Errors, values: Floats) -> tuple[float, Floats]:
    try:
        found = errors(values)
    except UnsolvableError:
        return float(np.finfo(float).max), np.empty(0)
    return float(found @ found), found
