"""The fit that a survey would give if the site file were exactly right, for forecasts."""

import math
from dataclasses import replace

import numpy as np

from pipeline.fitting.closure import closure_from_front
from pipeline.fitting.fit import Fit
from pipeline.fitting.hypothesis import Hypothesis, knob_spreads
from pipeline.fitting.noise import LOWEST, NoiseLevels
from pipeline.fitting.observation import observe
from pipeline.fitting.prediction import Prediction
from pipeline.fitting.setting import Setting
from pipeline.fitting.whitening import Whitener
from pipeline.conditioning.average import Averaged
from pipeline.conditioning.front import Front
from pipeline.model.steady import solve_steady
from pipeline.model.system import PipeSystem
from pipeline.model.travel import arrival_at, record_length

LEAD_IN = 1.0  # s
DRIFT = 0.25  # of the white noise
DRIFT_MEMORY = 0.3  # s


def imagined_fit(system: PipeSystem, sample_rate: float, noise: float) -> Fit:
    """`noise` is that of the averaged trace."""
    nearest_first = sorted(system.sensors, key=lambda sensor: arrival_at(system, sensor.pipe, sensor.position))
    system = replace(system, sensors=tuple(nearest_first))
    steady, rise = solve_steady(system), system.joukowsky_rise
    heads = np.array([[steady.pressure_head_at(sensor.pipe, sensor.position)] for sensor in system.sensors])
    start, duration = max(LEAD_IN * sample_rate, 8), max(system.valve.closure_time * sample_rate, 1)
    ramp = np.clip((np.arange(start + record_length(system) * sample_rate + 32) - start) / duration, 0, 1)
    front = Front(start, start + duration / 2, start + duration, duration, float(heads[0, 0]), rise)
    noises = np.full(len(heads), noise)
    observation = observe(Averaged(system, (heads + rise * ramp)[None], sample_rate, front, noises, ()))

    closure = closure_from_front(observation, system.valve.flow)
    hypothesis = Hypothesis(dict.fromkeys(knob_spreads(system), 0.0), closure)
    prediction = Prediction(Setting.nominal(system, observation), hypothesis)
    share = max(noise / rise, 1e-9)
    levels = NoiseLevels(
        white=math.log(share / math.sqrt(observation.step * sample_rate)),
        drift=math.log(DRIFT * share),
        memory=math.log(DRIFT_MEMORY / observation.step),
        jitter=-math.inf,
        height=-math.inf,
        wander=-math.inf,
    )
    whitener = Whitener.assumed(observation, prediction.trace, NoiseLevels(*np.maximum(levels, LOWEST).tolist()))
    return Fit(prediction, whitener)
