import pickle
from typing import ClassVar

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridgame as gg
from gridgame_capacity import CapacityMarket, Customer, Disaster, Retailer
from gridgame_capacity._auction import Auction
from gridgame_network import Branch, Bus, Network
from gridgame_players import Generator

STORM = Disaster(name="storm", lines=["2-1"], probability=0.1)
WEATHER = gg.Scenarios({"spot": [150, 190], "missed": [0.1, 0.3]}, [0.25, 0.75])


def market(**rules):
    """80 MW at bus 1, and 20 MW at the end of a line."""
    network = Network(
        buses=[Bus(name=1, load=80), Bus(name=2, load=20)],
        branches=[Branch(from_bus=1, to_bus=2, reactance=0.1)],
    )
    return CapacityMarket(**{"network": network, "spot_price": 150} | rules)


def unit(name, capacity, offer, bus=1, rate=0.0):
    return Generator(name=name, bus=bus, capacity=capacity, offer=offer, outage_rate=rate)


def retailer(name="retailer", **fields):
    stated = {"bus": 2, "retail_price": 200, "penalty": 100, "max_offer": 60, "generation": 5}
    return Retailer(name=name, **stated | fields)


def customer(name="customer", **fields):
    stated = {"load": 20, "inverse_elasticity": 2, "dr_cost": 10, "ee_cost": 15}
    return Customer(name=name, **stated | fields)


def solved(rules, *players, **fields):
    return gg.solve(gg.Study(market=rules, players=players, **fields))


@given(
    st.lists(
        st.tuples(st.integers(0, 6), st.floats(0, 60), st.floats(0, 60)), min_size=1, max_size=6
    ),
    st.sampled_from([[(100, np.inf)], [(100, 4)], [(50, 5), (80, 3), (90, 3), (130, 1)]]),
)
def test_the_auction_accepts_what_is_below_its_price_and_nothing_above(rows, points):
    offers, firm = np.array(rows)[:, :1], np.array(rows)[:, 1:].round(3)
    quantities, prices = np.transpose(points)
    auction = Auction(quantities, prices)
    shares, price = auction.clear(offers, firm)
    assert not shares[offers > price].any()
    assert (shares[(offers < price) & (firm > 0)] == 1).all()
    total = (shares * firm).sum(axis=0)
    assert (total <= quantities[-1] + 1e-9).all()
    # What is bought is worth its price, and what is turned down is not wanted at its offer.
    worth = np.interp(total, quantities, np.minimum(prices, 1e9))
    assert (price <= worth + 1e-9).all()
    refused = (shares < 1 - 1e-9) & (firm > 0) & (total < quantities[-1] - 1e-6)
    assert (offers >= worth - 1e-9)[refused].all()
    varying = auction.clear(offers.repeat(2, axis=1), firm)
    assert np.allclose(varying[0], shares) and np.allclose(varying[1], price)


def test_ties_share_pro_rata_and_settlement_sets_the_payment():
    players = unit("a", 60, 10), unit("b", 60, 20), unit("c", 40, 20, rate=0.5), unit("d", 9, 30)
    assert solved(market(), *players).payoffs == pytest.approx(
        {"a": 1200, "b": 600, "c": 200, "d": 0}
    )
    assert solved(market(settlement="as-bid"), *players).payoffs["a"] == pytest.approx(600)


@pytest.mark.parametrize(
    ("rules", "price", "cost"),
    [
        ({}, 10, 1000),
        ({"reserve_margin": 0.2}, 30, 3600),
        ({"reserve_margin": 0.2, "price_cap": 25}, 25, 2500),
        ({"demand_curve": [(0.8, 40), (1.2, 0)]}, 20, 2000),
        ({"demand_curve": [(1.0, 60), (1.2, 0)]}, 30, 3300),
    ],
)
def test_demand(rules, price, cost):
    metrics = solved(market(**rules), unit("a", 100, 10), unit("b", 50, 30)).metrics
    assert (metrics["capacity_price"], metrics["capacity_cost_per_day"]) == pytest.approx(
        (price, cost)
    )


