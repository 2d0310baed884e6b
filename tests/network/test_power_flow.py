import pickle

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridgame as gg
from gridgame_network import Branch, Bus, DCLine, DCModel, Generator, Network, PowerFlow, _program
from network_cases import four_buses
from network_peer import pypower_case, pypower_solve

both_models = pytest.mark.parametrize("model", ["dc", "ac"])


def close(actual, expected, tolerance=1e-7):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance)


def one_bus(load, *units):
    generators = [Generator(bus=1, **{"capacity": 200, **unit}) for unit in units]
    return Network(buses=[Bus(name=1, load=load)], generators=generators)


def with_island(load, *units):
    network = four_buses()
    buses = (*network.buses, Bus(name="lone", load=load))
    return attrs.evolve(network, buses=buses, generators=(*network.generators, *units))


def awkward_network():
    """A tap, a phase shift, shunts, charging, an angle limit and equipment that is off."""
    network = four_buses()
    buses, lines = list(network.buses), list(network.branches)
    buses[0] = attrs.evolve(buses[0], angle=3)
    buses[2] = attrs.evolve(buses[2], shunt_load=0.5, shunt_injection=1, reactive_load=2)
    lines[0] = attrs.evolve(lines[0], tap=0.99, shift=0.2, charging=0.01)
    lines[1] = attrs.evolve(lines[1], limit=None, max_angle=1.0)
    lines.append(attrs.evolve(lines[1], in_service=False))
    units = (*network.generators, attrs.evolve(network.generators[0], cost=1, in_service=False))
    dear = attrs.evolve(network.generators[1], bus=4, cost=130)
    return Network(buses=buses, branches=lines, generators=(*units, dear))


@both_models
def test_agrees_with_pypower(model):
    network = awkward_network()
    ours = PowerFlow(network, model).solve()
    theirs = pypower_solve(pypower_case(network), network.loads, model)
    close(ours.objective, theirs["f"], 1e-2)
    close(ours.prices, theirs["bus"][:, 13], 1e-2)
    close(ours.angles, theirs["bus"][:, 8], 1e-3)
    close(ours.generation, theirs["gen"][:, 1], 1e-2)
    close(ours.flows, theirs["branch"][:, 13], 1e-2)
    assert np.isnan(ours.loading[1])
    if model == "ac":
        close(ours.voltages, theirs["bus"][:, 7], 1e-3)
        close(ours.reactive_generation, theirs["gen"][:, 2], 5e-2)


def test_dc_matrices_describe_the_dispatch():
    network = awkward_network()
    model, dispatch = DCModel(network), PowerFlow(network).solve()
    angles = np.radians(dispatch.angles)
    close(model.flow @ angles + model.shift_flow, dispatch.flows)
    injection = model.generator_buses @ dispatch.generation - network.loads - model.shunt_load
    close(injection, model.susceptance @ angles + model.shift_injection)
    close(injection, model.incidence.T @ dispatch.flows)
    close(angles[model.references], model.reference_angles)


@both_models
@pytest.mark.parametrize(
    ("network", "price", "cost"),
    [
        (one_bus(100, {"cost": 10, "quadratic_cost": 0.1, "fixed_cost": 7}), 30, 2007),
        (one_bus(150, {"cost_points": [(0, 0), (100, 1000), (120, 1500)]}), 25, 2250),
        (one_bus(0, {"cost": 20}, {"cost": 45, "minimum": -300, "capacity": 0}), 45, -5000),
        (one_bus(50, {"cost": -5}, {"cost": -5}), -5, -250),
    ],
)
def test_one_bus_is_priced_at_marginal_cost(model, network, price, cost):
    dispatch = PowerFlow(network, model).solve()
    close([dispatch.prices[0], dispatch.objective], [price, cost])


def test_quadratic_price_is_the_same_when_highs_stands_in_for_piqp(monkeypatch):
    monkeypatch.setitem(_program.ITERATION_LIMITS, "PIQP", 1)
    close(PowerFlow(one_bus(100, {"cost": 10, "quadratic_cost": 0.1})).solve().prices, [30])


