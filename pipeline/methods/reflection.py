"""The reflection method (Zhang, eq. 16-25): distance from the first echo's delay, size from its height.

It reads only the first round trip, while matched-field processing is led by the later ones, so each checks the other.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pipeline.arrays import Floats
from pipeline.fitting.hypothesis import Anomaly
from pipeline.fitting.prediction import Prediction
from pipeline.fitting.whitening import Whitener
from pipeline.detection.search import MOST_LEAKS
from pipeline.detection.significance import believed, threshold
from pipeline.detection.explanation import Explanation
from pipeline.methods.interface import Curve, Finding, NotApplicableError
from pipeline.methods.spectral.first_echo import Stretch, stretches
from pipeline.model.system import GRAVITY, Leak

POINTS_PER_FRONT = 4
MOST_POINTS = 1500
EDGE = 1.5  # fronts: an echo this near the closure or the far end's return cannot be read off


@dataclass(frozen=True)
class Echo:
    stretch: Stretch
    depth: float
    coefficient: float


def locate(survey: Explanation) -> Finding:
    return FirstRoundTrip(survey).finding()


class FirstRoundTrip:
    def __init__(self, survey: Explanation) -> None:
        self._fit, whole = survey.fit, survey.fit.setting.observation
        line_up = stretches(survey.intact)
        last = line_up[-1]
        if not all(
            any(stretch.holds(leak.pipe, leak.position) for stretch in line_up) for leak in survey.leaks.values()
        ):
            raise NotApplicableError("needs a sensor between the valve and the leak")
        self._far_end = last.delay + self._time_to(last, last.line.segment.length)
        if self._far_end < (2 * EDGE + 2) * whole.front_duration:
            raise NotApplicableError("needs a closure much quicker than the wave's round trip")
        self._window = whole.until(self._far_end - 0.8 * whole.front_duration)
        self._intact = Prediction(survey.fit.setting.observing(self._window), survey.intact.hypothesis)
        self._whitener = Whitener.assumed(self._window, self._intact.trace, survey.fit.whitener).sensors[0]
        self._stretches = stretches(self._intact)
        # The flow and the line packing were calibrated on the whole record; here they may differ a little.
        ramp = np.clip(self._window.grid.times - self._window.front_time, 0, None)
        self._allowed = np.linalg.qr(self._whitener.whiten(np.array([self._intact.trace[0], ramp])).T)[0]

    def finding(self) -> Finding:
        grids = [self._depths(stretch) for stretch in self._stretches]
        places = [(stretch, depth) for stretch, depths in zip(self._stretches, grids, strict=True) for depth in depths]
        templates = np.concatenate([self._templates(*pair) for pair in zip(self._stretches, grids, strict=True)])
        templates /= np.linalg.norm(templates, axis=1, keepdims=True)
        delays = np.array([stretch.delay + self._time_to(stretch, depth) for stretch, depth in places])
        open_places = np.array([self._readable(delay) for delay in delays])
        scores = first_scores = templates @ self._errors([]) * open_places
        echoes: list[Echo] = []
        while len(echoes) < MOST_LEAKS and scores.max() > threshold(self._fit):
            peak = int(np.argmax(scores))
            grown = self._sharpened([*echoes, Echo(*places[peak], 1e-9)])
            if believed(self._fit, self._leak(grown[-1]), float(scores[peak])) < threshold(self._fit):
                break
            echoes = self._sharpened(self._sharpened(grown))
            open_places &= np.abs(delays - delays[peak]) > self._window.front_duration
            scores = templates @ self._errors(echoes) * open_places
        return Finding(tuple(self._leak(echo).as_leak() for echo in echoes), self._curves(places, first_scores))

    def expected_score(self, leak: Leak) -> float:
        """The score that such a leak would get; zero where its echo cannot be read."""
        for stretch in self._stretches:
            segment = stretch.line.segment
            if stretch.holds(leak.pipe, leak.position):
                along = leak.position - segment.offset
                depth = segment.length - along if stretch.from_end else along
                if self._readable(stretch.delay + self._time_to(stretch, depth)):
                    small = 1e-4
                    coefficient = small * leak.area / self._leak(Echo(stretch, depth, small)).strength
                    score = coefficient * float(np.linalg.norm(self._templates(stretch, np.array([depth]))))
                    return believed(self._fit, Anomaly("leak", leak.pipe, leak.position, leak.area), score)
        return 0.0

    def _sharpened(self, echoes: list[Echo]) -> list[Echo]:
        """One least-squares step in all delays and heights together, since neighbouring echoes overlap."""
        nudges = [self._fit.front_length(echo.stretch.line.segment.pipe) / 20 for echo in echoes]
        columns = []
        for echo, nudge in zip(echoes, nudges, strict=True):
            early, here, late = self._templates(echo.stretch, echo.depth + nudge * np.array([-1.0, 0.0, 1.0]))
            columns += [here, (late - early) / (2 * nudge)]
        steps = np.linalg.lstsq(np.array(columns).T, self._errors(echoes), rcond=None)[0].reshape(-1, 2).tolist()
        sharpened = []
        for echo, nudge, (taller, moment) in zip(echoes, nudges, steps, strict=True):
            coefficient = min(max(echo.coefficient + taller, 1e-9), 0.9)
            depth = echo.depth + min(max(moment / coefficient, -5 * nudge), 5 * nudge)
            depth = min(max(depth, 0.01), echo.stretch.line.segment.length - 0.01)
            sharpened.append(replace(echo, depth=depth, coefficient=coefficient))
        return sharpened

    def _leak(self, echo: Echo) -> Anomaly:
        """Eq. 16 solved for the area, with the incident wave as creep and friction leave it at the leak."""
        stretch, pipe = echo.stretch, echo.stretch.line.segment.pipe
        position = float(stretch.position(np.array(echo.depth)))
        s, speed = self._window.grid.s, self._fit.hypothesis.wave_speed(pipe)
        at = int(np.searchsorted(s.imag, 0.3 / self._window.front_duration))
        travelled = (stretch.delay + self._time_to(stretch, echo.depth)) / 2 + self._intact.advance
        wave = stretch.outward[at] / self._intact.drive[at] * np.exp(-stretch.line.propagation[at] * echo.depth)
        incident = self._fit.hypothesis.closure.flow * abs(wave) * math.exp(s[at].real * travelled)
        steady = self._fit.setting.pressure_head(pipe.id, position)
        extra_outflow = 2 * echo.coefficient * incident * GRAVITY * pipe.area / speed
        faster = math.sqrt(steady + incident * (1 - echo.coefficient)) - math.sqrt(steady)
        return Anomaly("leak", pipe.id, position, extra_outflow / (math.sqrt(2 * GRAVITY) * faster))

    def _errors(self, echoes: list[Echo]) -> Floats:
        hypothesis = self._intact.hypothesis.plus(*map(self._leak, echoes))
        predicted = Prediction(self._intact.setting, hypothesis) if echoes else self._intact
        return np.asarray(self._whitened(self._window.head[:1] - predicted.trace[:1])[0])

    def _templates(self, stretch: Stretch, depths: Floats) -> Floats:
        batches = np.array_split(depths, math.ceil(len(depths) / 64))
        return np.concatenate([self._whitened(self._window.grid.to_time(stretch.echoes(some))) for some in batches])

    def _whitened(self, traces: Floats) -> Floats:
        whitened = self._whitener.whiten(traces)
        return np.asarray(whitened - (whitened @ self._allowed) @ self._allowed.T)

    def _depths(self, stretch: Stretch) -> Floats:
        length = stretch.line.segment.length
        spacing = max(self._window.front_duration / POINTS_PER_FRONT, self._far_end / MOST_POINTS)
        count = math.ceil(self._time_to(stretch, length) / spacing)
        return length * (np.arange(count, dtype=np.float64) + 0.5) / count

    def _readable(self, delay: float) -> bool:
        closure_end = float(self._fit.hypothesis.closure.times[-1]) - self._window.front_time
        margin = EDGE * self._window.front_duration
        return max(margin, closure_end + margin / 3) < delay < self._far_end - margin

    def _time_to(self, stretch: Stretch, depth: float) -> float:
        return 2 * depth / self._fit.hypothesis.wave_speed(stretch.line.segment.pipe)

    def _curves(self, places: list[tuple[Stretch, float]], scores: Floats) -> tuple[Curve, ...]:
        pipes = np.array([stretch.line.segment.pipe.id for stretch, _ in places])
        positions = np.array([stretch.position(np.array(depth)) for stretch, depth in places])
        order = np.argsort(positions)
        on_pipes = {str(pipe): order[pipes[order] == pipe] for pipe in dict.fromkeys(pipes)}
        return tuple(Curve(pipe, positions[on], scores[on].clip(min=0) ** 2) for pipe, on in on_pipes.items())
