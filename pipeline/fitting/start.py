"""Gets the fit of the intact pipe from the site file's rough values into the right valley."""

import math
from dataclasses import replace

import numpy as np

from pipeline.fitting.closure import closure_from_front
from pipeline.fitting.fit import Fit
from pipeline.fitting.hypothesis import SPEED, Hypothesis, knob_spreads
from pipeline.fitting.noise import NoiseLevels
from pipeline.fitting.observation import Observation
from pipeline.fitting.prediction import Prediction
from pipeline.fitting.setting import Setting
from pipeline.fitting.whitening import Whitener

SPEED_SEARCH = 0.35  # in the logarithm of the wave speed, to each side
KNOWN_SPEED = 0.03
# Timing errors grow with the distance run, so the fit sees the record a few round trips at a time.
HORIZONS_ONE_PIPE = (1.4,)
HORIZONS_NETWORK = (0.5, 0.8, 1.4, 2.4)


def fit_intact(setting: Setting, like: Hypothesis | None = None) -> Fit:
    """Starts from the site file, or from the calibration of a baseline."""
    system, whole = setting.system, setting.observation
    knobs = like.knobs if like else dict.fromkeys(knob_spreads(system), 0.0)
    hypothesis = _with_best_speed(setting, Hypothesis(knobs, closure_from_front(whole, system.valve.flow)))
    noise: Whitener | NoiseLevels = NoiseLevels()
    horizons = HORIZONS_ONE_PIPE if len(system.pipes) == 1 or like else HORIZONS_NETWORK
    for horizon in (*horizons, math.inf):
        observation = whole.until(horizon * whole.round_trip + 3 * whole.front_duration)
        prediction = Prediction(setting.observing(observation), hypothesis)
        fit = Fit(prediction, Whitener.assumed(observation, prediction.trace, noise))
        if isinstance(noise, NoiseLevels):
            fit = fit.improved(tolerance=3)
        fit = fit.settled(tolerance=1)
        # Before the first echo nothing holds the wave speed, and the fit would let go of the search's value.
        if math.sqrt(fit.covariance[0, 0]) < KNOWN_SPEED:
            hypothesis, noise = fit.hypothesis, fit.whitener
        if observation is whole:
            break
    return fit


def _with_best_speed(setting: Setting, hypothesis: Hypothesis) -> Hypothesis:
    """Stretches one predicted trace in time until it matches, and scales the flow to suit."""
    whole = setting.observation
    early = whole.until(1.5 * whole.round_trip + 3 * whole.front_duration)
    longer = _silence(whole, early.span * math.exp(SPEED_SEARCH))
    predicted = Prediction(setting.observing(longer), hypothesis).trace[0]
    lags, measured = early.grid.times - whole.front_time, early.head[0]
    spacing = max(whole.front_duration / early.span / 6, 2e-4)
    changes = np.arange(-SPEED_SEARCH, SPEED_SEARCH, spacing)
    matches, scales = [], []
    for change in changes:
        stretched = np.interp(lags * math.exp(change), longer.grid.times - whole.front_time, predicted)
        scales.append(float(stretched @ measured / (stretched @ stretched)))
        matches.append(scales[-1] * float(stretched @ measured))
    best = int(np.argmax(matches))
    knobs = {**hypothesis.knobs, SPEED: hypothesis.knobs[SPEED] + float(changes[best])}
    scale = max(scales[best], 0.05) * math.exp(-changes[best])
    return Hypothesis(knobs, replace(hypothesis.closure, weights=hypothesis.closure.weights * scale))


def _silence(observation: Observation, span: float) -> Observation:
    count = math.ceil((observation.front_time + span) / observation.step)
    return replace(observation, repeats=np.zeros((1, len(observation.head), count)))
