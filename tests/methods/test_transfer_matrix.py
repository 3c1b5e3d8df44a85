"""The closed-form scans, against Keramat and Duan's equations and against the nodal solver."""

import numpy as np
import pytest

from pipeline.methods.spectral.peaks import cell_middles
from pipeline.methods.spectral.transfer_matrix import UniformPipe, one_sensor_scan, three_sensor_scan
from pipeline.model.frequency import leak_admittance, solve_field
from pipeline.model.system import Leak, Outlet, Pipe, PipeSystem, Sensor

LENGTH, SENSORS = 1000.0, [700.0, 1000.0]
POSITIONS = cell_middles(LENGTH, 50)


@pytest.mark.parametrize("seed", range(5))
def test_scans_equal_the_formulas(seed):
    random = np.random.default_rng(seed)

    def anything(*shape):
        return random.standard_normal(shape) + 1j * random.standard_normal(shape)

    mu, theta = random.uniform(0, 2e-3, 40) + 1j * random.uniform(0, 0.1, 40), 600 + 20 * anything(40)
    pipe, weights = UniformPipe(LENGTH, mu, theta), random.uniform(0, 1, 40)
    heads, inflow = 600 * anything(2, 40), anything(40)
    x, sensors = POSITIONS[:, None, None], np.array(SENSORS)[:, None]
    m21 = theta**2 * np.sinh(mu * (sensors - x).clip(min=0)) * np.sinh(mu * x)
    m11 = -theta * np.cosh(mu * (LENGTH - x)) * np.sinh(mu * x)
    for match, replicas, differences in (
        (
            one_sensor_scan(pipe, SENSORS, heads, POSITIONS, weights),
            m21 - m11 * heads,
            heads * np.cosh(mu * LENGTH) + theta * np.sinh(mu * sensors),
        ),
        (three_sensor_scan(pipe, SENSORS, heads, inflow, POSITIONS, weights), m21 * inflow, heads),
    ):
        np.testing.assert_allclose(match.products, (replicas.conj() * differences * weights).sum((1, 2)), rtol=1e-8)
        np.testing.assert_allclose(match.energies, (np.abs(replicas) ** 2 * weights).sum((1, 2)), rtol=1e-8)


@pytest.mark.parametrize("position", [130.0, 510.0, 890.0])
def test_scans_recover_the_nodal_solvers_leak_exactly(position):
    lossless = Pipe("main", "tank", "end", LENGTH, 0.3, 1100.0, friction_factor=0.0, unsteady_friction=0.0)
    sensors = tuple(Sensor(str(place), "main", place) for place in [40.0, *SENSORS])
    system = PipeSystem((lossless,), {"tank": 30.0}, Outlet("end", 0.005, 0.05), sensors)
    field = solve_field(system, 0.3 + 1j * np.linspace(0, 150, 300), [Leak("main", position, 200e-6)])
    pipe = UniformPipe(LENGTH, field.lines[0].propagation, 1 / field.lines[0].admittance)
    near, *heads = -field.response
    inflow = near / pipe.head(40.0)
    differences = heads - np.array([pipe.head(sensor) for sensor in SENSORS]) * inflow
    for match in (
        one_sensor_scan(pipe, SENSORS[-1:], np.array(heads[-1:]), POSITIONS),
        three_sensor_scan(pipe, SENSORS, differences, inflow, POSITIONS),
    ):
        peak = match.scores.argmax()
        assert POSITIONS[peak] == position
        assert match.admittances[peak] == pytest.approx(leak_admittance(200e-6, 30.0), rel=1e-4)
