"""Matched-field scan: how strongly the residual asks for one more anomaly, at every place in the system.

A small shunt at x changes the response by -G(sensor, x) G(x, valve) times its admittance. Data and replicas are
whitened, and what the fitted parameters could explain is projected out of both. Scores are in standard deviations.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from pipeline.arrays import Complexes, Floats
from pipeline.fitting.fit import Fit
from pipeline.model.admittance import Line
from pipeline.model.frequency import leak_admittance
from pipeline.model.sweep import sweep

# A section is a change of bore too short to show two ends. A spread is a leak that is really two.
Probe: TypeAlias = Literal["leak", "bore", "air", "section", "spread"]
POINTS_PER_FRONT = 8


@dataclass(frozen=True)
class Candidate:
    probe: Probe
    pipe: str
    position: float
    strength: float
    score: float


@dataclass(frozen=True, eq=False)
class Profile:
    """Scores along one segment, and the standard deviation of the strength that would be estimated there."""

    line: Line
    positions: Floats
    scores: Floats
    deviations: Floats


class Scan:
    def __init__(self, fit: Fit, without: Collection[int] = ()) -> None:
        self.fit = fit
        prediction = fit.prediction
        self._problem = fit.linearised(without)
        self._matched = prediction.grid.matched(fit.whitener.transposed(self._problem.errors))
        self._heard = prediction.pickup * prediction.drive
        self._profiles: dict[Probe, list[Profile]] = {}

    def profiles(self, probe: Probe) -> list[Profile]:
        if probe not in self._profiles:
            self._profiles[probe] = [self._profile(probe, line) for line in self.fit.prediction.field.lines]
        return self._profiles[probe]

    def candidates(self, probe: Probe, most: int) -> list[Candidate]:
        """The highest peaks, best first. Leaks and air must have the right sign."""
        peaks = []
        for profile in self.profiles(probe):
            scores = np.abs(profile.scores) if probe in ("bore", "section") else profile.scores
            padded = np.pad(scores, 1, constant_values=-np.inf)
            for index in np.flatnonzero((scores >= padded[:-2]) & (scores > padded[2:]) & (scores > 0)):
                peaks.append((float(scores[index]), profile.line, float(profile.positions[index])))
        peaks.sort(key=lambda peak: -peak[0])
        exact = [self._candidate(probe, line, position) for _, line, position in peaks[:most]]
        return sorted(exact, key=lambda candidate: -candidate.score)

    def at(self, probe: Probe, pipe_id: str, position: float) -> Candidate:
        lines = [line for line in self.fit.prediction.field.lines if line.segment.pipe.id == pipe_id]
        return self._candidate(probe, [line for line in lines if line.segment.offset <= position][-1], position)

    def gain(self, spectra: Complexes) -> float:
        """The fall in χ² if these (rows, sensors, frequencies) were fitted too, each with a weight of about 1."""
        replicas, projected = self._whitened(spectra)
        gram = replicas @ replicas.T - projected @ projected.T + np.eye(len(replicas))
        matches = replicas @ self._problem.errors
        return float(matches @ np.linalg.solve(gram, matches))

    def _candidate(self, probe: Probe, line: Line, position: float) -> Candidate:
        matches, energies = self._exact(probe, line, np.array([position - line.segment.offset]))
        score = float(matches[0] / math.sqrt(energies[0]))
        score = abs(score) if probe in ("bore", "section") else score
        return Candidate(probe, line.segment.pipe.id, position, float(matches[0] / energies[0]), score)

    def _profile(self, probe: Probe, line: Line) -> Profile:
        segment = line.segment
        fronts = segment.length / self.fit.front_length(segment.pipe)
        count = max(math.ceil(POINTS_PER_FRONT * fronts), 1)
        spacing = segment.length / count
        offsets = spacing * (np.arange(count) + 0.5)
        near, far, flat = ((part * self._matched).sum(axis=0) for part in self._parts(probe, line))
        outward, inward = sweep(np.array([near, far]), 2 * line.propagation, spacing / 2, spacing, count)
        matches = outward + inward[::-1] + flat.sum()
        # The replicas' energy changes slowly, except near the ends: compute it at a few places, denser there.
        places = min(math.ceil(2 * fronts), 6 + math.ceil(24 * segment.length / self._total_length))
        places = places if probe == "leak" else max(places // 4, 1)
        knots = segment.length * (1 - np.cos(np.pi * (np.arange(places) + 0.5) / places)) / 2
        norms = np.interp(offsets, knots, np.sqrt(self._exact(probe, line, knots)[1]))
        scale = self._admittances(line, offsets) if probe == "leak" else 1.0
        return Profile(line, segment.offset + offsets, matches.real * scale / norms, 1 / norms)

    def _exact(self, probe: Probe, line: Line, offsets: Floats) -> tuple[Floats, Floats]:
        near, far, flat = self._parts(probe, line)
        outward = np.exp(np.outer(offsets, -2 * line.propagation))[:, None]
        mirrored = np.allclose(offsets[::-1], line.segment.length - offsets)
        inward = (
            outward[::-1]
            if mirrored
            else np.exp(np.outer(line.segment.length - offsets, -2 * line.propagation))[:, None]
        )
        replicas, projected = self._whitened(near * outward + far * inward + flat)
        total = np.einsum("ij,ij->i", replicas, replicas)
        energies = np.maximum(total - np.einsum("ij,ij->i", projected, projected), 1e-9 * total) + 1e-100
        scale = self._admittances(line, offsets) if probe in ("leak", "spread") else 1.0
        return replicas @ self._problem.errors * scale, energies * scale**2

    def _whitened(self, spectra: Complexes) -> tuple[Floats, Floats]:
        replicas = self.fit.whitener.whiten(self.fit.prediction.grid.to_time(spectra))
        return replicas, replicas @ self._problem.basis.T

    def _admittances(self, line: Line, offsets: Floats) -> Floats:
        """Of a leak of unit area."""
        segment = line.segment
        ends = [self.fit.setting.pressure_head(segment.pipe.id, segment.offset + end) for end in (0, segment.length)]
        return leak_admittance(1.0, 1.0) / np.sqrt(np.interp(offsets, (0, segment.length), ends))

    def _parts(self, probe: Probe, line: Line) -> tuple[Complexes, Complexes, Complexes]:
        """The replica at x is near * exp(-2γx) + far * exp(-2γ(length - x)) + flat."""
        valve, sensors = self.fit.prediction.field.waves(line)
        near, far = valve.forward * sensors.forward * self._heard, valve.backward * sensors.backward * self._heard
        if probe == "bore":
            return self._bore_parts(line, near, far)
        if probe in ("section", "spread"):
            factor = -2 * line.propagation * (line.admittance if probe == "section" else line.propagation)
            return factor * near, factor * far, np.zeros_like(near)
        flat = (valve.forward * sensors.backward + valve.backward * sensors.forward) * line.transit * self._heard
        shunt = -self.fit.prediction.grid.s if probe == "air" else -1.0
        return shunt * near, shunt * far, shunt * flat

    def _bore_parts(self, line: Line, near: Complexes, far: Complexes) -> tuple[Complexes, Complexes, Complexes]:
        """Widening all of the pipe beyond x: the rest of this line, and the pipe's lines behind it."""
        field, pipe = self.fit.prediction.field, line.segment.pipe
        towards_start = pipe.id in self.fit.setting.entered_at_end
        near, far, twice = line.admittance * near, -line.admittance * far, line.transit**2
        flat = -(near + far * twice) if towards_start else near * twice + far
        for other in field.lines:
            if other.segment.pipe is pipe and other is not line:
                by_shunt, by_series = field.sensitivity(other)
                beyond = (other.segment.offset < line.segment.offset) == towards_start
                flat = flat + beyond * (by_shunt - by_series) * self._heard
        return (near, far, flat) if towards_start else (-near, -far, flat)

    @property
    def _total_length(self) -> float:
        return sum(pipe.length for pipe in self.fit.setting.system.pipes)
