import math
from dataclasses import replace
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.model.friction import head_gradient
from pipeline.model.steady import Gate, NoSteadyStateError, solve_steady
from pipeline.model.system import GRAVITY, Leak
from tests.simulator.support import random_network, single_pipe


def assert_balanced(system, leaks):
    steady = solve_steady(system, leaks)
    surplus = {node: -system.demands[node] for node in system.nodes}
    surplus[system.valve.node] -= system.valve.flow
    for leak, flow in zip(leaks, steady.leak_flows, strict=True):
        pipe = system.pipe(leak.pipe)
        assert flow == pytest.approx(
            leak.area * math.sqrt(2 * GRAVITY * steady.pressure_head_at(pipe.id, leak.position))
        )
        if leak.position in (0, pipe.length):
            surplus[pipe.end if leak.position else pipe.start] -= flow
    for pipe in system.pipes:
        for near, far in pairwise(steady.profiles[pipe.id].positions):
            loss = (far - near) * head_gradient(pipe, steady.flow_at(pipe.id, (near + far) / 2))
            assert steady.head_at(pipe.id, near) - steady.head_at(pipe.id, far) == pytest.approx(loss, abs=1e-8)
        surplus[pipe.start] -= steady.flow_at(pipe.id, 0)
        surplus[pipe.end] += steady.flow_at(pipe.id, pipe.length)
    assert max(abs(flow) for node, flow in surplus.items() if node not in system.reservoirs) < 1e-9


@given(st.integers(0, 10**6), st.integers(1, 15))
def test_any_network_obeys_continuity_friction_and_the_orifice_law(seed, size):
    assert_balanced(*random_network(seed, size))


@pytest.mark.parametrize("size", [90, 300, 2000])
def test_large_networks(size):
    system, leaks = random_network(0, size)
    assert_balanced(replace(system, demands={node: flow * 90 / size for node, flow in system.demands.items()}), leaks)


def test_a_gate_loses_its_share_of_the_velocity_head():
    steady = solve_steady(single_pipe(flow=0.1, friction_factor=0.0), gates=[Gate("main", 700, 40.0)])
    loss = 40 * (0.1 / (math.pi * 0.25**2)) ** 2 / (2 * GRAVITY)
    assert [steady.head_at("main", at) for at in (699, 701)] == pytest.approx([25, 25 - loss])


def test_darcy_weisbach_by_hand():
    velocity = 0.1 / (math.pi * 0.25**2)
    loss = 0.02 * 2000 / 0.5 * velocity**2 / (2 * GRAVITY)
    assert solve_steady(single_pipe(flow=0.1)).head_at("main", 2000) == pytest.approx(25 - loss)


def test_a_shut_valve_leaves_the_static_head():
    steady = solve_steady(replace(single_pipe(), elevations={"end": 10.0}), valve_open=False)
    assert steady.pressure_head_at("main", 1000) == pytest.approx(20)
    assert steady.flow_at("main", 1000) == pytest.approx(0, abs=1e-12)


def test_a_leak_above_the_water_level_draws_nothing():
    system = replace(single_pipe(), elevations={"tank": 30.0})
    assert solve_steady(system, [Leak("main", 100, 1e-4)]).leak_flows == (0.0,)


def test_a_flow_that_the_pipe_cannot_carry_is_refused():
    with pytest.raises(NoSteadyStateError, match="cannot discharge 1000 L/s"):
        solve_steady(single_pipe(flow=1.0))


def test_two_levels_joined_without_friction_are_refused():
    with pytest.raises(NoSteadyStateError, match="do not settle"):
        solve_steady(replace(single_pipe(friction_factor=0.0), reservoirs={"tank": 25.0, "end": 20.0}))
