"""Choura's 168.5 m rig: stage one on the intact pipe, then stage two on the leaking one."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from benchmarks.papers.page import panels, saved, table
from pipeline.analysis import fit_intact_pipe
from pipeline.conditioning.average import average_shots
from pipeline.detection.explanation import explain
from pipeline.methods.inverse.optimisers import OPTIMISERS
from pipeline.methods.ita import Inversion
from pipeline.model.friction import reynolds_number
from pipeline.model.materials import MATERIALS
from pipeline.model.system import WATER_DENSITY, Creep, Leak, Outlet, Pipe, PipeSystem, Sensor
from pipeline.shot import Shot
from simulators.rig import RigSettings, make_shots

LEAK = Leak("main", 63.2, 33.6e-6)
SECTIONS = {"R": 0.0, "A": 30.1, "B": 54.1, "C": 62.6, "E": 91.8, "V": 166.5}
TESTS = ((3.3e-3, 0.05), (2.3e-3, 0.04), (1.2e-3, 0.035))  # flow, and closure time
# Table 2, first row. The paper's range of wave speeds gives this speed for its J0, and this D/e with its constraint.
COMPLIANCES = ((0.811e-10, 0.128), (0.091e-10, 0.189), (0.836e-10, 1.328), (0.766e-10, 2.479))
WAVE_SPEED, SLENDERNESS = 373.0, 10.67
TANK_RISE = 0.3  # m
PAPER = (
    ("Paper's measurement, Table 5", "3.3", "all, 2 to 20 s of record", "0.49 to 3.4", "22 to 38"),
    ("Paper's measurement, Table 6", "3.3", "V", "0.02", "27"),
    ("Paper's measurement, exhaustive search", "3.3", "all", "0.78", "3.3"),
)


def section(images: Path) -> str:
    figure, (creep_plot, misfit_plot) = panels(2)
    rows, worst, runs = [], np.zeros(2), {}
    for seed, (flow, closure) in enumerate(TESTS):
        for sections, rise in (("RABCEV", TANK_RISE), ("V", 0.0)):
            truth = rig(flow, closure, sections)
            guess = replace(truth.pipes[0], wave_speed=390.0, creep=MATERIALS["hdpe"].typical_creep)
            site, intact = replace(truth, pipes=(guess,)), record(truth, (), rise, seed)
            calibrated = fit_intact_pipe(site, intact)
            survey = explain(average_shots(calibrated.system, record(truth, (LEAK,), rise, 10 + seed)))
            start = [leak.as_leak() for leak in survey.leaks.values()]
            inversion = Inversion(survey, start)
            (found,) = inversion.fitted(start, OPTIMISERS[0])
            errors = 100 * np.abs([found.position / LEAK.position - 1, found.area / LEAK.area - 1])
            worst = np.maximum(worst, errors)
            used = "V" if sections == "V" else "all"
            rows.append(("Our simulation", f"{1000 * flow:g}", used, f"{errors[0]:.2f}", f"{errors[1]:.1f}"))
            if sections == "V":
                plot_creep(creep_plot, calibrated.system.pipes[0], f"fitted at {1000 * flow:g} L/s")
            if sections == "V" and seed == 0:
                simplex = fit_intact_pipe(site, intact, OPTIMISERS[1])
                runs = {"default": calibrated, "simplex": simplex}
                (curve,) = inversion.curves([found])
                misfit_plot.plot(curve.positions, curve.scores / curve.scores.max(), marker=".")
    plot_creep(creep_plot, truth.pipes[0], "the rig's", "k--")
    creep_plot.set(xscale="log", xlabel="Time (s)", ylabel="Compliance (1/GPa)")
    creep_plot.set_title("Stage one (our simulation)")
    creep_plot.legend()
    misfit_plot.axvline(LEAK.position, color="black", linestyle="--")
    misfit_plot.set(xlabel="Position (m)", ylabel="Misfit removed by a leak", title="Stage two (our simulation)")
    header = ("Source", "Flow (L/s)", "Sections", "Position error (%)", "Size error (%)")
    default, simplex = runs["default"], runs["simplex"]
    return f"""## Choura: inverse transient analysis

The 168.5 m HDPE rig, with 33.6 mm² at 63.2 m and the creep of Table 2. As in the paper, one shot on the intact pipe is
fitted first (`pipesonar calibrate`), then one on the leaking pipe (`--method ita`), and errors are shares of the leak's
distance and area. We add 0.05 m of noise. With all six sections, the tank's head rises by about {TANK_RISE} m
(the paper gives no figure) and section R is the boundary.
**Our worst errors are {worst[0]:.2f} % in position and {worst[1]:.1f} % in size, against targets of 1 % and 10 %.**

{table(header, (*PAPER, *rows))}

{saved(figure, images / "choura.png", "The fitted creep function, and the score along the pipe")}

Stage one at 3.3 L/s takes {default.runs} runs of the solver by Levenberg-Marquardt and {simplex.runs} by Nelder-Mead;
they leave {default.misfit:.4f} m and {simplex.misfit:.4f} m RMS.

The paper's errors in size do not reproduce. Its own exhaustive search is within 3.3 %, which points to a
simplex that stops early. Starting from MFP avoids that. Our rig also obeys the model that is fitted, and theirs does
not. Its friction coefficient k has no counterpart here: our unsteady friction is a weighting function.
"""


def rig(flow: float, closure: float, sections: str) -> PipeSystem:
    creep = tuple(Creep(WATER_DENSITY * WAVE_SPEED**2 * SLENDERNESS * part, time) for part, time in COMPLIANCES)
    pipe = Pipe("main", "tank", "end", 168.5, 0.0933, WAVE_SPEED, material="hdpe", creep=creep)
    pipe = replace(pipe, friction_factor=0.3164 / reynolds_number(pipe, flow) ** 0.25)
    sensors = tuple(Sensor(name, "main", SECTIONS[name]) for name in sections)
    return PipeSystem((pipe,), {"tank": 20.0}, Outlet("end", flow, closure), sensors)


def record(system: PipeSystem, leaks: tuple[Leak, ...], rise: float, seed: int) -> list[Shot]:
    settings = RigSettings(sample_rate=2048.0, noise=0.05, closing_curve="linear", sag=-rise * math.e / (math.e - 1))
    return make_shots(system, leaks, settings, repeats=1, seed=seed)


def plot_creep(plot: Axes, pipe: Pipe, label: str, style: str = "-") -> None:
    times = np.geomspace(0.01, 3, 100)
    storage = 1 - sum(element.ratio * np.expm1(-times / element.retardation) for element in pipe.creep)
    plot.plot(times, 1e9 * storage / (WATER_DENSITY * pipe.wave_speed**2), style, label=label)
