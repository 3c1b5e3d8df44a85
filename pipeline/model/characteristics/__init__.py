"""The time-domain solver: the method of characteristics on any graph. Importing it imports numba."""

from pipeline.model.characteristics.fittings import Bore, Fittings, Slit, Supply
from pipeline.model.characteristics.forcing import AirPocket, Forcing, History, ramp, tabulated
from pipeline.model.characteristics.grid import Grid, default_time_step
from pipeline.model.characteristics.solver import Solver, Transient, Vapour, VapourError, interpolate, solve_transient

__all__ = [
    "AirPocket",
    "Bore",
    "Fittings",
    "Forcing",
    "Grid",
    "History",
    "Slit",
    "Solver",
    "Supply",
    "Transient",
    "Vapour",
    "VapourError",
    "default_time_step",
    "interpolate",
    "ramp",
    "solve_transient",
    "tabulated",
]
