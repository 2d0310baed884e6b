"""The consumer in other markets, and other players in the incentive market."""

from typing import ClassVar

import attrs
import cvxpy as cp
import numpy as np
import pytest

import gridgame as gg
from gridgame_congestion import Aggregator
from gridgame_consumers import Consumer, Incentive
from gridgame_players import Generator, Storage, Wind
from gridgame_risk import MeanCVaR, OutOfSample, ValueOfInformation

SHOP = {
    "kind": "consumer",
    "name": "shop",
    "baseline": 100,
    "reference_price": 20,
    "elasticity": -0.2,
}


@attrs.frozen(kw_only=True)
class Fleet(gg.PlayerBase):
    """Must charge 3 MWh at up to 2 MW, and sells what it leaves of that power as a cut."""

    kind: ClassVar[str] = "fleet"

    def position(self, setting):
        charging = setting.decision(0, 2)
        trades = [
            gg.Trade("energy", None, -charging),
            gg.Trade("demand-response", None, 2 - charging),
        ]
        return gg.Position(
            decisions={"charging": charging}, constraints=[cp.sum(charging) == 3], trades=trades
        )


def test_any_player_trades_at_the_outside_prices():
    wind = Wind(name="wind", capacity=10, availability="wind")
    unit = Generator(name="unit", capacity=5, cost=30, conduct="leader")
    players = [
        wind,
        unit,
        Storage(name="store", energy=4, max_charge=4, initial_level=0, efficiency=1),
        Aggregator(name="aggregator", capacity=9, quadratic_cost=5, linear_cost=20),
        gg.Coalition(name="firm", members=[wind, unit], risk=MeanCVaR(confidence=0.5, weight=1)),
        Fleet(name="fleet"),
    ]
    study = gg.Study(
        periods=2,
        market=Incentive(price=(-10, 50), fixed_charge=10),
        players=players,
        uncertainty=gg.Scenarios({"wind": [0.2, 0.6]}, [0.5, 0.5]),
    )
    result = gg.solve(study)
    assert result.status == "equilibrium"
    wanted = {"wind": 200, "unit": 100, "store": 240, "aggregator": 20, "firm": 200, "fleet": 10}
    assert result.payoffs == pytest.approx(wanted, abs=1e-4)


def test_a_limit_on_periods_is_refused_rather_than_ignored():
    seller = Aggregator(name="a", capacity=1, quadratic_cost=1, linear_cost=1, max_periods=1)
    with pytest.raises(gg.InputError, match=r"players\.a: .*max_periods"):
        gg.Study(periods=2, market=Incentive(price=50), players=[seller]).open()


def pool(*players, **more):
    return gg.Study.from_data(
        {"format": 1, "market": {"kind": "pool"}, "players": list(players), **more}
    )


def test_in_the_pool_it_is_elastic_demand():
    """At a price of 30 it gives up 0.2 (30 - 20) / 20 of its load."""
    unit = {"kind": "generator", "name": "unit", "capacity": 500, "cost": 30}
    result = gg.solve(pool(SHOP, unit | {"conduct": "price-taker"}))
    assert result.status == "equilibrium"
    assert result.tables["trades"]["quantity"].tolist() == pytest.approx([-90, 90], abs=1e-4)


def test_in_the_microgrid_it_is_elastic_demand():
    grid = {"kind": "grid", "name": "grid", "sell_price": 30, "buy_price": 10}
    market = {"kind": "microgrid", "design": "pool", "price": 30, "slope": 0.1}
    outcome = gg.Study.from_data({"format": 1, "market": market, "players": [SHOP, grid]}).play()
    assert outcome.certificate.passed
    cut, price = outcome.series("shop")["cut"].item(), outcome.clearing.prices[0].item()
    assert cut > 1
    assert cut == pytest.approx(price - 20, abs=1e-4)


@pytest.mark.reference
def test_in_the_congestion_market_it_answers_the_tariff_and_the_price_of_cuts():
    study = gg.Study.load("congestion-4bus-three-periods", {"market.power_flow": "dc"})
    shop = Consumer(name="shop", bus=3, load_share=0.5, reference_price=130, elasticity=-0.5)
    others = [player for player in study.players if getattr(player, "bus", None) != 3]
    outcome = attrs.evolve(study, players=[*others, shop]).play()
    assert outcome.certificate.passed
    tariff, incentive = outcome.clearing.prices[outcome.exchange.book.rows["shop"]]
    baseline, cut = 0.5 * outcome.exchange.setting.load(3), outcome.series("shop")["cut"]
    assert cut.max() > 0.01
    assert cut == pytest.approx(
        (0.5 * baseline * (tariff + incentive - 130) / 130).clip(0), abs=1e-5
    )


def test_information_in_a_cournot_game_matches_the_closed_form():
    """Two firms of no cost facing the price a - Q each earn a^2 / 9."""
    firm = {"kind": "generator", "capacity": 500, "timing": "before"}
    study = pool(
        firm | {"name": "one"},
        firm | {"name": "two"},
        market={"kind": "pool", "demand": [{"intercept": "a", "slope": 1}]},
        uncertainty={"kind": "listed", "values": {"a": [90, 120]}},
    )
    found = ValueOfInformation().analyse(study)
    table = found.tables["value_of_information"]
    assert table["value_of_perfect_information"].tolist() == pytest.approx([225 / 9] * 2, abs=1e-3)
    assert table["value_of_stochastic_solution"].tolist() == pytest.approx([0, 0], abs=1e-3)
    other = gg.Scenarios({"a": np.array([150.0])})
    found = OutOfSample(uncertainty=other, solve_again=True, players=["one"]).analyse(study)
    wanted = [35**2, 35 * 80, 50**2]
    assert found.tables["out_of_sample"]["payoff"].tolist() == pytest.approx(wanted, abs=1e-3)


def test_a_design_that_works_on_means_has_no_risk_to_analyse():
    with pytest.raises(gg.InputError, match="works on the scenarios' means"):
        OutOfSample(seed=1).analyse(gg.Study.load("microgrid-coalitions"))
