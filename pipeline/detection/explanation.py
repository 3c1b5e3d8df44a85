"""The calibration that every method shares."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from pipeline.fitting.baseline import baseline_echoes
from pipeline.fitting.fit import Fit
from pipeline.fitting.hypothesis import SPEED, Anomaly
from pipeline.fitting.observation import observe
from pipeline.fitting.prediction import Prediction
from pipeline.fitting.setting import Setting
from pipeline.fitting.start import fit_intact
from pipeline.conditioning.average import Averaged
from pipeline.detection.rivals import Rivals, challenge
from pipeline.detection.scan import Scan
from pipeline.detection.search import MOST_FEATURES, TooManyEchoesError, find_anomalies

MOST_UPSETS = 3
HOPELESS_MISFIT = 0.5  # of the surge
HOPELESS_SPEED_ERROR = 0.3
MOST_BASELINE_FEATURES = 24
SEASONAL_STRETCH = 0.04  # how much longer today's wave may take than the baseline's record allows for


@dataclass(frozen=True, eq=False)
class Explanation:
    """`fit` holds the pipe, the closing curve and the anomalies, fitted jointly: none is right without the others.

    `rivals` is keyed by each anomaly's index. If the echoes defy explanation, `complete` is false and `fit` has no
    anomalies.
    """

    averaged: Averaged
    fit: Fit
    rivals: Mapping[int, Rivals]
    complete: bool = True

    @property
    def leaks(self) -> dict[int, Anomaly]:
        return {index: anomaly for index, anomaly in enumerate(self.fit.hypothesis.anomalies) if anomaly.kind == "leak"}

    @cached_property
    def intact(self) -> Prediction:
        """The calibrated pipe with its features and its baseline, but without the leaks."""
        if not self.leaks:
            return self.fit.prediction
        return Prediction(self.fit.setting, self.fit.hypothesis.minus(*self.leaks))

    @cached_property
    def scan(self) -> Scan:
        """Of the recording against the intact pipe."""
        return Scan(self.fit, without=self.leaks)


def calibrate(averaged: Averaged, baseline: Fit | None = None) -> Explanation:
    setting = Setting.nominal(averaged.system, observe(averaged))
    fit = intact = fit_intact(_against(setting, baseline), baseline.hypothesis) if baseline else fit_intact(setting)
    for _ in range(0 if _hopeless(intact) else MOST_UPSETS):
        try:
            fit = find_anomalies(fit)
        except TooManyEchoesError:
            break
        rivals = {}
        for index in range(len(fit.hypothesis.anomalies)):
            outcome = challenge(fit, index)
            if isinstance(outcome, Fit):
                fit = outcome.settled()
                break
            rivals[index] = outcome
        else:
            return Explanation(averaged, fit, rivals)
    return Explanation(averaged, intact, {}, complete=False)


def fit_baseline(averaged: Averaged) -> Fit:
    """The clearest echoes are modelled, since a leak's echo passes through them. The rest stay in the residual."""
    intact = fit_intact(Setting.nominal(averaged.system, observe(averaged)))
    if _hopeless(intact):
        return intact
    try:
        fit = find_anomalies(intact, MOST_BASELINE_FEATURES)
    except TooManyEchoesError as overflow:
        fit = overflow.fit
    leaks = Explanation(averaged, fit, {}).leaks
    if leaks and len(fit.hypothesis.anomalies) - len(leaks) > MOST_FEATURES:
        # Among so many echoes a leak is not certain enough to model as one.
        return fit.with_hypothesis(fit.hypothesis.minus(*leaks)).settled()
    return fit


def _hopeless(intact: Fit) -> bool:
    """No leak could make this recording one of this pipe, so a search would only waste time."""
    observation = intact.setting.observation
    first_round_trip = observation.grid.times < observation.front_time + 1.2 * observation.round_trip
    misfit = float(intact.residual[0, first_round_trip].std()) / observation.rise
    return misfit > HOPELESS_MISFIT or abs(intact.hypothesis.knobs[SPEED]) > HOPELESS_SPEED_ERROR


def _against(setting: Setting, baseline: Fit) -> Setting:
    then, hypothesis = baseline.setting.observation, baseline.hypothesis
    residual = baseline.whitener.without_hum(baseline.residual)
    echoes = baseline_echoes(then, residual, hypothesis, setting.system.valve_pipes[0])
    shared = setting.observation.until(then.span * (1 - SEASONAL_STRETCH))
    return replace(setting.observing(shared), known=hypothesis.anomalies, baseline=echoes)
