"""Figures printed in Moradi and Reisi's 4-bus study and its 14-bus companion."""

from functools import cache

import numpy as np
import pytest

import gridgame as gg
from congestion_oracle import Oracle, purchases

RETAILERS = ["retailer-1", "retailer-2", "retailer-3"]


@cache
def solved(name, **changes):
    return gg.solve(gg.Study.load(name, changes))


def printed_signals(name):
    """The papers take 1 MW downward differences. With the operator buying, no game is played."""
    return solved(name, **{"market.elasticity_step": 1, "market.mode": "operator"}).tables


def bought(result):
    trades = result.tables["trades"].query("product == 'demand-response'")
    return -trades.groupby("player")["quantity"].sum()[RETAILERS].to_numpy()


@pytest.mark.parametrize(
    ("stage", "prices", "dispatch"),
    [
        (
            "unconstrained",
            [112.0, 116.4, 122.8, 120.3, 118.8, 118.5],
            [164.04, 23.44, 22.75, 26.35, 29.35],
        ),
        (
            "before",
            [102.6, 133.0, 136.8, 131.5, 128.1, 128.3],
            [145.19, 28.52, 27.11, 30.11, 33.91],
        ),
    ],
)
def test_printed_prices_and_dispatch(stage, prices, dispatch):
    tables, rows = printed_signals("congestion-ieee14"), f"stage == '{stage}' and period == 20"
    assert tables["prices"].query(rows)["price"][:6].tolist() == pytest.approx(prices, abs=0.2)
    assert tables["redispatch"].query(rows)["generation"].tolist() == pytest.approx(
        dispatch, abs=0.1
    )


@pytest.mark.parametrize(
    ("bus", "row"),
    [
        (2, [0, 1.29, 4.89, 2.15, 0.31, 0.46, 0, 0, 1.30, 0.39, 0.15, 0.26, 0.57, 0.66]),
        (4, [0, 1.47, 5.86, 2.76, 0.39, 0.59, 0, 0, 1.68, 0.51, 0.19, 0.33, 0.73, 0.85]),
    ],
)
def test_printed_elasticities(bus, row):
    table = printed_signals("congestion-ieee14")["elasticities"]
    found = table.query("period == 20 and bus == @bus")["elasticity"]
    assert found.tolist() == pytest.approx(row, abs=0.06)


def test_required_reduction_by_a_one_megawatt_difference():
    signals = printed_signals("congestion-ieee14")["signals"]
    expected = [4.0, 8.9, 13.7, 16.1, 14.9, 12.1, 6.4, 4.0]
    assert signals["required_reduction"].tolist() == pytest.approx(expected, abs=0.06)
    assert set(signals["reference_bus"]) == {3}


def test_exact_reduction_restores_the_reference_price():
    prices = solved("congestion-ieee14").tables["prices"].query("bus == 3 and product == 'energy'")
    by_stage = prices.pivot(index="period", columns="stage", values="price")
    np.testing.assert_allclose(by_stage["expected"], by_stage["unconstrained"], atol=1e-4)


def test_fourteen_bus_equilibrium_matches_the_linearised_calculation():
    result = solved("congestion-ieee14")
    assert result.status == "equilibrium"
    assert bought(result) == pytest.approx([3.1, 3.0, 1.7], abs=0.06)
    assert [result.payoffs[name] for name in RETAILERS] == pytest.approx([309, 305, 338], abs=1)


def test_after_is_a_fresh_solve_and_payoffs_follow_the_equations():
    result, study = solved("congestion-ieee14"), gg.Study.load("congestion-ieee14")
    after = result.tables["prices"].query("stage == 'after' and product == 'energy'")
    payoffs = np.zeros(3)
    for index, period in enumerate(study.periods):
        oracle, cuts = Oracle(study, index), purchases(result, period)
        totals = {bus: sum(c.get(bus, 0) for c in cuts.values()) for bus in range(1, 15)}
        fresh = oracle.dispatch(totals).prices
        np.testing.assert_allclose(after[after["period"] == period]["price"], fresh, atol=1e-6)
        payoffs += [oracle.payoff(name, cuts) for name in RETAILERS]
    np.testing.assert_allclose([result.payoffs[name] for name in RETAILERS], payoffs, atol=1e-4)


def test_four_bus_incomes_and_elasticities():
    tables = printed_signals("congestion-4bus")
    income = tables["income"].set_index("stage")["income"]
    assert income["before"].tolist() == pytest.approx([1396.1, 1796.0, 1013.3], abs=0.06)
    assert income["unconstrained"].tolist() == pytest.approx([2083.5, 2462.0, 1513.6], abs=0.06)
    peak = tables["elasticities"].query("period == 20 and bus >= 3")["elasticity"]
    assert peak.tolist() == pytest.approx(
        [0, 0.135, 0.248, 0.874, 0, 0.236, 0.428, 1.756], abs=2e-3
    )


@pytest.mark.reference
def test_four_bus_variants():
    base, costly = solved("congestion-4bus"), solved("congestion-4bus-costly")
    third = solved("congestion-4bus-third-generator")
    assert {base.status, costly.status, third.status} == {"equilibrium"}
    assert bought(base) == pytest.approx([2.5, 1.8, 0], abs=0.1)
    assert bought(costly).sum() / bought(base).sum() == pytest.approx(1 / 3, abs=0.03)
    for name in RETAILERS:
        assert costly.payoffs[name] / base.payoffs[name] == pytest.approx(1 / 3, abs=0.03)

    def peak_elasticity(result):
        return result.tables["elasticities"].query("period == 20 and bus == 4")["elasticity"].sum()

    def share_at_bus_4(result):
        by_bus = result.tables["demand_response"].groupby("bus")["reduction"].sum()
        return by_bus[4] / by_bus.sum()

    assert peak_elasticity(third) < peak_elasticity(base)
    assert share_at_bus_4(third) > share_at_bus_4(base)
