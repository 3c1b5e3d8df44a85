"""Handbook values for pipe walls. They are starting points: the analysis learns the real ones from each recording."""

import math
from dataclasses import dataclass

from pipeline.model.system import WATER_BULK_MODULUS, WATER_DENSITY, Creep, Pipe


@dataclass(frozen=True)
class Material:
    youngs_modulus: float
    typical_creep: tuple[Creep, ...] = ()


MATERIALS = {
    "steel": Material(210e9),
    "cast_iron": Material(100e9),
    "ductile_iron": Material(170e9),
    "copper": Material(120e9),
    "concrete": Material(30e9),
    "pvc": Material(3.2e9, (Creep(0.05, 0.05), Creep(0.03, 0.5))),
    "hdpe": Material(1.5e9, (Creep(0.15, 0.05), Creep(0.15, 0.5), Creep(0.1, 1.5))),
}


def elastic_wave_speed(material: str, diameter: float, wall_thickness: float) -> float:
    """Korteweg's formula for a thin wall."""
    wall = diameter / (wall_thickness * MATERIALS[material].youngs_modulus)
    return 1 / math.sqrt(WATER_DENSITY * (1 / WATER_BULK_MODULUS + wall))


def wall_thickness(material: str, diameter: float, wave_speed: float) -> float | None:
    """Korteweg's formula solved for the wall. None if the wave is as quick as in a rigid pipe."""
    wall = 1 / (WATER_DENSITY * wave_speed**2) - 1 / WATER_BULK_MODULUS
    return diameter / (wall * MATERIALS[material].youngs_modulus) if wall > 0 else None


def is_plastic(pipe: Pipe) -> bool:
    return bool(MATERIALS[pipe.material].typical_creep or pipe.creep)


def creep_ratio(compliance: float, wave_speed: float, diameter: float, wall_thickness: float) -> float:
    """A creep compliance in 1/Pa as `Creep.ratio`."""
    return WATER_DENSITY * wave_speed**2 * diameter / wall_thickness * compliance
