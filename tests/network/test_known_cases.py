"""MATPOWER's and PGLib-OPF's cases. known_optima.json names the solver behind each figure."""

import json
from pathlib import Path

import attrs
import numpy as np
import pytest

import gridgame as gg
from gridgame_network import Bus, Generator, PowerFlow, read_matpower

KNOWN = json.loads(Path(__file__).with_name("known_optima.json").read_text(encoding="utf-8"))


@pytest.fixture
def case(reference_data):
    return lambda name: read_matpower(reference_data / "cases" / name)


@pytest.mark.parametrize("name", KNOWN)
def test_load_cost_and_prices(case, name):
    network, known = case(name), KNOWN[name]
    assert network.loads.sum() == pytest.approx(known["load"], abs=1e-5)
    for model in known.keys() & {"dc", "ac"}:
        dispatch = PowerFlow(network, model).solve()
        assert dispatch.objective == pytest.approx(known[model]["objective"], rel=1e-6)
        assert dispatch.residual < 1e-9
        if "prices" in known[model]:
            on = [bus.in_service for bus in network.buses]
            expected = np.where(on, known[model]["prices"], np.nan)
            np.testing.assert_allclose(dispatch.prices, expected, rtol=0, atol=1e-3)


@pytest.mark.reference
@pytest.mark.parametrize(
    ("name", "published"),
    [("1354_pegase", 1.2588e6), ("1888_rte", 1.4025e6), ("2869_pegase", 2.4628e6)],
)
def test_large_cases_match_pglibs_five_digits(case, name, published):
    dispatch = PowerFlow(case(f"pglib_opf_case{name}.m"), "ac").solve()
    assert round(dispatch.objective, -2) == published


def test_small_angle_limits_leave_no_dc_dispatch(case):
    with pytest.raises(gg.InfeasibleError, match="angle limit of branch 1-5"):
        PowerFlow(case("pglib_opf_case14_ieee__sad.m")).solve()


def test_a_case_without_costs_has_no_prices(case):
    with pytest.raises(gg.InputError, match="prices need costs"):
        PowerFlow(case("case4gs.m"))


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_lone_bus_beside_case9(case, model):
    network = case("case9.m")
    network = attrs.evolve(
        network,
        buses=(*network.buses, Bus(name=10, load=10)),
        generators=(*network.generators, Generator(bus=10, capacity=20, cost=50)),
    )
    assert PowerFlow(network, model).solve().prices[-1] == pytest.approx(50)


@pytest.mark.parametrize(
    ("name", "model"),
    [("pglib_opf_case118_ieee.m", "ac"), ("case30pwl.m", "ac"), ("case118.m", "dc")],
)
def test_sensitivity_and_warm_solves(case, name, model):
    network = case(name)
    network = network.with_limits({"8-9": 300}) if model == "dc" else network
    flow, random = PowerFlow(network, model), np.random.default_rng(0)
    dispatch, change = flow.solve(), 1e-3 * random.uniform(-1, 1, len(network.buses))
    up, down = (flow.solve(network.loads + sign * change).prices for sign in (1, -1))
    np.testing.assert_allclose(flow.sensitivity(dispatch) @ change, (up - down) / 2, atol=1e-7)
    load = network.loads * random.uniform(0.8, 1, len(change))
    fresh = PowerFlow(network, model).solve(load)
    np.testing.assert_allclose(flow.solve(load).prices, fresh.prices, rtol=0, atol=1e-7)
