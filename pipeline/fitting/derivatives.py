"""The derivatives of a predicted trace by every parameter, from the Green's functions already solved (the adjoint)."""

from collections import defaultdict

import numpy as np

from pipeline.arrays import Complexes, Floats
from pipeline.fitting.hypothesis import FRICTION, SPEED, UNSTEADY, UNSTEADY_SHAPE, VISCOUS, Knob, wall_class
from pipeline.fitting.prediction import Prediction

NUDGE = 1e-5


def jacobian(prediction: Prediction) -> Floats:
    """With shape (parameters, sensors, samples), in the order of `Hypothesis.vector`."""
    by_line = [prediction.field.sensitivity(line) for line in prediction.field.lines]
    by_knob = _by_knob(prediction, by_line)
    spectra = [by_knob[knob] for knob in prediction.hypothesis.knobs]
    spectra += [prediction.response * step for step in prediction.steps]
    for index in range(len(prediction.hypothesis.anomalies)):
        spectra += [_by_strength(prediction, index, by_line), _by_position(prediction, index)]
    return np.array([prediction.grid.to_time(spectrum) for spectrum in spectra])


def _by_knob(prediction: Prediction, by_line: list[tuple[Complexes, Complexes]]) -> dict[Knob, Complexes]:
    setting, field, s = prediction.setting, prediction.field, prediction.grid.s
    knobs = prediction.hypothesis.knobs
    nothing = np.zeros_like(prediction.response)
    total: defaultdict[Knob, Complexes] = defaultdict(lambda: nothing)

    def add(knob: Knob, change: Complexes) -> None:
        total[knob] = total[knob] + change

    for index, segment in enumerate(prediction.layout.segments):
        by_shunt, by_series = by_line[index]
        by_inertia = by_series / prediction.inertias[index]
        textbook, shape = setting.unsteady_terms(segment.pipe)
        add(SPEED, -2 * by_shunt)
        add(FRICTION, by_inertia * prediction.steady_friction(segment))
        add(VISCOUS, by_inertia * prediction.viscous(segment))
        add(UNSTEADY, by_inertia * textbook)
        add(UNSTEADY_SHAPE, by_inertia * shape)
        add(Knob("creep", wall_class(segment.pipe)), by_shunt / prediction.storages[index])
        add(Knob("speed", segment.pipe.id), -2 * by_shunt)
        add(Knob("bore", segment.pipe.id), by_shunt - by_series)
    for knob in knobs:
        if knob.name == "creep":
            total[knob] = total[Knob("creep", knob.of)] * prediction.relaxation(knob.retardation)
        elif knob.name == "demand":
            node = prediction.layout.named[knob.of]
            total[knob] = -prediction.demand_shunt(knob.of) * field.from_sensors(node) * field.from_valve(node)

    heard = prediction.pickup * prediction.drive
    spectra = {knob: total[knob] * heard for knob in knobs}
    spectra[SPEED] -= s * prediction.advance * field.response * heard
    spectra[FRICTION] += prediction.friction_remainder
    if setting.baseline:
        at_valve = setting.system.valve_pipes[0]
        impedance = prediction.hypothesis.log_impedance(at_valve)
        nudged = setting.baseline.response(setting.observation, knobs[SPEED] + NUDGE, impedance + NUDGE)
        spectra[SPEED] += (nudged - prediction.baseline) / NUDGE * prediction.drive
        for knob, sign in ((Knob("speed", at_valve.id), 1), (Knob("bore", at_valve.id), -1)):
            if knob in knobs:
                spectra[knob] += sign * prediction.baseline * prediction.drive
    for row, sensor in enumerate(setting.system.sensors[1:], start=1):
        spectra[Knob("gain", sensor.id)][row] = prediction.spectrum[row]
        spectra[Knob("skew", sensor.id)][row] = prediction.spectrum[row] * s
    return spectra


def _by_strength(prediction: Prediction, index: int, by_line: list[tuple[Complexes, Complexes]]) -> Complexes:
    anomaly, node = prediction.anomalies[index], prediction.layout.points[index]
    if anomaly.kind != "bore":
        outflow = prediction.outflows[index] / anomaly.strength
        return -prediction.field.from_sensors(node) * prediction.pickup * outflow
    beyond = (
        by_shunt - by_series
        for segment, (by_shunt, by_series) in zip(prediction.layout.segments, by_line, strict=True)
        if prediction.lies_beyond(segment, anomaly)
    )
    return sum(beyond, np.zeros_like(prediction.response)) * prediction.pickup * prediction.drive


def _by_position(prediction: Prediction, index: int) -> Complexes:
    """Moving an anomaly turns a sliver of the line after it into the line before it, and carries its outflow along."""
    field, node = prediction.field, prediction.layout.points[index]
    left = next(line for line in field.lines if line.segment.end == node)
    right = next(line for line in field.lines if line.segment.start == node)
    left_series, right_series = (line.propagation / line.admittance for line in (left, right))
    valve_in, sensors_in = field.flows(left, at_end=True)
    valve_out, sensors_out = field.flows(right, at_end=False)
    valve_head, sensors_head = field.from_valve(node), field.from_sensors(node)
    if prediction.anomalies[index].kind == "bore":
        shunt = left.propagation * left.admittance - right.propagation * right.admittance
        change = (left_series - right_series) * valve_in * sensors_in - shunt * valve_head * sensors_head
        return np.asarray(change * prediction.pickup * prediction.drive)
    valve_slope = -(left_series * valve_in + right_series * valve_out) / 2
    sensors_slope = -(left_series * sensors_in + right_series * sensors_out) / 2
    outflow_slope = prediction.shunt(prediction.anomalies[index]) * valve_slope * prediction.drive
    if prediction.anomalies[index].kind == "leak":
        leak = prediction.anomalies[index]
        ends = (left.segment.offset, leak.position, right.segment.offset + right.segment.length)
        before, here, after = (prediction.setting.pressure_head(leak.pipe, place) for place in ends)
        uphill = (before - after) / (ends[2] - ends[0]) / (2 * here)
        outflow_slope = _through_orifice(prediction, index, outflow_slope) + uphill * prediction.outflows[index]
    return np.asarray(-(sensors_slope * prediction.outflows[index] + sensors_head * outflow_slope) * prediction.pickup)


def _through_orifice(prediction: Prediction, index: int, tangent_outflow: Complexes) -> Complexes:
    """Rescales a small outflow from the orifice's slope at the steady head to its slope at each instant's head."""
    grid, leak = prediction.grid, prediction.anomalies[index]
    head = prediction.field.from_valve(prediction.layout.points[index]) * prediction.drive
    swing = grid.to_fine_time(head) / prediction.setting.pressure_head(leak.pipe, leak.position)
    extra = grid.to_fine_time(tangent_outflow) * (1 / np.sqrt(np.clip(1 + swing, 0.05, None)) - 1)
    return tangent_outflow + grid.from_fine_time(extra) * grid.taper
