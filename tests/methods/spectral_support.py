"""Simulated surveys, calibrated once from a site file with the wrong wave speed."""

from dataclasses import replace
from functools import cache

from pipeline.conditioning.average import average_shots
from pipeline.detection.explanation import explain
from pipeline.model.materials import MATERIALS
from pipeline.model.system import Leak, Outlet, Pipe, PipeSystem, Sensor
from simulators.rig import make_shots

LENGTH = 900.0
STEEL = Pipe("main", "tank", "end", LENGTH, 0.3, 1150.0)
PLASTIC = Pipe("main", "tank", "end", 170.0, 0.09, 370.0, material="hdpe", creep=MATERIALS["hdpe"].typical_creep)


def site(pipes, *places, flow=0.006):
    sensors = tuple(Sensor(f"pt{number}", "main", position) for number, position in enumerate(places))
    return PipeSystem(tuple(pipes), {"tank": 35.0}, Outlet("end", flow, 0.05), sensors)


TEE = (
    replace(STEEL, start="tee", length=300.0),
    replace(STEEL, id="supply", end="tee", length=500.0),
    replace(STEEL, id="spur", start="tee", end="cap", length=370.0, diameter=0.2),
)
CASES = {
    "steel": (site([STEEL], LENGTH), [Leak("main", 310.0, 40e-6)]),
    "sound": (site([STEEL], 40.0, 760.0, LENGTH), []),
    "three sensors": (site([STEEL], 40.0, 760.0, LENGTH), [Leak("main", 310.0, 60e-6)]),
    "laid from the valve": (
        site([replace(STEEL, start="end", end="tank")], 0.0, 140.0, 860.0),
        [Leak("main", 310.0, 60e-6)],
    ),
    "two leaks": (site([STEEL], 40.0, 760.0, LENGTH), [Leak("main", 250.0, 50e-6), Leak("main", 620.0, 80e-6)]),
    "plastic": (site([PLASTIC], 12.0, 140.0, 170.0, flow=0.003), [Leak("main", 61.0, 70e-6)]),
    "none near the reservoir": (site([STEEL], 500.0, 760.0, LENGTH), []),
    "leak before the sensors": (site([STEEL], 150.0, 760.0, LENGTH), [Leak("main", 90.0, 60e-6)]),
    "tee": (site(TEE, 300.0), [Leak("spur", 120.0, 40e-6)]),
}


@cache
def _survey(case, repeats):
    system, leaks = CASES[case]
    stated = replace(system, pipes=tuple(replace(pipe, wave_speed=1.03 * pipe.wave_speed) for pipe in system.pipes))
    return explain(average_shots(stated, make_shots(system, leaks, repeats=repeats, seed=3)))


def survey(case, repeats=4):
    return _survey(case, repeats)


def highest(curves):
    curve = max(curves, key=lambda curve: curve.scores.max())
    return curve.pipe, curve.positions[curve.scores.argmax()]