def test_units_on_one_bus_may_both_have_unlimited_reactive_power():
    network = four_buses()
    free = [attrs.evolve(unit, min_reactive=None, max_reactive=None) for unit in network.generators]
    halves = [
        attrs.evolve(unit, capacity=unit.capacity / 2, quadratic_cost=2 * unit.quadratic_cost)
        for unit in free * 2
    ]
    dispatch = PowerFlow(attrs.evolve(network, generators=halves), "ac").solve()
    close(dispatch.prices, PowerFlow(network, "ac").solve().prices)


def test_cubic_costs_are_solved_in_ac_and_refused_in_dc():
    network = one_bus(10, {"cost": 5, "higher_costs": [0.01]})
    close(PowerFlow(network, "ac").solve().prices, [5 + 3 * 0.01 * 10**2])
    with pytest.raises(gg.InputError, match="higher_costs"):
        PowerFlow(network, "dc")


@both_models
def test_dc_line_prices_its_losses_and_cost(model):
    link = DCLine(from_bus=1, to_bus=2, capacity=80, fixed_loss=1, loss_rate=0.05, cost=2)
    network = Network(
        buses=[Bus(name=1), Bus(name=2, load=56)],
        generators=[Generator(bus=1, capacity=100, cost=17)],
        dc_lines=[link],
    )
    dispatch = PowerFlow(network, model).solve()
    close(dispatch.dc_line_flows, [60])
    close(dispatch.prices, [17, 20])


@both_models
def test_an_island_has_its_own_price(model):
    network = with_island(10, Generator(bus="lone", capacity=20, cost=50))
    prices = PowerFlow(network, model).solve().prices
    close(prices, [*PowerFlow(four_buses(), model).solve().prices, 50])


@both_models
def test_a_bus_without_supply_has_no_price_and_takes_no_load(model):
    flow = PowerFlow(with_island(0), model)
    dispatch = flow.solve()
    assert np.isnan(dispatch.prices).tolist() == [False] * 4 + [True]
    assert np.isfinite(flow.sensitivity(dispatch)[:4]).all()
    with pytest.raises(gg.InfeasibleError, match="bus lone: 3 MW of load and 0 MW of capacity"):
        flow.solve([0, 5, 9, 16, 3])


@both_models
@pytest.mark.parametrize("capacities", [[], [4]])
def test_a_short_island_names_its_buses_load_and_capacity(model, capacities):
    network = with_island(10, *(Generator(bus="lone", capacity=c, cost=5) for c in capacities))
    words = f"island of bus lone: 10 MW of load and only {sum(capacities)} MW of capacity"
    with pytest.raises(gg.InfeasibleError, match=words):
        PowerFlow(network, model).solve()


@pytest.mark.parametrize(("model", "words"), [("dc", "at bus 4"), ("ac", "local evidence")])
def test_a_conflict_names_the_branch_and_leaves_the_model_usable(model, words):
    flow = PowerFlow(four_buses(), model)
    before = flow.solve()
    with pytest.raises(gg.InfeasibleError, match=f"rating of branch 1-4.*{words}"):
        flow.solve([0, 5, 9, 20])
    close(flow.solve().prices, before.prices)


@both_models
def test_a_solver_at_its_limit_is_neither_optimal_nor_infeasible(model, monkeypatch):
    for solver, limit in {"Ipopt": 1, "PIQP": 1, "HiGHS": 0}.items():
        monkeypatch.setitem(_program.ITERATION_LIMITS, solver, limit)
    with pytest.raises(gg.SolverError, match=r"(?i)iteration"):
        PowerFlow(four_buses(), model).solve()


def test_without_line_limits_there_is_one_price_and_overloads_show():
    dispatch = PowerFlow(four_buses(), line_limits=False).solve()
    # 54 + 1.8 P = 78 + 2.88 (30 - P)
    close(dispatch.prices, [54 + 1.8 * (24 + 2.88 * 30) / 4.68] * 4)
    assert dispatch.loading[1] > 1


@both_models
def test_sensitivity_matches_finite_differences(model):
    network, step = awkward_network(), 1e-3
    flow = PowerFlow(network, model)
    dispatch = flow.solve()
    up, down = (
        np.array([flow.solve(network.loads + change).prices for change in size * np.eye(4)]).T
        for size in (step, -step)
    )
    flow.solve(network.loads / 2)
    matrix, vector = flow.sensitivity(dispatch), np.array([1, -2, 0, 3])
    close(matrix, (up - down) / (2 * step), 1e-5)
    close(flow.sensitivity(dispatch, [3, 1]), matrix[:, [3, 1]])
    close(flow.sensitivity_times(dispatch, vector), matrix @ vector)


