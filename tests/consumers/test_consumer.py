"""The consumer in the incentive market, against closed forms and a plain programme."""

import attrs
import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridgame as gg
from gridgame_consumers import Consumer, Incentive
from gridgame_consumers._plugin import gridgame_charts
from gridgame_risk import MeanCVaR

BASELINE, REFERENCE, HOURS = np.array([40.0, 60, 0, 50]), np.array([60.0, 90, 70, 30]), (1, 2, 1, 3)
MARKET = Incentive(price="price", fixed_charge=15, trigger=100)
CONSUMER = Consumer(
    name="consumer",
    baseline=BASELINE,
    reference_price=REFERENCE,
    elasticity=-0.1,
    contract=9,
    max_cut=(20, 8, 20, 20),
    penalty=20,
)


def incentive(price, charge=15, trigger=100):
    return np.select([price >= trigger, price > charge], [price, price - charge], 0.0)


def study(price, probabilities, market=MARKET, **changes):
    return gg.Study(
        periods=4,
        hours=HOURS,
        market=market,
        players=[attrs.evolve(CONSUMER, **changes)],
        uncertainty=gg.Scenarios({"price": price}, probabilities),
    )


def draw(seed, count=12):
    random = np.random.default_rng(seed)
    return random.normal(random.uniform(-10, 120, 4), 50, (count, 4)), random.dirichlet([2] * count)


def test_the_incentive_on_each_side_of_the_charge_and_the_trigger():
    price = np.array([[-20, 15, 15.5, 99.5], [100, 300, 0, 50]])
    outcome = study(price, [0.5, 0.5]).play()
    assert outcome.clearing.prices[1].tolist() == [[0, 0, 0.5, 84.5], [100, 300, 0, 35]]
    clearing = outcome.clearing
    assert clearing.payments.sum(0) + clearing.outside_payments == pytest.approx(0, abs=1e-9)
    assert clearing.accepted[0] == pytest.approx(-clearing.outside_quantities["energy"])


@given(st.integers(0, 1000))
def test_a_neutral_consumer_cuts_by_the_closed_form(seed):
    price, chances = draw(seed)
    margin = chances @ (price + incentive(price)) - REFERENCE + 20
    wanted = (0.1 * BASELINE * margin / REFERENCE).clip(0, [9, 8, 0, 9])
    cut = study(price, chances).play().series("consumer")["cut"]
    assert cut[0] == pytest.approx(wanted, abs=1e-6)


@pytest.mark.parametrize("count", [12, 600])
@pytest.mark.parametrize("by", ["horizon", "period"])
def test_a_risk_averse_consumer_reaches_the_papers_objective(by, count):
    price, chances = draw(3, count)
    cut = cp.Variable(4, bounds=[0, np.array([9, 8, 0, 9])])
    profits = [
        HOURS[t]
        * (
            REFERENCE[t] * (BASELINE[t] - cut[t] - cut[t] ** 2 / (0.2 * max(BASELINE[t], 1)))
            - price[:, t] * (BASELINE[t] - cut[t])
            + incentive(price[:, t]) * cut[t]
            - 20 * (9 - cut[t])
        )
        for t in range(4)
    ]
    objective = 0
    for profit in profits if by == "period" else [sum(profits)]:
        level = cp.Variable()
        objective += chances @ profit + 3 * (level - chances @ cp.pos(level - profit) / 0.2)
    wanted = cp.Problem(cp.Maximize(objective / 1000)).solve(solver=cp.CLARABEL) * 1000 / 4
    result = gg.solve(study(price, chances, risk=MeanCVaR(confidence=0.8, weight=0.75, by=by)))
    assert result.status == "equilibrium"
    assert result.payoffs["consumer"] == pytest.approx(wanted, rel=1e-6)


def test_cutting_after_the_price_is_known_makes_the_risk_weight_idle():
    price, chances = draw(1, 5)
    wanted = 0.1 * BASELINE * (price + incentive(price) - REFERENCE + 20) / REFERENCE
    outcome = study(price, chances, timing="after", risk=MeanCVaR()).play()
    cut = outcome.series("consumer")["cut"]
    assert cut == pytest.approx(wanted.clip(0, [9, 8, 0, 9]), abs=1e-3)


