"""Fits a hypothesis to the observation: Levenberg-Marquardt on the whitened residual and the priors."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pipeline.arrays import Floats
from pipeline.fitting.derivatives import jacobian
from pipeline.fitting.friction_remainder import friction_remainder
from pipeline.fitting.hypothesis import Hypothesis, knob_spreads
from pipeline.fitting.prediction import Prediction
from pipeline.fitting.setting import Setting
from pipeline.fitting.whitening import Whitener
from pipeline.model.system import Pipe

BORE_SPREAD = 0.2  # without it a short section is fitted as two huge steps that cancel
STEP_SPREAD = 0.3  # of the flow, for each step of the closing curve


@dataclass(frozen=True, eq=False)
class Linearised:
    """The fit as a linear problem: `basis` spans what the parameters can explain, and `errors` is the rest."""

    basis: Floats
    errors: Floats


@dataclass(frozen=True, eq=False)
class Fit:
    prediction: Prediction
    whitener: Whitener

    @property
    def setting(self) -> Setting:
        return self.prediction.setting

    @property
    def hypothesis(self) -> Hypothesis:
        return self.prediction.hypothesis

    @cached_property
    def residual(self) -> Floats:
        return self.setting.observation.head - self.prediction.trace

    @cached_property
    def errors(self) -> Floats:
        return np.asarray(self.whitener.whiten(self.residual[None])[0])

    @cached_property
    def cost(self) -> float:
        """χ², priors included. Comparable between fits that share a whitener."""
        return float(self.errors @ self.errors + self._strain @ self._strain)

    @cached_property
    def slopes(self) -> Floats:
        """The whitened Jacobian, a row per parameter, in units of `spreads`."""
        return self.whitener.whiten(jacobian(self.prediction)) * self.spreads[:, None]

    @cached_property
    def spreads(self) -> Floats:
        """Prior standard deviations. Except for a change of bore, the anomalies' only limit the step."""
        system = self.setting.system
        spreads = list(knob_spreads(system).values())
        spreads += [STEP_SPREAD * system.valve.flow] * len(self.hypothesis.closure.weights)
        for anomaly in self.hypothesis.anomalies:
            pipe = system.pipe(anomaly.pipe)
            storage = self.setting.observation.front_duration / pipe.impedance
            spreads += [
                {"leak": pipe.area / 50, "bore": BORE_SPREAD, "air": storage}[anomaly.kind],
                self.front_length(pipe),
            ]
        return np.array(spreads)

    @cached_property
    def covariance(self) -> Floats:
        return np.asarray(np.linalg.inv(self._curvature) * np.outer(self.spreads, self.spreads))

    def front_length(self, pipe: Pipe) -> float:
        """The stretch of pipe whose echoes overlap in time."""
        return self.hypothesis.wave_speed(pipe) * self.setting.observation.front_duration / 2

    def deviations(self, anomaly: int) -> tuple[float, float]:
        """The standard deviations of an anomaly's strength and position, with all else unknown."""
        column = self.hypothesis.column(anomaly)
        strength, position = np.sqrt(np.diag(self.covariance)[column : column + 2])
        return float(strength), float(position)

    def linearised(self, without: Collection[int] = ()) -> Linearised:
        """Optionally as if some anomalies had never been fitted, so that their echoes are back in the errors."""
        keep, errors = np.ones(len(self.spreads), dtype=bool), self.errors
        for index in without:
            column = self.hypothesis.column(index)
            keep[column : column + 2] = False
            errors = errors + self.slopes[column] * self.hypothesis.anomalies[index].strength / self.spreads[column]
        unmix = np.linalg.inv(np.linalg.cholesky(self._curvature[np.ix_(keep, keep)]))
        basis = unmix @ self.slopes[keep]
        return Linearised(basis, errors - (basis @ errors - unmix @ self._strain[keep]) @ basis)

    def with_hypothesis(self, hypothesis: Hypothesis) -> "Fit":
        return Fit(Prediction(self.setting, hypothesis), self.whitener)

    def improved(self, iterations: int = 12, tolerance: float = 0.1) -> "Fit":
        """Descends until χ² falls by less than `tolerance`."""
        fit, damping = self, 0.0
        for _ in range(iterations):
            downhill = fit.slopes @ fit.errors - fit._strain
            for _ in range(7):
                step = np.linalg.solve(fit._curvature + damping * np.eye(len(downhill)), downhill).astype(float)
                if step @ downhill < tolerance:
                    return fit
                trial = fit._stepped(step)
                if trial and trial.cost < fit.cost:
                    break
                damping = max(10 * damping, float(step @ downhill / (step @ step)), 1.0)
            if not trial or not trial.cost < fit.cost:
                return fit
            fit, gained, damping = trial, fit.cost - trial.cost, damping / 10
            if gained < tolerance:
                break
        return fit

    def settled(self, rounds: int = 2, tolerance: float = 0.1) -> "Fit":
        """Alternates between the fit, and the steady state and noise levels that follow from it."""
        fit = self
        for _ in range(rounds):
            setting = fit.setting.about(fit.hypothesis)
            setting = replace(setting, friction_remainder=friction_remainder(fit.prediction, setting))
            prediction = Prediction(setting, fit.hypothesis)
            whitener = fit.whitener.relearnt(fit.setting.observation, prediction.trace)
            start = Fit(prediction, whitener)
            fit = start.improved(tolerance=tolerance)
            if start.cost - fit.cost < 4:
                break
        return fit

    def _stepped(self, step: Floats) -> "Fit | None":
        hypothesis = self.hypothesis.moved(step * self.spreads, self.setting.system)
        if max(map(abs, hypothesis.knobs.values())) > 10:
            return None
        with np.errstate(all="ignore"):  # a wild step may overflow; its cost is then no better, and it is dropped
            trial = self.with_hypothesis(hypothesis)
            return trial if np.isfinite(trial.cost) else None

    @cached_property
    def _curvature(self) -> Floats:
        curvature = self.slopes @ self.slopes.T
        return np.asarray(curvature + np.diag(1 + 1e-13 * np.diag(curvature)))

    @cached_property
    def held_deviations(self) -> Floats:
        """The standard deviations of the anomalies' strengths, with every anomaly held in its place."""
        first, count = self.hypothesis.column(0), len(self.spreads)
        free = np.concatenate([np.arange(first), np.arange(first, count, 2)])
        variances = np.diag(np.linalg.inv(self._curvature[np.ix_(free, free)]))
        return np.asarray(np.sqrt(variances[first:]) * self.spreads[first::2])

    @cached_property
    def _strain(self) -> Floats:
        strain = self.hypothesis.vector() / self.spreads
        for index, anomaly in enumerate(self.hypothesis.anomalies):
            column = self.hypothesis.column(index)
            strain[column : column + 2] *= (anomaly.kind == "bore", 0)
        return strain
