"""The trace that a hypothesis predicts."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from pipeline.arrays import Complexes, Floats
from pipeline.fitting.hypothesis import (
    FRICTION,
    SPEED,
    UNSTEADY,
    UNSTEADY_SHAPE,
    VISCOUS,
    Anomaly,
    Hypothesis,
    Knob,
    wall_class,
)
from pipeline.fitting.setting import Setting
from pipeline.model.admittance import Field, Line
from pipeline.model.frequency import leak_admittance, storage, transmission_line
from pipeline.model.friction import viscous_time
from pipeline.model.segments import Segment, lay_out
from pipeline.model.system import ATMOSPHERE, GRAVITY, POLYTROPIC_EXPONENT, Creep, PipeSystem


class Prediction:
    """The linear response to the closing curve, plus one pass of the true laws of orifices and of trapped air.

    `drive` is the spectrum of the stopped flow, and `pickup` turns heads at the sensors into recorded ones.
    """

    def __init__(self, setting: Setting, hypothesis: Hypothesis) -> None:
        self.setting, self.hypothesis = setting, hypothesis
        self.grid = grid = setting.observation.grid
        self.anomalies = hypothesis.anomalies + setting.known
        self.layout = lay_out(setting.system, [(anomaly.pipe, anomaly.position) for anomaly in self.anomalies])

        closure = hypothesis.closure
        self.steps = setting.remembered(
            ("steps", closure.start, closure.spacing, len(closure.weights)),
            lambda: closure.steps(grid.s) * setting.observation.filter,
        )
        self.drive: Complexes = closure.weights @ self.steps
        self.advance = setting.sensor_delay * math.exp(-hypothesis.knobs[SPEED])
        self.pickup = np.array([self._pickup(sensor.id) for sensor in setting.system.sensors])

        self._creep = self._extra_creep()
        self.inertias = [self._inertia(segment) for segment in self.layout.segments]
        self.storages = [self._storage(segment) for segment in self.layout.segments]
        lines = [self._line(*parts) for parts in zip(self.layout.segments, self.inertias, self.storages, strict=True)]
        self.field = Field(self.layout, lines, self.shunts())

        self.baseline: Complexes | float = 0.0
        if setting.baseline:
            self.baseline = setting.baseline.response(
                setting.observation, hypothesis.knobs[SPEED], hypothesis.log_impedance(setting.system.valve_pipes[0])
            )
        self.response: Complexes = self.field.response * self.pickup + self.baseline
        self.friction_remainder = setting.friction_remainder * math.exp(hypothesis.knobs[FRICTION])
        self.spectrum: Complexes = self.response * self.drive + self.friction_remainder
        self.outflows: list[Complexes] = []
        for anomaly, node in zip(self.anomalies, self.layout.points, strict=True):
            if anomaly.kind == "bore":
                self.outflows.append(np.zeros_like(self.drive))
                continue
            head = self.field.from_valve(node) * self.drive
            curvature = self._curvature(anomaly, head)
            self.outflows.append(self.shunt(anomaly) * head + curvature)
            self.spectrum = self.spectrum - self.field.from_sensors(node) * self.pickup * curvature
        self.trace: Floats = grid.to_time(self.spectrum)

    @property
    def system(self) -> PipeSystem:
        """The site with the fitted wave speeds, creep, friction and flow, as nearly as a `PipeSystem` can hold them."""
        knobs, system = self.hypothesis.knobs, self.setting.system
        pipes = tuple(
            replace(
                pipe,
                wave_speed=self.hypothesis.wave_speed(pipe),
                friction_factor=pipe.friction_factor * math.exp(knobs[FRICTION]),
                unsteady_friction=max(pipe.unsteady_friction + knobs[UNSTEADY], 0.0),
                creep=pipe.creep
                + tuple(
                    Creep(ratio, knob.retardation)
                    for knob, ratio in knobs.items()
                    if (knob.name, knob.of) == ("creep", wall_class(pipe))
                ),
            )
            for pipe in system.pipes
        )
        return replace(system, pipes=pipes, valve=replace(system.valve, flow=self.hypothesis.closure.flow))

    def shunt(self, anomaly: Anomaly) -> Complexes | float:
        """Outflow per metre of head."""
        if anomaly.kind == "leak":
            return leak_admittance(anomaly.strength, self.setting.pressure_head(anomaly.pipe, anomaly.position))
        return self.grid.s * anomaly.strength if anomaly.kind == "air" else 0.0

    def demand_shunt(self, node: str) -> float:
        """The admittance of a node's demand if it were an orifice."""
        pipe = next(pipe for pipe in self.setting.system.pipes if node in (pipe.start, pipe.end))
        head = self.setting.pressure_head(pipe.id, 0.0 if node == pipe.start else pipe.length)
        return self.setting.system.demands[node] / (2 * head)

    def relaxation(self, retardation: float) -> Complexes:
        return self.setting.remembered(("relaxation", retardation), lambda: 1 / (1 + self.grid.s * retardation))

    def steady_friction(self, segment: Segment) -> Complexes:
        """As a share of the inertia."""
        rate = GRAVITY * segment.pipe.area * self.setting.resistance(segment)
        return rate * math.exp(self.hypothesis.knobs[FRICTION]) / self.grid.s

    def viscous(self, segment: Segment) -> Complexes:
        """Laminar friction as a share of the inertia. How much of it acts at low flows is uncertain."""
        return 8 / viscous_time(segment.pipe) / self.grid.s

    def lies_beyond(self, segment: Segment, anomaly: Anomaly) -> bool:
        """Whether the segment is in the anomaly's pipe, on the side away from the valve."""
        if segment.pipe.id != anomaly.pipe:
            return False
        return (segment.middle < anomaly.position) == (anomaly.pipe in self.setting.entered_at_end)

    def _pickup(self, sensor: str) -> Complexes:
        knobs = self.hypothesis.knobs
        advance = self.advance + knobs.get(Knob("skew", sensor), 0.0)
        gain = math.exp(knobs.get(Knob("gain", sensor), 0.0))
        return np.asarray(np.exp(self.grid.s * advance) * gain) if advance else np.full_like(self.grid.s, gain)

    def _extra_creep(self) -> dict[str, Complexes]:
        creep: dict[str, Complexes] = {}
        for knob, ratio in self.hypothesis.knobs.items():
            if knob.name == "creep":
                creep[knob.of] = creep.get(knob.of, 0) + ratio * self.relaxation(knob.retardation)
        return creep

    def _inertia(self, segment: Segment) -> Complexes:
        knobs = self.hypothesis.knobs
        textbook, shape = self.setting.unsteady_terms(segment.pipe)
        unsteady = (segment.pipe.unsteady_friction + knobs[UNSTEADY]) * textbook + knobs[UNSTEADY_SHAPE] * shape
        return np.asarray(1 + unsteady + self.steady_friction(segment) + knobs[VISCOUS] * self.viscous(segment))

    def _storage(self, segment: Segment) -> Complexes:
        pipe = segment.pipe
        stated = self.setting.remembered(("storage", pipe.creep), lambda: storage(pipe, self.grid.s))
        return stated + self._creep[wall_class(pipe)]

    def _line(self, segment: Segment, inertia: Complexes, stored: Complexes) -> Line:
        pipe = segment.pipe
        widening = self.hypothesis.knobs.get(Knob("bore", pipe.id), 0.0)
        widening += sum(a.strength for a in self.anomalies if a.kind == "bore" and self.lies_beyond(segment, a))
        speed = self.hypothesis.wave_speed(pipe)
        return transmission_line(segment, self.grid.s, inertia, stored, speed, pipe.area * math.exp(widening))

    def shunts(self) -> dict[int, Complexes | float]:
        shunts: defaultdict[int, Complexes | float] = defaultdict(float)
        for anomaly, node in zip(self.anomalies, self.layout.points, strict=True):
            shunts[node] = shunts[node] + self.shunt(anomaly)
        for knob, share in self.hypothesis.knobs.items():
            if knob.name == "demand":
                node = self.layout.named[knob.of]
                shunts[node] = shunts[node] + share * self.demand_shunt(knob.of)
        return shunts

    def _curvature(self, anomaly: Anomaly, head: Complexes) -> Complexes:
        """The outflow that the tangent misses: the surge is not small beside the steady head."""
        steady, power = self.setting.pressure_head(anomaly.pipe, anomaly.position), 0.5
        if anomaly.kind == "air":
            steady, power = steady + ATMOSPHERE, -1 / POLYTROPIC_EXPONENT
        swing = np.clip(self.grid.to_fine_time(head) / steady, -0.95, None)
        missed = steady * (((1 + swing) ** power - 1) / power - swing)
        return self.grid.from_fine_time(missed) * self.grid.taper * self.shunt(anomaly)