@given(
    st.lists(st.floats(0, 60), min_size=6, max_size=6),
    st.sampled_from(["uniform", "as-bid"]),
    st.sampled_from([1, 2]),
)
def test_payments_and_quantities_balance(prices, settlement, periods):
    rules = market(
        settlement=settlement, spot_price="spot", penalty=70, lole_target=5, disasters=[STORM]
    )
    players = [
        unit("a", 95, 20, rate=0.02),
        unit("b", 30, 40),
        retailer("north", bus=1),
        retailer("south", outage_rate=0.1),
        customer("x", portfolio="north", dr_undelivered="missed"),
        customer("y", portfolio="south", ee_undelivered="missed"),
    ]
    exchange = gg.Study(market=rules, players=players, uncertainty=WEATHER, periods=periods).open()
    game = exchange.game(None)
    point = {"north": [*prices[:3], 5], "south": [*prices[3:], 2]}
    point = {name: np.repeat(vector, periods) for name, vector in point.items()}
    clearing = game.clear(point)
    assert np.allclose(clearing.payments.sum(axis=0) + clearing.outside_payments, 0, atol=1e-9)
    for product in rules.products:
        rows = [trade.product == product for trade in exchange.book.trades]
        outside = clearing.outside_quantities.get(product, 0)
        assert np.allclose(clearing.accepted[rows].sum(axis=0) + outside, 0, atol=1e-9)
    for name, vector in point.items():
        cleared = exchange.payoff(name, game.profit(name, vector, point))
        assert game.payoffs(name, vector[None], point) == pytest.approx([cleared])


def test_it_buys_where_it_helps_most_for_its_cost():
    """Only a unit at bus 2 helps when the line is out, and the cheapest offer is not there."""
    network = market().network
    line = attrs.evolve(network.branches[0], outage_rate=0.1)
    rules = market(network=attrs.evolve(network, branches=[line]), lole_target=1)
    offers = unit("a", 100, 10), unit("b", 20, 11), unit("c", 20, 30, 2), unit("d", 20, 25, 2)
    result = solved(rules, *offers)
    assert result.payoffs == pytest.approx({"a": 1000, "b": 0, "c": 0, "d": 500})
    assert (result.metrics["capacity_price"], result.metrics["lole_days"]) == pytest.approx((10, 0))


def test_planning_for_a_disaster_is_compared_with_not_planning():
    rules = market(lole_target=1, disasters=[STORM])
    result = solved(rules, unit("a", 100, 10), unit("b", 20, 11), unit("c", 20, 30, 2))
    assert result.payoffs["c"] == pytest.approx(0.1 * 20 * 30)
    assert result.metrics["expected_cost_per_day"] == pytest.approx(1000 + 60)
    unplanned = 1000 + 0.1 * 20 * 24 * 1000
    assert result.metrics["expected_cost_per_day_without_planning"] == pytest.approx(unplanned)


def test_a_target_out_of_reach_names_the_buses_and_buys_only_there():
    rules = market(lole_target=1, disasters=[STORM])
    result = solved(rules, unit("a", 100, 10), unit("b", 20, 11), unit("c", 12, 30, 2))
    assert result.status == "equilibrium"
    assert result.tables["purchases"][["condition", "seller"]].values.tolist() == [["storm", "c"]]
    assert result.tables["shortfalls"]["bus"].tolist() == [2]
    assert result.metrics["unserved_mw_at_peak"] == pytest.approx(8)
    assert any("bus 2 stays short" in note for note in result.notes)


@pytest.mark.reference
def test_the_only_help_in_a_disaster_names_the_highest_price_it_may():
    rules = market(lole_target=1, disasters=[STORM])
    result = solved(rules, unit("a", 200, 10), retailer(max_offer=500))
    assert result.status == "equilibrium" and result.metrics["offer_price"] == 500
    assert result.payoffs["retailer"] == pytest.approx(0.1 * 500 * 5)


@pytest.mark.reference
def test_retailers_compete_and_a_cartel_raises_the_price():
    """Either alone can fill the last 4 MW, so they undercut each other to their least offer."""
    rules = market(tick=10, settlement="as-bid")
    rivals = [retailer(name, min_offer=30, generation=8) for name in ("north", "south")]
    units = unit("a", 96, 5), unit("b", 50, 70)
    competing = solved(rules, *units, *rivals)
    assert competing.status == "equilibrium"
    assert competing.metrics["capacity_price"] == 30
    cartel = solved(rules, *units, gg.Coalition(name="cartel", members=rivals))
    assert cartel.payoffs["cartel"] == pytest.approx(4 * 60)


