"""The data are Khoshkerdar, Rastgou and Kharrati's; the figures are a separate calculation's."""

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import capacity_oracle
import gridgame as gg
from gridgame_capacity._plugin import gridgame_charts
from gridgame_network import Generator, Outages, assess_adequacy

NAMES = ("dr_price", "ee_price", "offer_price", "generation")
#: Risk weight: the objective, the EE price on a grid of 0.5, and the mean firm capacity.
EXPECTED = {0: (4246.75, 33.7, 15.56), 0.5: (3711.26, 36.5, 15.73), 1: (3179.14, 41.5, 16.03)}


def example(**changes):
    return gg.Study.load("capacity-ieee30", changes)


def held_at(decisions, study):
    return study.play(fixed={"retailer": dict(zip(NAMES, decisions, strict=True))})


@pytest.fixture(scope="module")
def result():
    return gg.solve(example())


def test_the_example(result):
    metrics = result.metrics
    assert result.status == "equilibrium" and result.solver["kind"] == "piecewise"
    assert result.payoffs["retailer"] == pytest.approx(4246.75, abs=0.01)
    assert (metrics["dr_price"], metrics["ee_price"]) == pytest.approx((40.15, 33.7))
    assert metrics["firm_capacity_mw"] == pytest.approx(15.56, abs=0.005)
    assert metrics["capacity_price"] == pytest.approx(142)
    assert metrics["capacity_cost_per_day"] == pytest.approx(44052.66)
    assert 9.83 < metrics["lole_days_without_retailer"] < 9.86
    assert metrics["eens_mwh_without_retailer"] == pytest.approx(1703, rel=1e-3)
    assert metrics["best_bus"] == 7


def test_the_disaster_leaves_bus_7_short(result):
    (short,) = result.tables["shortfalls"].itertuples()
    assert (short.condition, short.bus) == ("bus-7-cut-off", 7)
    assert short.unserved_at_peak == pytest.approx(25.27 - 15.56, abs=0.01)
    assert any("bus 7 stays short" in note for note in result.notes)
    assert result.tables["purchases"].empty


def test_customers_profits_are_their_payoffs(result):
    profits = result.tables["customers"].groupby("customer")["profit"].sum().to_dict()
    assert profits == pytest.approx({name: result.payoffs[name] for name in profits})


def test_charts_draw_columns_that_exist(result):
    charts = gridgame_charts(result)
    assert len(charts) == 4
    for chart in charts:
        assert {chart.x, chart.y, chart.series or chart.x} <= set(chart.data)


@pytest.mark.reference
def test_adequacy_with_up_to_four_lines_out():
    market, outages = example().market, Outages(method="enumeration", depth=4)
    sizes = {1: 140, 2: 80, 5: 60, 8: 50}
    units = [Generator(bus=bus, capacity=size, outage_rate=0.02) for bus, size in sizes.items()]
    without, helped = (
        assess_adequacy(
            attrs.evolve(market.network, generators=rows), market.load_curve, outages=outages
        )
        for rows in (units, [*units, Generator(bus=7, capacity=16.11)])
    )
    assert without.composite.lole_days == pytest.approx(9.83, abs=0.005)
    assert 9.84 < without.composite.lole_days + 365 * without.left_out < 9.86
    assert without.composite.lole_days - helped.composite.lole_days == pytest.approx(
        0.04, abs=0.005
    )


@pytest.fixture(scope="module")
def auction_only():
    study = example(**{"market.penalty": 60, "players.retailer.max_offer": 150})
    return attrs.evolve(study, market=attrs.evolve(study.market, lole_target=None)).open()


@settings(max_examples=12)
@given(
    st.floats(0, 120) | st.just(40.15),
    st.floats(0, 120),
    st.sampled_from([0, 138, 141.99, 142, 142.01, 150]),
    st.floats(0, 4),
)
def test_the_search_and_the_clearing_agree_with_a_plain_loop(auction_only, dr, ee, offer, mw):
    vector, game = np.array([dr, ee, offer, mw]), auction_only.game(None)
    expected = np.array(
        [capacity_oracle.profit(vector, leaf, 60) for leaf, _ in capacity_oracle.LEAVES]
    )
    cleared = game.profit("retailer", vector, game.start())
    assert cleared[:, 0] == pytest.approx(expected)
    mean = expected @ [chance for _, chance in capacity_oracle.LEAVES]
    assert game.payoffs("retailer", vector[None], game.start()) == pytest.approx([mean])


def test_fixed_decisions_are_evaluated_and_customers_still_answer():
    outcome = held_at([40.15, 41.5, 100, 4], example(**{"players.retailer.risk.weight": 1}))
    assert outcome.payoffs["retailer"] == pytest.approx(3179.14, abs=0.01)
    assert outcome.certificate.passed


@pytest.mark.reference
@pytest.mark.parametrize("weight", [0.5, 1])
def test_risk_aversion(weight):
    result = gg.solve(example(**{"players.retailer.risk.weight": weight}))
    objective, ee_price, firm = EXPECTED[weight]
    assert result.status == "equilibrium"
    assert objective - 0.05 <= result.payoffs["retailer"] <= 1.001 * objective
    assert result.metrics["ee_price"] == pytest.approx(ee_price, abs=0.5)
    assert result.metrics["firm_capacity_mw"] == pytest.approx(firm, abs=0.03)


@pytest.mark.reference
@pytest.mark.parametrize("solver", ["genetic", "swarm"])
def test_populations_come_near_the_deterministic_search(solver):
    outcome = example(**{"solver.kind": solver, "players.retailer.risk.weight": 0.5}).play()
    assert outcome.certificate.passed
    assert outcome.payoffs["retailer"] == pytest.approx(EXPECTED[0.5][0], rel=1e-3)


@pytest.mark.reference
def test_paid_as_bid_it_undercuts_the_marginal_unit_by_a_tick():
    outcome = example(**{"market.settlement": "as-bid"}).play()
    assert outcome.series("retailer")["offer_price"] == 141.99


@pytest.mark.reference
def test_taguchi_scenarios_misjudge_the_tree():
    result = gg.solve(gg.Study.load("mix-taguchi-capacity"))
    rows = result.tables["out_of_sample"].set_index(["solved_on", "evaluated_on"])["payoff"]
    decided = result.tables["decisions"].query("player == 'retailer'").groupby("decision")["value"]
    held = capacity_oracle.objective(decided.first()[list(NAMES)], weight=1)
    assert result.status == "equilibrium"
    assert rows["study", "other"] == pytest.approx(held)
    assert rows["other", "other"] == pytest.approx(EXPECTED[1][0], abs=0.05)
    assert rows["study", "other"] < rows["other", "other"]
    assert abs(result.metrics["out_of_sample_error"]) > 1
