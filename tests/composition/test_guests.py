"""Players in markets that they were not written for, against closed forms."""

from typing import ClassVar

import attrs
import cvxpy as cp
import pytest

import gridgame as gg
from pairing_samples import TRIANGLE, player
from pairings import CERTAIN, host, refusal, solve

UNIT = player("generator", "unit", bus=1, capacity=100, offer=45)
CUTS = player("aggregator", "guest", bus=3, capacity=20, quadratic_cost=2, linear_cost=5)
CONSUMER = player("consumer", "guest", bus=3, baseline=10, reference_price=50, elasticity=-0.5)


def auction(*players, **rules):
    """The operator wants 60 MW."""
    return {"market": {"kind": "capacity", "network": TRIANGLE, **rules}, "players": list(players)}


def sold(result, name="guest"):
    assert result.status == "equilibrium", result.message
    return result.tables["trades"].query("player == @name")["quantity"].tolist()


def test_an_aggregator_sells_capacity_up_to_its_marginal_cost():
    result = solve(auction(UNIT, CUTS))
    assert sold(result) == pytest.approx([(45 - 5) / 4])
    assert result.payoffs == pytest.approx({"unit": 45 * 50, "guest": 200})


def test_a_price_taker_meets_a_sloping_demand_curve():
    # The price is 120 - 1.5 (50 + q), and the marginal cost 5 + 4 q.
    unit = UNIT | {"capacity": 50, "offer": 1}
    result = solve(auction(unit, CUTS, demand_curve=[[0, 120], [4 / 3, 0]]))
    assert sold(result) == pytest.approx([40 / 5.5], rel=1e-4)


def test_a_strategic_aggregator_stops_short_of_lowering_the_price():
    cheap = UNIT | {"name": "cheap", "capacity": 52, "offer": 10}
    result = solve(auction(cheap, UNIT, CUTS | {"conduct": "strategic"}))
    assert sold(result) == pytest.approx([8], rel=1e-3)
    assert result.metrics["capacity_price"] == 45


def test_a_price_taker_at_a_step_in_the_price_is_not_called_an_equilibrium():
    result = solve(auction(UNIT | {"name": "cheap", "capacity": 52, "offer": 10}, UNIT, CUTS))
    assert result.status == "no-equilibrium-found"
    assert any("one offer gives way" in note for note in result.certificate.notes)


def test_a_consumer_counts_the_energy_that_its_cut_saves():
    # Its marginal loss is 50 + 10 cut.
    assert sold(solve(auction(UNIT, CONSUMER, energy_price=30))) == pytest.approx([2.5])


@pytest.mark.parametrize(("power", "firm"), [(5, 0.9 * 8 / 4), (1, 1)])
def test_storage_sells_the_power_that_it_can_sustain(power, firm):
    store = {"energy": 10, "min_level": 0.2, "efficiency": 0.81, "max_charge": power, "offer": 1}
    result = solve(auction(UNIT, player("storage", "guest", bus=3, **store)))
    assert sold(result) == pytest.approx([firm])


@attrs.frozen(kw_only=True)
class Fleet(gg.PlayerBase):
    """Must charge 4 MWh at up to 3 MW, and sells the power that it leaves unused."""

    kind: ClassVar[str] = "fleet"

    def position(self, setting):
        charge = setting.decision(0, 3)
        return gg.Position(
            decisions={"charge": charge},
            value=-5 * cp.square(charge),
            constraints=[cp.sum(charge) == 4],
            trades=[gg.Trade("energy", 3, -charge), gg.Trade("demand-response", 3, 3 - charge)],
        )


def test_a_strangers_fleet_charges_less_on_the_day_that_capacity_is_dear():
    study = gg.Study.from_data(
        auction(UNIT | {"offer": [35, 45]}, energy_price=30) | {"periods": 2}
    )
    fleet = Fleet(name="guest", conduct="price-taker")
    result = gg.solve(attrs.evolve(study, players=[*study.players, fleet]))
    assert sold(result) == pytest.approx([0.5, 1.5])


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (auction(UNIT, CONSUMER), "market.energy_price: is missing; guest trades energy"),
        (auction(UNIT, CUTS, settlement="as-bid"), "players.guest: names no price"),
        (auction(UNIT, CUTS | {"max_periods": 1}), "players.guest: may sell in only some periods"),
        (host("pool, one node", CUTS | {"max_periods": 1}), "guest.max_periods: needs a market"),
        (
            host(
                "pool, network",
                *(player("retailer", n, tariff=60, shares={"2": 0.6}) for n in "ab"),
            ),
            "players.b: takes the players' shares of the load at bus 2 past 1",
        ),
    ],
)
def test_what_cannot_work_is_refused(data, words):
    assert words in str(refusal(data))


def test_an_aggregator_sells_its_cuts_as_energy_in_the_pool():
    market = {"kind": "pool", "demand": [{"intercept": 55, "slope": 1}]}
    assert sold(solve({"market": market, "players": [CUTS]})) == pytest.approx([10])


@pytest.mark.parametrize(
    "guest",
    [
        player("retailer", "guest", tariff=60, shares={"2": 1.0, "3": 0.5}),
        {k: v for k, v in CONSUMER.items() if k != "baseline"} | {"load_share": 0.5, "max_cut": 0},
    ],
)
def test_a_share_of_the_pools_load_is_bought_once(guest):
    fixed = host("pool, network", uncertainty=CERTAIN)
    fixed["market"] = {key: fixed["market"][key] for key in ("kind", "network")}
    fixed["players"] = [firm | {"conduct": "price-taker"} for firm in fixed["players"]]
    alone, joined = solve(fixed), solve(fixed | {"players": [*fixed["players"], guest]})
    assert sum(sold(joined)) < -20
    for metric in ("consumption", "mean_price"):
        assert joined.metrics[metric] == pytest.approx(alone.metrics[metric])
