"""Each player's best plan at given prices, against hand calculations."""

import pickle

import attrs
import cvxpy as cp
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import gridgame as gg
from gridgame import algebra
from gridgame_players import Battery, Generator, Load, Solar, Storage, Turbine, Wind


def setting(periods=2, hours=1.0, products=("energy",), **factors):
    scenarios = gg.Scenarios(factors, [0.5, 0.5]) if factors else gg.Scenarios()
    return gg.Setting(
        periods=tuple(range(1, periods + 1)),
        hours=np.broadcast_to(hours, periods).astype(float),
        scenarios=scenarios,
        products=products,
    )


def best(player, prices, hours=1.0, fixed=None, **factors):
    """What it sells, (1 or scenarios, periods), and its profit."""
    frame = setting(len(prices), hours, **factors)
    position = player.position(frame).fix(fixed or {})
    sold = position.trades[0].quantity
    weights = np.outer(frame.scenarios.probabilities, frame.hours)
    profit = cp.sum(cp.multiply(weights, position.value + cp.multiply(prices[None], sold)))
    problem = cp.Problem(cp.Maximize(profit), list(position.constraints))
    problem.solve(solver=cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)
    return sold.value, problem.value


def near(expected):
    return approx(np.array(expected, dtype=float), abs=1e-4)


def row(*prices):
    return np.array(prices, dtype=float)


def test_a_generator_runs_to_its_marginal_cost_within_its_limits():
    unit = Generator(name="g", capacity=150, minimum=20, cost=10, quadratic_cost=0.1)
    assert best(unit, row(30, 5, 90))[0] == near([[100, 20, 150]])


def test_a_ramp_grows_with_the_length_of_the_period():
    unit = Generator(name="g", capacity=100, cost=10, ramp=10)
    assert best(unit, row(-90, 20), hours=[1, 3])[0] == near([[0, 30]])


@pytest.mark.parametrize(("timing", "expected"), [("before", [[4]]), ("after", [[4], [0]])])
def test_timing(timing, expected):
    unit = Generator(name="g", capacity=4, cost="fuel", timing=timing)
    assert best(unit, row(6), fuel=[1, 9])[0] == near(expected)


def test_a_turbine_keeps_its_minimum_only_once_switched_on():
    unit = Turbine(name="t", capacity=12, minimum=3.6, cost=0.012076, efficiency=0.165)
    prices = row(0.073, 0.074)
    assert best(unit, prices)[0] == near([[0, 12]])
    assert best(unit, prices, fixed={"on": [1, 0]})[0] == near([[3.6, 0]])


def test_a_coalition_passes_its_members_switches_on():
    firm = gg.Coalition(name="firm", members=[Turbine(name="t", capacity=5, minimum=2, cost=9)])
    assert best(firm, row(1, 1), fixed={"t/on": [0, 1]})[0] == near([[0, 2]])


def test_wind_is_curtailed_at_a_negative_price():
    farm = Wind(name="w", capacity=8, availability="wind")
    assert best(farm, row(3, -1), wind=[0.25, 1.05])[0] == near([[2, 0], [8, 0]])


@pytest.mark.parametrize(("efficiency", "wear"), [(1, 0), (0.81, 0), (1, 2), (0.64, 1)])
def test_storage_earns_what_the_textbook_programme_does(efficiency, wear):
    prices, hours = row(3, 9, 1, 14, 6), row(1, 0.5, 2, 1, 0.25)
    store = Storage(
        name="s",
        energy=4,
        max_charge=1,
        max_discharge=2.5,
        min_level=0.2,
        max_level=0.8,
        efficiency=efficiency,
        cost=wear,
    )
    elapsed = np.tril(np.ones((5, 5))) * hours
    change = np.hstack([elapsed * efficiency**0.5, -elapsed / efficiency**0.5])
    textbook = linprog(
        np.concatenate([prices * hours, (wear - prices) * hours]),
        A_ub=np.vstack([change, -change]),
        b_ub=[1.2] * 9 + [0],
        bounds=[(0, 1)] * 5 + [(0, 2.5)] * 5,
    )
    assert best(store, prices, hours)[1] == approx(-textbook.fun, abs=1e-5)


def test_the_switch_stops_a_full_store_from_wasting_energy():
    store = Battery(name="b", energy=1, initial_level=1, max_charge=1, efficiency=0.25)
    assert best(store, row(-1))[0] == near([[-0.6]])  # 0.8 of the hour in, 0.2 out
    assert best(store, row(-1), fixed={"charging": 1})[0] == near([[0]])


def test_shifted_energy_comes_back():
    load = Load(name="l", demand=10, shift_out=0.5, shift_in=4)
    assert best(load, row(9, 1), hours=[1, 0.25])[0] == near([[-5, -30]])
    assert best(attrs.evolve(load, shift_cost=9), row(9, 1))[0] == near([[-10, -10]])


def test_a_generator_sells_its_capacity_where_that_is_the_product():
    unit = Generator(name="g", bus=7, capacity=40, offer=145, outage_rate=0.02)
    position = unit.position(setting(1, products=("capacity",)))
    (trade,) = position.trades
    assert (trade.product, trade.bus, trade.terms["outage_rate"]) == ("capacity", 7, 0.02)
    assert (trade.quantity.value.item(), trade.offer.value.item()) == (40, 145)
    assert not position.decisions
    with pytest.raises(gg.InputError, match="offer: is missing"):
        attrs.evolve(unit, offer=None).position(setting(1, products=("capacity",)))


@pytest.mark.parametrize(
    "player",
    [
        Generator(name="g", capacity=5, ramp=1),
        Turbine(name="t", capacity=5, minimum=1),
        Solar(name="s", capacity=5, availability=[0, 1]),
        Battery(name="b", energy=2, max_charge=1, efficiency=0.9),
        Load(name="l", demand=3, shift_out=0.5),
    ],
    ids=lambda player: player.kind,
)
def test_decisions_are_continuous_and_bounded(player):
    variables = list(player.position(setting()).decisions.values())
    assert np.isfinite(algebra.bounds(variables)).all()
    assert not any(v.attributes["boolean"] or v.attributes["integer"] for v in variables)
    assert pickle.loads(pickle.dumps(player)) == player


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Generator(name="g", capacity=5, minimum=[1, 6]), "minimum: got 6 in period 2"),
        (lambda: Turbine(name="t", capacity=5, minimum=3, ramp=1), "could never start"),
        (
            lambda: Wind(name="w", capacity=8, availability="x"),
            "availability: factor 'x' averages 3",
        ),
        (lambda: Load(name="l", demand="x"), "demand: factor 'x' falls to -1"),
        (
            lambda: Storage(name="s", energy=1, max_charge=1, max_level=0.4),
            "initial_level: got 0.5",
        ),
        (lambda: Storage(name="s", energy=9, max_charge=1, final_level=1), "final_level: got 1"),
    ],
)
def test_bad_input_names_its_field(build, message):
    with pytest.raises(gg.InputError, match=message):
        build().position(setting(x=[-1, 7]))