def test_an_uncertain_reference_price_counts_by_its_mean():
    price, chances = draw(2)
    found = study(np.abs(price), chances, Incentive(price=45), reference_price="price").play()
    mean = chances @ np.abs(price)
    wanted = (0.1 * BASELINE * (90 - mean + 20) / mean).clip(0, [9, 8, 0, 9])
    assert found.series("consumer")["cut"][0] == pytest.approx(wanted, abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"elasticity": 0.1}, "elasticity: got 0.1, expected .*less than 0"),
        ({"elasticity": "price"}, "elasticity: factor 'price' is 50 in period 1 of scenario 1"),
        ({"reference_price": "price"}, "reference_price: factor 'price' is -5 in period 3"),
        ({"baseline": None}, "neither of 'baseline' and 'load_share'"),
        ({"baseline": None, "load_share": 0.5}, "load_share: needs a market with loads"),
        ({"baseline": (1, 2)}, "baseline: got 2 values"),
        ({"contract": None}, "contract: is missing"),
        ({"market": Incentive(price="prise")}, "market.price: .*did you mean 'price'"),
        ({"market": Incentive(price=1, fixed_charge=9, trigger=5)}, "market.trigger: is 5"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(gg.InputError, match=message):
        study([[50, 60, -5, 70]], [1], **changes).open()


def check_frontier(table):
    assert set(table["status"]) == {"equilibrium"}
    noise = 1e-6 * table["expected_profit"].abs().max()
    for _, line in table.groupby("confidence"):
        assert (np.diff(line["expected_profit"]) <= noise).all()
        assert (np.diff(line["cvar"]) >= -noise).all()
        assert line["cvar"].iloc[-1] > line["cvar"].iloc[0] + noise


def test_the_example():
    example = gg.Study.load("consumer-cvar")
    result = gg.solve(example)
    assert result.status == "equilibrium"
    check_frontier(result.tables["frontier"])
    load = result.tables["load"]
    assert load["before"].tolist() == pytest.approx(example.players[0].baseline)
    assert (load["cut"] < np.minimum(16, 0.2 * load["before"]) - 0.1).sum() > 12
    energy = result.tables["prices"].query("product == 'energy'")["price"]
    assert energy.min() < example.market.fixed_charge < example.market.trigger < energy.max()
    kept, full = (
        row.expected_profit - row.cvar for row in result.tables["out_of_sample"].itertuples()
    )
    assert kept < full
    (chart,) = gridgame_charts(result)
    assert len(chart.data) == 48


GERMAN_DAYS = """
format = 1
periods = 24
units = {{ money = "EUR" }}
market = {{ kind = "incentive", price = "price", fixed_charge = 30, trigger = 150 }}
analyses = [{{ kind = "frontier", weights = [0, 0.5, 0.9] }}]

[[players]]
kind = "consumer"
name = "consumer"
baseline = 10
reference_price = 100
elasticity = -0.1
max_cut_share = 0.3

[uncertainty]
kind = "history"

[uncertainty.series.price]
file = '{file}'
column = "price_eur_mwh"
"""


@pytest.mark.reference
def test_on_the_german_prices_of_2024(reference_data, tmp_path):
    file, path = reference_data / "series" / "de_2024_hourly.csv", tmp_path / "study.toml"
    path.write_text(GERMAN_DAYS.format(file=file))
    price = np.loadtxt(file, delimiter=",", skiprows=1, usecols=1).reshape(366, 24)
    assert (price < 0).sum() > 400
    result = gg.solve(gg.Study.load(path))
    wanted = (((price + incentive(price, 30, 150)).mean(axis=0) - 100) / 100).clip(0, 3)
    assert result.tables["load"]["cut"].to_numpy() == pytest.approx(wanted, abs=1e-6)
    check_frontier(result.tables["frontier"])
