from itertools import product

import attrs
import numpy as np
import pytest
from scipy.optimize import brentq, minimize

import gridgame as gg
from congestion_oracle import Oracle, purchases
from gridgame_congestion import Aggregator, Congestion, Retailer
from gridgame_network import Branch, Bus, Generator, Network, PowerFlow
from gridgame_players import Generator as Seller
from gridgame_risk import MeanCVaR
from gridgame_scenarios import Listed

CHEAP = {"players.aggregator-*.quadratic_cost": 10, "players.aggregator-*.linear_cost": 10}


def peak(**changes):
    """The 4-bus game in its peak period."""
    one_period = {"periods": [20], "market.total_load": 30.0}
    return gg.Study.load("congestion-4bus", one_period | changes)


def brute_force_gain(study, name, point, points=13):
    oracle = Oracle(study, 0)
    buses = list(point[name])

    def payoff(cuts):
        return oracle.payoff(name, point | {name: dict(zip(buses, np.abs(cuts), strict=True))})

    grid = product(*(np.linspace(0, oracle.supply(bus, 1e5) / 2, points) for bus in buses))
    start = max([*grid, list(point[name].values())], key=payoff)
    best = minimize(
        lambda x: min(-payoff(x), 1e9), start, method="Nelder-Mead", options={"maxfev": 150}
    )
    return -best.fun - oracle.payoff(name, point)


def test_certificate_reports_the_gain_that_brute_force_finds():
    study = peak()
    outcome, result = study.play(), gg.solve(study)
    game = outcome.exchange.game(None)
    moved = {name: outcome.decisions[name] for name in game.spaces} | {"retailer-1": [0.3, 0.05]}
    certificate = gg.certify(game, moved)
    point = purchases(result, 20) | {"retailer-1": {3: 0.3, 4: 0.05}}
    assert outcome.certificate.passed
    assert not certificate.passed
    for name in ("retailer-1", "retailer-3"):
        gain = brute_force_gain(study, name, point)
        assert gain > 1
        assert certificate.gains[name] == pytest.approx(gain, rel=0.01)


def test_converges_where_the_line_stops_binding():
    study = peak(**CHEAP)
    result = gg.solve(study)
    assert result.status == "equilibrium"
    assert result.solver["converged"]
    loading = result.tables["lines"].query("line == '1-4'").set_index("stage")["loading"]
    assert loading["after"] == pytest.approx(1, abs=1e-3)
    # On the kink: the line is full, yet the price gap of congestion is gone.
    prices = result.tables["prices"].query("product == 'energy'").groupby("stage")["price"]
    spread = prices.max() - prices.min()
    assert spread["after"] < 1.1 * spread["unconstrained"] < spread["before"] / 10
    assert (
        brute_force_gain(study, "retailer-1", purchases(result, 20))
        < 1e-3 * result.payoffs["retailer-1"]
    )


@pytest.mark.reference
def test_converges_on_the_kink_in_all_periods():
    result = gg.solve(gg.Study.load("congestion-4bus", CHEAP))
    assert (result.status, result.solver["converged"]) == ("equilibrium", True)


def test_required_purchases_reach_the_reduction():
    result = gg.solve(peak(**{"market.mode": "required"}))
    signals = result.tables["signals"]
    assert (result.status, result.certificate.concept) == ("equilibrium", "generalized")
    assert signals["relief"][0] >= signals["required_reduction"][0] - 1e-6 > 1


@pytest.mark.parametrize("mode", ["required", "operator"])
def test_a_reduction_that_cannot_be_supplied_says_by_how_much(mode):
    small = {"market.mode": mode, "players.aggregator-*.capacity": 0.0}
    result = gg.solve(peak(**small, **{"players.aggregator-4-1.capacity": 0.5}))
    assert result.status == "infeasible"
    oracle = Oracle(peak(), 0)
    free = PowerFlow(oracle.network, "ac", line_limits=False).solve(oracle.load).prices[3]
    needed = brentq(lambda cut: oracle.dispatch({4: cut}).prices[3] - free, 0, 3)
    assert f"{needed - 0.5:.4g} MW short of {needed:.4g} MW in period 20" in result.message


def test_operator_buys_at_least_cost_and_retailers_pay_before_prices():
    study = peak(**{"market.mode": "operator"})
    result, oracle = gg.solve(study), Oracle(study, 0)
    cuts = result.tables["demand_response"].set_index("bus")
    slopes = oracle.flow.sensitivity(oracle.dispatch({}))[3]
    weights = slopes[1:] / slopes[3]
    # Least cost: every bus that sells has the same price for a MW of relief, and none is cheaper.
    per_relief, selling = cuts["price"] / weights, cuts["reduction"] > 0
    assert per_relief[selling].tolist() == pytest.approx(
        [per_relief.min()] * selling.sum(), rel=1e-5
    )
    assert weights @ cuts["reduction"] == pytest.approx(result.metrics["required_reduction_mwh"])
    shares = oracle.players["retailer-1"].shares
    lost = sum(
        (120 - oracle.before[bus - 1]) * shares[bus] * cuts["reduction"][bus] for bus in shares
    )
    assert result.payoffs["retailer-1"] == pytest.approx(-lost)


def test_limited_aggregators_keep_their_best_periods():
    loads = {"periods": 3, "market.total_load": [29.0, 30.0, 28.0]}
    result = gg.solve(
        gg.Study.load("congestion-4bus-costly", loads | {"players.aggregator-*.max_periods": 1})
    )
    assert result.status == "equilibrium"
    assert result.tables["aggregators"]["periods"].max() == 1
    assert any("held fixed" in note for note in result.certificate.notes)


