"""The staged design against hand calculations and brute force."""

from itertools import product

import attrs
import numpy as np
import pytest
from pytest import approx

import gridgame as gg
from gridgame_microgrid._auction import Auction, Bidder, certify_bids
from gridgame_players import Battery, Generator, Load, Turbine, Wind
from microgrid_cases import check_laws, delivered, grid, merged, microgrid


def prices(result, stage):
    return list(result.tables["prices"].query("stage == @stage")["price"])


def test_rivals_bid_their_floors_and_their_coalition_the_cap():
    farms = Wind(name="a", capacity=5, cost=3), Wind(name="b", capacity=5, cost=3)
    study = microgrid(*farms, Load(name="load", demand=4), grid())
    apart, together = gg.solve(study), gg.solve(merged(study, "a", "b"))
    assert (apart.status, together.status) == ("equilibrium", "equilibrium")
    assert prices(apart, "clearing") == approx([3])
    assert prices(together, "clearing") == approx([10])
    assert together.payoffs == approx({"firm": 4 * 7, "load": -40, "grid": 0}, abs=1e-6)
    assert together.certificate.joint_gap == approx(0, abs=1e-6)
    assert "sequence of two games" in " ".join(together.certificate.notes)


def test_a_price_taker_bids_its_floor():
    farm = Wind(name="wind", capacity=5, cost=3, conduct="price-taker")
    result = gg.solve(microgrid(farm, Load(name="load", demand=4), grid()))
    assert list(result.tables["bids"]["bid"]) == [3]


@pytest.mark.parametrize(
    ("demand", "limits", "expected"),
    [
        (8, {}, 12),  # the grid imports within its limit
        (1, {}, 2),  # or exports within it
        (8, {"max_import": 3}, 10),  # at its limit, the highest bid in use
        (1, {"max_export": 0}, 10),
    ],
)
def test_who_sets_the_clearing_price(demand, limits, expected):
    players = Wind(name="wind", capacity=5), Load(name="load", demand=demand), grid(**limits)
    study = microgrid(*players)
    exchange = study.open()
    sold = min(demand, 5) if limits else 5
    decisions = {
        "wind": np.array([sold, 10]),
        "load": np.zeros(0),
        "grid": np.array([demand - sold]),
    }
    assert exchange.clear(exchange.book.orders(decisions)).prices == approx(expected)


def test_the_auction_sets_the_price_when_nobody_is_above_its_minimum():
    turbine = Turbine(name="turbine", capacity=9, minimum=4, cost=5)
    result = gg.solve(microgrid(turbine, Load(name="load", demand=4), grid()))
    assert result.metrics["grid_import"] == 0
    assert prices(result, "clearing") == prices(result, "auction") == [2]


def test_it_works_on_probability_weighted_means():
    scenarios = gg.Scenarios({"demand": [100, 0, 0]}, [1 / 6, 2 / 6, 3 / 6])
    result = gg.solve(microgrid(Load(name="load", demand="demand"), grid(), uncertainty=scenarios))
    assert result.metrics["grid_import"] == approx(100 / 6)


@pytest.mark.parametrize("quadratic", [0.0, 0.4])
def test_the_commitment_costs_what_brute_force_finds(quadratic):
    demand, units = [1.0, 4.0, 7.0, 11.0], {"a": (3, 6, 4.0), "b": (2, 8, 7.0)}
    turbines = [
        Turbine(name=name, minimum=low, capacity=high, cost=cost, quadratic_cost=quadratic)
        for name, (low, high, cost) in units.items()
    ]
    study = microgrid(*turbines, Load(name="load", demand=demand), grid(), periods=4)
    a, b = np.meshgrid(
        *(np.append(0, np.arange(lo, hi + 1e-9, 0.025)) for lo, hi, _ in units.values())
    )
    least = 0.0
    for load in demand:
        net = load - a - b
        least += (4 * a + 7 * b + quadratic * (a**2 + b**2) + np.where(net > 0, 12, 2) * net).min()
    outcome = study.play()
    check_laws(study, outcome)
    assert outcome.certificate.passed
    assert -sum(outcome.payoffs.values()) == approx(least, rel=1e-5)


def test_load_moves_to_the_cheap_period_within_its_limits():
    load = Load(name="load", demand=10, shift_out=0.7, shift_in=4, ramp_out=2.5)
    outcome = microgrid(load, grid(sell_price=[3, 12]), periods=2).play()
    assert delivered(outcome)["load"][0] == approx([-12.5, -7.5])


