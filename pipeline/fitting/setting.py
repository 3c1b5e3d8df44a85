"""What stays fixed while a hypothesis is fitted: the data, and the steady flows that friction is linearised about."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pipeline.arrays import Complexes
from pipeline.fitting.baseline import BaselineEchoes
from pipeline.fitting.hypothesis import Anomaly, Hypothesis
from pipeline.fitting.observation import Observation
from pipeline.model.frequency import resistance
from pipeline.model.friction import reynolds_number, unsteady_term
from pipeline.model.segments import Segment
from pipeline.model.steady import SteadyState, solve_steady
from pipeline.model.system import Pipe, PipeSystem
from pipeline.model.travel import arrival_at, arrival_times

LOWEST_PRESSURE = 0.5  # m; keeps the orifice law's slope finite


@dataclass(frozen=True, eq=False)
class Setting:
    """`known` are the anomalies of the baseline, which are not fitted again."""

    system: PipeSystem
    observation: Observation
    before: SteadyState
    after: SteadyState
    known: tuple[Anomaly, ...] = ()
    baseline: BaselineEchoes | None = None
    friction_remainder: Complexes | float = 0.0
    _spectra: dict[object, Complexes] = field(default_factory=dict, repr=False)

    @classmethod
    def nominal(cls, system: PipeSystem, observation: Observation) -> "Setting":
        return cls(system, observation, solve_steady(system), solve_steady(system, valve_open=False))

    def about(self, hypothesis: Hypothesis) -> "Setting":
        """With the steady states that the hypothesis's flow and leaks imply."""
        leaks = [anomaly.as_leak() for anomaly in self.known + hypothesis.anomalies if anomaly.kind == "leak"]
        nominal = self.system.valve.flow
        flow = min(max(hypothesis.closure.flow, nominal / 4), nominal * 4)
        system = replace(self.system, valve=replace(self.system.valve, flow=flow))
        return replace(self, before=solve_steady(system, leaks), after=solve_steady(system, leaks, valve_open=False))

    def observing(self, observation: Observation) -> "Setting":
        if observation is self.observation:
            return self
        return replace(self, observation=observation, friction_remainder=0.0, _spectra={})

    def remembered(self, key: object, compute: Callable[[], Complexes]) -> Complexes:
        """Keeps a spectrum that depends only on the frequencies and on `key`."""
        if key not in self._spectra:
            self._spectra[key] = compute()
        return self._spectra[key]

    @cached_property
    def head_offset(self) -> float:
        """The measured steady head less the site file's."""
        sensor = self.system.sensors[0]
        return float(self.observation.steady_head[0]) - self.before.pressure_head_at(sensor.pipe, sensor.position)

    @cached_property
    def sensor_delay(self) -> float:
        """From the valve to the first sensor, at the nominal wave speed."""
        return arrival_at(self.system, self.system.sensors[0].pipe, self.system.sensors[0].position)

    @cached_property
    def entered_at_end(self) -> frozenset[str]:
        """The pipes that the first wave runs through from `end` to `start`."""
        arrivals = arrival_times(self.system)
        entries = {node: time for node, time in arrivals.items() if node not in self.system.reservoirs}
        return frozenset(
            pipe.id for pipe in self.system.pipes if entries.get(pipe.end, np.inf) < entries.get(pipe.start, np.inf)
        )

    def pressure_head(self, pipe_id: str, position: float) -> float:
        return max(self.before.pressure_head_at(pipe_id, position) + self.head_offset, LOWEST_PRESSURE)

    def resistance(self, segment: Segment) -> float:
        """The chord between the flows before and after the closure, which is exact on the first wave."""
        place = segment.pipe.id, segment.middle
        return resistance(segment.pipe, self.before.flow_at(*place), self.after.flow_at(*place))

    def unsteady_terms(self, pipe: Pipe) -> Complexes:
        """The textbook term, and how it changes at a much higher Reynolds number, which also stands for roughness."""
        per_flow = reynolds_number(pipe, 1.0)
        reynolds = max(per_flow * abs(self.before.flow_at(pipe.id, pipe.length / 2)), 1500.0)
        rounded = 1.2 ** round(math.log(reynolds, 1.2))

        def compute() -> Complexes:
            s = self.observation.grid.s
            textbook = unsteady_term(pipe, rounded / per_flow, s)
            return np.array([textbook, unsteady_term(pipe, 5 * rounded / per_flow, s) - textbook])

        return self.remembered(("unsteady", pipe.diameter, rounded), compute)