@both_models
def test_twin_lines_that_both_bind_act_as_one(model):
    network = four_buses()
    half = attrs.evolve(network.branches[1], reactance=0.34, resistance=0.034, limit=5)
    twins = attrs.evolve(network, branches=(network.branches[0], half, half, *network.branches[2:]))
    one, two = PowerFlow(network, model), PowerFlow(twins, model)
    close(two.solve().prices, one.solve().prices)
    close(two.sensitivity(two.solve()), one.sensitivity(one.solve()), 1e-5)


def test_sensitivity_stays_small_where_a_price_would_jump():
    """Two lines in series both bind, so the price between them is anywhere in a range."""
    network = Network(
        buses=[Bus(name=1), Bus(name=2), Bus(name=3, load=50)],
        branches=[Branch(from_bus=a, to_bus=a + 1, reactance=0.1, limit=20) for a in (1, 2)],
        generators=[
            Generator(bus=bus, capacity=99, cost=cost, quadratic_cost=0.1)
            for bus, cost in [(1, 10), (3, 40)]
        ],
    )
    flow = PowerFlow(network)
    matrix = flow.sensitivity(flow.solve())
    close(matrix[np.ix_([0, 2], [0, 2])], 0.2 * np.eye(2), 1e-6)
    assert abs(matrix).max() < 0.21


@both_models
def test_prices_beside_a_kink_do_not_depend_on_the_start(model):
    network = four_buses()
    flow = PowerFlow(network, model)
    congested, free = flow.solve(), flow.solve(0.7 * network.loads)
    low, high = 0.7, 1.0
    for _ in range(40):
        middle = (low + high) / 2
        binds = flow.solve(middle * network.loads).loading[1] > 1 - 1e-11
        low, high = (low, middle) if binds else (middle, high)
    for offset in (-1e-6, -1e-9, 0, 1e-9, 1e-6):
        load = (low + offset) * network.loads
        cold = PowerFlow(network, model).solve(load)
        for start in (congested, free):
            close(flow.solve(load, start=start).prices, cold.prices)


@both_models
@given(st.lists(st.tuples(*[st.floats(0.3, 1)] * 4), min_size=1, max_size=3))
def test_any_history_gives_the_prices_of_a_fresh_solve(model, shares):
    network = awkward_network()
    flow = PowerFlow(network, model)
    flow.solve()
    *_, warm = (flow.solve(network.loads * share) for share in shares)
    close(warm.prices, PowerFlow(network, model).solve(network.loads * shares[-1]).prices)


def test_warm_solves_call_no_general_solver(monkeypatch):
    network = four_buses()
    flow = PowerFlow(network, "ac")
    flow.solve()
    monkeypatch.delattr(type(flow._program), "optimise")
    shares = 1 - 0.02 * (15 - abs(np.arange(-15, 16)))
    loading = [flow.solve(share * network.loads).loading[1] for share in shares]
    assert min(loading) < 0.9
    assert loading[-1] == pytest.approx(1)


def test_a_dispatch_is_frozen_and_belongs_to_its_problem():
    flow = PowerFlow(four_buses(), "ac")
    dispatch = flow.solve()
    with pytest.raises(ValueError, match="read-only"):
        dispatch.prices[0] = 0
    copy, moved = pickle.loads(pickle.dumps((flow, dispatch)))
    close(copy.sensitivity(moved), flow.sensitivity(dispatch))
    other = PowerFlow(four_buses(), "ac", line_limits=False)
    assert other.solve(start=dispatch).objective < dispatch.objective
    with pytest.raises(gg.InputError, match="another"):
        other.sensitivity(dispatch)


@pytest.mark.parametrize("load", [[1, 2], [0, 0, 0, np.nan], 5])
def test_loads_must_be_one_number_a_bus(load):
    with pytest.raises(gg.InputError, match=r"^load"):
        PowerFlow(four_buses()).solve(load)