@pytest.mark.parametrize("design", ["staged", "pool"])
def test_an_island_that_cannot_balance_names_the_period(design):
    players = Wind(name="wind", capacity=5), Load(name="load", demand=[4, 7])
    island = grid(max_import=0, max_export=0)
    result = gg.solve(microgrid(*players, island, periods=("noon", "dusk"), design=design))
    assert result.status == "infeasible"
    assert result.message.endswith("2 MW too little in period dusk")


def auction(sizes, costs, need):
    bidders = {
        f"seller-{at}": Bidder(
            least=np.zeros(1),
            room=np.array([size], dtype=float),
            cost=np.array([cost], dtype=float),
            quadratic_cost=np.zeros(1),
            taken=0.0,
            ladder=np.arange(cost, 11.0),
        )
        for at, (size, cost) in enumerate(zip(sizes, costs, strict=True))
    }
    return Auction(bidders, need, np.array([[8.0, 100.0]]), 10.0)


def by_hand(sizes, bids, need):
    """Walks up the prices, with the grid's unlimited offer at 8 last among its equals."""
    accepted = np.zeros(len(sizes))
    for price in sorted({*bids, 8}):
        tied = np.array(sizes) * (np.array(bids) == price)
        taken = min(need, tied.sum())
        accepted += tied * taken / max(tied.sum(), 1)
        need -= taken
        if need <= 0 or price == 8:
            break
    return price, accepted


def test_the_auction_and_its_certificate_match_a_walk_up_the_offers():
    sizes, costs = [3, 4, 2], [0, 1, 5]
    for need, bids in product([1, 3, 7, 12], product([2, 5, 9], [5, 8], [5, 10])):
        game = auction(sizes, costs, need)
        price, accepted = game.clear(np.array([bids], dtype=float))
        assert price[0] == by_hand(sizes, bids, need)[0]
        assert accepted[0] == approx(by_hand(sizes, bids, need)[1])
        cleared = [by_hand(sizes, (own, *bids[1:]), need) for own in range(11)]
        profits = [price * sold[0] for price, sold in cleared]
        point = {n: np.array([b - c]) for n, b, c in zip(game.bidders, bids, costs, strict=True)}
        gains = certify_bids([game], [point], np.array([2.0])).gains
        assert gains["seller-0"] == approx(2 * (max(profits) - profits[bids[0]]))


def test_bids_that_cycle_are_reported_with_their_period():
    """A net buyer and a net seller want the price to move in opposite ways."""
    buyer = Generator(name="a", capacity=6, cost=3, quadratic_cost=1), Load(name="b", demand=4)
    players = (
        gg.Coalition(name="buyer", members=buyer),
        Generator(name="seller", minimum=5, capacity=11, cost=3),
        Load(name="load", demand=10),
        grid(sell_price=10, max_import=3, max_export=0),
    )
    study = microgrid(*players, periods=2, price=[0, 10], bid_step=1)
    result = gg.solve(study)
    assert result.status == "no-equilibrium-found"
    assert "bids in period 2: best responses cycle" in result.message
    assert result.certificate.max_gain > 0


def test_another_solver_may_take_the_quantities():
    players = Generator(name="unit", capacity=9, cost=3), Load(name="load", demand=4), grid()
    result = gg.solve(microgrid(*players), solver="potential")
    assert (result.status, result.solver["kind"]) == ("equilibrium", "potential")
    assert result.payoffs["unit"] == approx(4 * 7)


def test_a_leader_is_refused():
    with pytest.raises(gg.InputError, match=r"players\.wind\.conduct.*take turns"):
        microgrid(attrs.evolve(Wind(name="wind", capacity=1), conduct="leader"), grid()).open()


def test_a_commitment_that_is_already_an_equilibrium_is_not_moved():
    """HiGHS leaves this schedule feasible only to its own tolerance."""
    prices = [-2, -5, 5.5]
    players = (
        Wind(name="wind", capacity=4, availability=[0, 1 / 3, 2 / 3]),
        Turbine(name="turbine", capacity=3),
        Battery(
            name="battery",
            energy=1,
            max_charge=1,
            max_discharge=2,
            efficiency=0.8,
            min_level=0.2,
            max_level=0.8,
        ),
        Load(name="load", demand=[0, 3.5 / 3, 16 / 3], shift_out=0.7, ramp_in=2),
        grid(sell_price=prices, buy_price=prices),
    )
    outcome = microgrid(*players, periods=3, hours=[1, 1, 2], price=0.5).play()
    assert outcome.certificate.passed
    assert delivered(outcome)["turbine"][0] == approx([0, 0, 3], abs=1e-7)