def test_coalitions_of_generators_and_of_customers_change_nothing():
    def payoffs(*players):
        study = gg.Study(market=market(), players=[retailer(), *players])
        held = {"dr_price": 20, "ee_price": 30, "offer_price": 0, "generation": 5}
        return study.play(fixed={"retailer": held}).payoffs

    units, customers = (
        [unit("a", 60, 10), unit("b", 60, 50)],
        [customer("x"), customer("y", load=9)],
    )
    apart = payoffs(*units, *customers)
    joined = payoffs(
        gg.Coalition(name="ab", members=units),
        gg.Coalition(name="xy", members=customers, conduct="price-taker"),
    )
    expected = {"retailer": apart["retailer"]}
    expected |= {pair: apart[pair[0]] + apart[pair[1]] for pair in ("ab", "xy")}
    assert joined == pytest.approx(expected)


def test_the_certificate_catches_a_wrong_answer_from_customers():
    exchange = gg.Study(
        market=market(), players=[unit("a", 200, 50), retailer(), customer()]
    ).open()
    clearing = exchange.game(None).clear({"retailer": np.array([20.0, 30, 0, 5])})
    cuts, game = exchange.responses(clearing)["customer"], exchange.follower_game(clearing)
    # 20 (30 + 100 - 15 + 150 - 200) / (200 * 2) of EE, and DR at its cap.
    assert cuts == pytest.approx([2, 3.25])
    assert gg.certify(game, exchange.book.unflatten("customer", cuts)).passed
    assert not gg.certify(game, exchange.book.unflatten("customer", 0.9 * cuts)).passed


def test_a_study_survives_pickling_and_its_file():
    study = gg.Study.load("capacity-ieee30")
    assert pickle.loads(pickle.dumps(study)) == study == gg.Study.from_data(study.to_data())


@attrs.frozen(kw_only=True)
class Fleet(gg.PlayerBase):
    kind: ClassVar[str] = "fleet"

    def position(self, setting):
        cut = setting.decision(0, 1)
        trade = gg.Trade("demand-response", 2, cut, terms={"load": 5})
        return gg.Position(decisions={"cut": cut}, trades=[trade])


@pytest.mark.parametrize(
    ("players", "words"),
    [
        ([customer()], "players.customer: has nobody to sell through"),
        ([retailer(), customer(portfolio="retaler")], "portfolio: got 'retaler'; did you mean"),
        ([retailer(), retailer("other"), customer()], "customer.portfolio: is missing"),
        ([retailer(), retailer("other", portfolio="retailer")], "expected a name of its own"),
        ([retailer(), customer(conduct="strategic")], "customers answer posted prices"),
        ([retailer(conduct="price-taker")], "retailer.conduct"),
        ([gg.Coalition(name="both", members=[retailer(), customer()])], "cannot act as one"),
        ([retailer(), Fleet(name="fleet", conduct="price-taker")], "some terms of a customer"),
        ([unit("b", 1, 1, bus=None)], "players.b.bus: is missing"),
        ([retailer(), customer(dr_undelivered="spot")], "factor 'spot' reaches 150"),
    ],
)
def test_refusals_give_the_place_and_the_reason(players, words):
    study = gg.Study(market=market(), players=[unit("a", 200, 50), *players], uncertainty=WEATHER)
    with pytest.raises(gg.InputError, match=words):
        study.open()


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        (
            {"disasters": [attrs.evolve(STORM, lines=["1-3"])]},
            r"lines: got '1-3', an unknown branch",
        ),
        ({"disasters": [STORM, STORM]}, "expected a name other than"),
        ({"demand_curve": [(0.9, 10), (1.1, 20)]}, "at no higher a price"),
        ({"rank_buses": [3]}, "unknown bus 3"),
    ],
)
def test_bad_rules_are_named(rules, words):
    with pytest.raises(gg.InputError, match=words):
        market(**rules)