def test_the_papers_step_search_stops_where_no_raise_pays():
    costly = {"players.aggregator-*.quadratic_cost": 440, "players.aggregator-*.linear_cost": 300}
    study = peak(
        **costly, solver={"kind": "stepped-best-response", "direction": "up", "step": 0.01}
    )
    point, oracle = purchases(gg.solve(study), 20), Oracle(study, 0)
    for name, cuts in point.items():
        assert oracle.payoff(name, point) > 10
        for bus, cut in cuts.items():
            assert cut / 0.01 == pytest.approx(round(cut / 0.01))
            raised = point | {name: cuts | {bus: cut + 0.01}}
            assert oracle.payoff(name, raised) < oracle.payoff(name, point)


def two_buses(*players, quadratic=0.5, **keys):
    """A cheap unit behind a 10 MW line. At bus 2, with 30 MW of load, the price is 20 + P."""
    network = Network(
        buses=[Bus(name=1), Bus(name=2, load=30)],
        branches=[Branch(from_bus=1, to_bus=2, reactance=0.1, limit=10)],
        generators=[
            Generator(bus=1, capacity=100, cost=10),
            Generator(bus=2, capacity=50, cost=20, quadratic_cost=quadratic),
        ],
    )
    rules = {key: keys.pop(key) for key in ("load_factor", "threshold") if key in keys}
    return gg.Study(
        market=Congestion(network=network, power_flow="dc", **rules), players=players, **keys
    )


SUPPLIER = Aggregator(name="seller", bus=2, quadratic_cost=1, linear_cost=4, capacity=15)


def retailers(count, **keys):
    return [Retailer(name=f"r{n}", shares={2: 1 / count}, tariff=40, **keys) for n in range(count)]


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("hours", [0.25, 3.0])
def test_closed_form_on_two_buses(count, hours):
    # Each maximises X (30 / n - x) - (4 + 2 X) x, so X = (30 - 4 n) / (3 n + 3).
    result = gg.solve(two_buses(*retailers(count), SUPPLIER, hours=hours))
    total = (30 - 4 * count) / (3 * count + 3)
    assert result.status == "equilibrium"
    assert result.metrics["reduction_mwh"] == pytest.approx(total * hours, rel=2e-3)
    before = result.tables["prices"].query("stage == 'before'")["price"]
    assert before.tolist() == pytest.approx([10, 40])


def test_followers_with_linked_decisions_supply_the_same():
    halves = [attrs.evolve(SUPPLIER, name=name, quadratic_cost=2, capacity=7.5) for name in "ab"]
    joined = gg.Coalition(name="both", members=halves, conduct="price-taker")
    result = gg.solve(two_buses(*retailers(1), joined))
    assert result.status == "equilibrium"
    assert result.metrics["reduction_mwh"] == pytest.approx(26 / 6, rel=2e-3)


@pytest.mark.parametrize(("conduct", "output"), [("strategic", 5), ("price-taker", 10)])
def test_a_seller_moves_its_nodal_price(conduct, output):
    result = gg.solve(two_buses(Seller(name="g", bus=2, capacity=15, cost=30, conduct=conduct)))
    assert result.status == "equilibrium"
    assert result.tables["trades"]["quantity"][0] == pytest.approx(output, rel=1e-3)


def test_a_risk_averse_retailer_hedges_the_high_load():
    # At load L the marginal gain of a cut x is 2 L - 34 - 6 x, and the high load is the bad case.
    loads = Listed(values={"load": [0.9, 1.1]}, probabilities=[0.5, 0.5])
    averse = retailers(1, risk=MeanCVaR(confidence=0.5, weight=0.5))
    result = gg.solve(two_buses(*averse, SUPPLIER, uncertainty=loads, load_factor="load"))
    assert result.status == "equilibrium"
    assert result.metrics["reduction_mwh"] == pytest.approx(
        (2 * (0.25 * 27 + 0.75 * 33) - 34) / 6, rel=2e-3
    )


def test_linear_costs_are_explained():
    result = gg.solve(two_buses(*retailers(1), attrs.evolve(SUPPLIER, capacity=25), quadratic=0))
    assert any("zero between breakpoints" in note for note in result.notes)
    assert result.metrics["required_reduction_mwh"] == pytest.approx(20, rel=1e-5)


def test_a_gap_below_the_threshold_opens_no_market():
    result = gg.solve(two_buses(*retailers(1), SUPPLIER, threshold=31))
    assert (result.status, result.metrics["reduction_mwh"]) == ("equilibrium", 0)
    assert any("No period is congested" in note for note in result.notes)


def test_a_load_that_cannot_be_served_names_its_period():
    result = gg.solve(
        two_buses(*retailers(1), SUPPLIER, periods=["night", "day"], load_factor=[1, 3])
    )
    assert result.status == "infeasible"
    assert "period day" in result.message


@pytest.mark.reference
def test_a_study_started_from_case118(reference_data, tmp_path):
    from gridgame._cli import main

    assert main(["init", str(reference_data / "cases" / "case118.m"), str(tmp_path)]) == 0
    study = gg.Study.load(tmp_path / "study.toml")
    result = gg.solve(study)
    assert len(study.market.line_limits) == 3
    assert result.status == "equilibrium"
    assert result.metrics["reduction_mwh"] > 1
