"""The pool design against closed forms."""

from typing import ClassVar

import attrs
import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import gridgame as gg
from gridgame_players import Generator, Load, Turbine, Wind
from gridgame_risk import WorstCase
from microgrid_cases import check_laws, delivered, grid, merged, microgrid


def pool(*players, **changes):
    return microgrid(*players, design="pool", **changes)


def sold(outcome, name):
    return outcome.series(name)["day_ahead"].item()


def firms():
    return [Generator(name=name, capacity=20, cost=4) for name in "ab"]


def opposite_winds(**changes):
    farms = [Wind(name=name, capacity=4, availability=name, **changes) for name in "ab"]
    return farms, gg.Scenarios({"a": [1, 0], "b": [0, 1]}, [0.5, 0.5])


def test_without_uncertainty_it_is_cournot():
    outcome = pool(*firms(), grid()).play()
    assert [sold(outcome, name) for name in "ab"] == approx([2, 2])
    assert outcome.payoffs == approx({"a": 4, "b": 4, "grid": 0}, abs=1e-6)
    assert outcome.certificate.passed


def test_a_leader_commits_the_stackelberg_quantity():
    a, b = firms()
    outcome = pool(attrs.evolve(a, conduct="leader"), b, grid()).play()
    assert [sold(outcome, name) for name in "ab"] == approx([3, 1.5], abs=1e-4)


@pytest.mark.parametrize(("price", "expected"), [(3, 1), (6, 2), (11, 4)])
def test_a_farm_commits_the_newsvendor_quantile(price, expected):
    """The quantile is (price - buy) / (sell - buy) = 0.1, 0.4 and 0.9."""
    scenarios = gg.Scenarios({"wind": [0.25, 0.5, 1]}, [0.2, 0.5, 0.3])
    farm = Wind(name="wind", capacity=4, availability="wind")
    outcome = pool(farm, grid(), price=price, slope=0, uncertainty=scenarios).play()
    assert sold(outcome, "wind") == approx(expected)


def test_the_turbine_adjusts_to_the_scenario():
    scenarios = gg.Scenarios({"sell": [3, 12]}, [0.5, 0.5])
    turbine = Turbine(name="turbine", capacity=6, minimum=1, cost=5)
    players = turbine, Load(name="load", demand=6), grid(sell_price="sell")
    outcome = pool(*players, price=7, slope=0, uncertainty=scenarios).play()
    assert delivered(outcome)["turbine"][:, 0] == approx([1, 6])


def effects(study):
    result = gg.solve(merged(study, "a", "b"))
    assert result.status == "equilibrium"
    return result.tables["effects"].drop(columns="coalition").iloc[0].to_dict()


def test_at_a_fixed_price_all_the_gain_is_netting():
    """Together they sell 4 for certain at 6; apart each does best to take 2 for its surplus."""
    farms, scenarios = opposite_winds()
    found = effects(pool(*farms, grid(), price=6, slope=0, uncertainty=scenarios))
    assert (found["payoff"], found["payoff_apart"]) == approx((24, 8))
    assert found["netting"] == approx(16)
    assert found["market_power"] == approx(0, abs=1e-6)


def test_without_uncertainty_all_the_gain_is_market_power():
    expected = {"payoff": 9, "payoff_apart": 8, "netting": 0, "market_power": 1, "risk_sharing": 0}
    assert effects(pool(*firms(), grid())) == approx(expected, abs=1e-6)


def test_the_sharing_of_risk_is_not_called_market_power():
    farms, scenarios = opposite_winds(risk=WorstCase())
    study = pool(*farms, grid(sell_price=6, buy_price=6), price=6, slope=0, uncertainty=scenarios)
    expected = {
        "payoff": 24,
        "payoff_apart": 0,
        "netting": 0,
        "market_power": 0,
        "risk_sharing": 24,
    }
    firm = gg.Coalition(name="firm", members=farms, risk=WorstCase())
    table = gg.solve(attrs.evolve(study, players=[firm, study.players[2]])).tables["effects"]
    assert table[list(expected)].iloc[0].to_dict() == approx(expected, abs=1e-5)


def test_an_export_limit_is_shared():
    outcome = pool(*firms(), grid(max_export=3)).play()
    assert delivered(outcome)["grid"] == approx(-3)
    assert outcome.certificate.passed
    assert outcome.certificate.concept == "variational"


def test_several_grids_are_used_best_price_first():
    grids = grid(name="dear"), grid(name="cheap", sell_price=11, max_import=2)
    study = pool(Load(name="load", demand=5), *grids)
    outcome = study.play()
    check_laws(study, outcome)
    assert outcome.certificate.passed
    assert [delivered(outcome)[name].item() for name in ("cheap", "dear")] == approx([2, 3])


def test_a_commitment_that_fails_in_one_scenario_is_made_again_on_all():
    scenarios = gg.Scenarios({"demand": [2, 6]}, [0.5, 0.5])
    turbine = Turbine(name="turbine", capacity=6, minimum=1, cost=20)
    study = pool(
        turbine, Load(name="load", demand="demand"), grid(max_import=4), uncertainty=scenarios
    )
    outcome = study.play()
    check_laws(study, outcome)
    assert outcome.certificate.passed
    assert "all scenarios" in " ".join(outcome.certificate.notes)


def test_a_fixed_switch_is_kept():
    study = pool(Turbine(name="turbine", capacity=6, minimum=1, cost=20), grid())
    assert delivered(study.play())["turbine"] == approx(0, abs=1e-6)
    assert delivered(study.play(fixed={"turbine": {"on": 1}}))["turbine"] == approx(1)


@attrs.frozen(kw_only=True)
class Fleet(gg.PlayerBase):
    """Knows nothing of the microgrid: it needs 3 MWh, and dislikes charging fast."""

    kind: ClassVar[str] = "fleet"

    def position(self, setting):
        charge = setting.decision(0, 2)
        return gg.Position(
            decisions={"charge": charge},
            value=-cp.square(charge),
            constraints=[cp.sum(charge) == 3],
            trades=[gg.Trade("energy", None, -charge)],
        )


@pytest.mark.parametrize("design", ["staged", "pool"])
def test_a_strangers_player_joins_a_coalition(design):
    players = Fleet(name="fleet"), Turbine(name="turbine", capacity=6, minimum=1, cost=30)
    prices = {"sell_price": [5, 6], "buy_price": [5, 6]}
    study = microgrid(*players, grid(**prices), design=design, periods=2, price=[5, 6], slope=0)
    outcome = merged(study, "fleet", "turbine").play()
    assert outcome.certificate.passed
    assert delivered(outcome)["fleet"][0] == approx(-np.array([1.75, 1.25]), abs=1e-4)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: pool(*firms()), "players: has no grid"),
        (lambda: pool(grid(), slope=None), "slope: is missing"),
        (lambda: pool(grid(buy_price=13)), r"grid\.buy_price: got 13 in period 1.*sell price, 12"),
        (lambda: pool(grid(), grid(name="b", sell_price=1, buy_price=0)), "every grid's sell"),
        (lambda: merged(pool(*firms(), grid()), "a", "grid"), "firm: joins a grid"),
        (lambda: pool(grid(), price="markt"), r"market\.price: got 'markt'"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(gg.InputError, match=message):
        build().open()


def test_pooling_profits_is_not_colluding():
    """With nothing uncertain a risk measure must leave the split as it is."""
    careful = [attrs.evolve(firm, risk=WorstCase()) for firm in firms()]
    assert effects(pool(*careful, grid())) == approx(effects(pool(*firms(), grid())), abs=1e-5)
