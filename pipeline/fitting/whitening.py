"""Turns the traces of all sensors into independent errors of unit variance, with hum projected out."""

import copy

import numpy as np

from pipeline.arrays import Floats
from pipeline.conditioning.front import smooth
from pipeline.fitting.noise import Covariance, Exposure, NoiseLevels, learn_levels
from pipeline.fitting.setting import Setting

LOWEST_TONE = 15.0  # Hz; railway supplies hum at 16.7
TONE_PROMINENCE = 18.0  # power over the median nearby
MOST_TONES = 4


class SensorWhitener:
    def __init__(self, levels: NoiseLevels, tones: tuple[float, ...], exposure: Exposure, times: Floats) -> None:
        self.levels, self.tones = levels, tones
        self._covariance = Covariance(levels, exposure)
        # The ramped pair lets a tone's phase slip, as mains does.
        waves = [np.exp(2j * np.pi * tone * times) * ramp for tone in tones for ramp in (1, times / times[-1] - 0.5)]
        self._hum = np.array([part for wave in waves for part in (wave.real, wave.imag)]).reshape(-1, len(times))
        self._white_hum = self._covariance.whiten(self._hum) if tones else np.zeros((0, len(times) - 2))
        gram = self._white_hum @ self._white_hum.T
        self._hum_fit = np.linalg.solve(gram + 1e-9 * np.trace(gram) * np.eye(len(gram)), self._white_hum)

    def whiten(self, rows: Floats) -> Floats:
        whitened = self._covariance.whiten(rows)
        return whitened - (whitened @ self._hum_fit.T) @ self._white_hum if self.tones else whitened

    def transposed(self, whitened: Floats) -> Floats:
        return self._covariance.transposed(whitened - (self._hum_fit @ whitened) @ self._white_hum)

    def without_hum(self, residual: Floats) -> Floats:
        return np.asarray(residual - (self._hum_fit @ self._covariance.whiten(residual[None])[0]) @ self._hum)


class Whitener:
    def __init__(self, sensors: list[SensorWhitener]) -> None:
        self.sensors = sensors

    @classmethod
    def assumed(cls, setting: Setting, predicted: Floats, like: "Whitener | NoiseLevels") -> "Whitener":
        """With given levels, or with those of another stretch of the same recording."""
        if isinstance(like, NoiseLevels):
            settings: list[tuple[NoiseLevels, tuple[float, ...]]] = [(like, ())] * len(predicted)
        else:
            settings = [(sensor.levels, sensor.tones) for sensor in like.sensors]
        return cls(
            [
                SensorWhitener(levels, tones, _exposure(setting, row), setting.observation.grid.times)
                for (levels, tones), row in zip(settings, predicted, strict=True)
            ]
        )

    def wary(self) -> "Whitener":
        """For a stretch that has not been fitted yet, where errors that have not shown so far may appear."""
        wary = copy.copy(self)
        wary.sensors = [copy.copy(sensor) for sensor in self.sensors]
        for sensor in wary.sensors:
            raised = np.maximum(sensor.levels, np.array(NoiseLevels()) - 2)
            sensor.levels = NoiseLevels(*sensor.levels[:3], *raised[3:].tolist())
        return wary

    def relearnt(self, setting: Setting, predicted: Floats) -> "Whitener":
        observation = setting.observation
        times, sensors = observation.grid.times, []
        for sensor, row, residual in zip(self.sensors, predicted, observation.head - predicted, strict=True):
            exposure = _exposure(setting, row)
            # Looked for afresh: an echo that was not yet fitted makes lines too.
            sensor = SensorWhitener(sensor.levels, (), exposure, times)
            while len(sensor.tones) < MOST_TONES and (
                tone := _tone(sensor.whiten(residual[None])[0], observation.step)
            ):
                sensor = SensorWhitener(sensor.levels, (*sensor.tones, tone), exposure, times)
            levels = learn_levels(sensor.without_hum(residual), exposure, sensor.levels)
            sensors.append(SensorWhitener(levels, sensor.tones, exposure, times))
        return Whitener(sensors)

    def whiten(self, traces: Floats) -> Floats:
        """From (rows, sensors, samples) to (rows, errors)."""
        return np.concatenate([sensor.whiten(traces[:, row]) for row, sensor in enumerate(self.sensors)], axis=1)

    def transposed(self, errors: Floats) -> Floats:
        """From (errors,) to (sensors, samples)."""
        parts = np.split(errors, len(self.sensors))
        return np.array([sensor.transposed(part) for sensor, part in zip(self.sensors, parts, strict=True)])

    def without_hum(self, residual: Floats) -> Floats:
        return np.array([sensor.without_hum(row) for sensor, row in zip(self.sensors, residual, strict=True)])


def _exposure(setting: Setting, predicted: Floats) -> Exposure:
    observation = setting.observation
    lags, front = observation.grid.times - observation.front_time, observation.front_duration / observation.step
    age = lags.clip(min=0) / observation.round_trip
    steepness = smooth(np.gradient(predicted) ** 2, front).clip(min=0)
    foreign = lags > min(map(setting.site.echo_time, setting.heard_boundaries), default=np.inf)
    return Exposure(steepness * (0.3 + age), age, foreign.astype(float), observation.rise, front)


def _tone(errors: Floats, step: float) -> float | None:
    """The frequency of the most prominent spectral line, if there is one."""
    zoom, block = 12, 64 * 12
    power = np.abs(np.fft.rfft(errors, zoom * len(errors))) ** 2
    blocks = np.array_split(power, max(len(power) // block, 1))
    prominence = np.concatenate([part / max(float(np.median(part)), 1e-30) for part in blocks])
    frequencies = np.fft.rfftfreq(zoom * len(errors), step)
    peak = int(np.argmax(np.where((frequencies > LOWEST_TONE) & (prominence > TONE_PROMINENCE), power, 0)))
    return float(frequencies[peak]) if peak else None
