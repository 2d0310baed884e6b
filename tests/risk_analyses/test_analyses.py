"""The analyses on Birge and Louveaux's farmer (Introduction to Stochastic Programming, 1.1)."""

import pickle
import time
from concurrent.futures import Executor
from typing import ClassVar

import attrs
import cvxpy as cp
import numpy as np
import pytest

import gridgame as gg
from gridgame_consumers import Consumer, Incentive
from gridgame_risk import Frontier, MeanCVaR, OutOfSample, ValueOfInformation
from gridgame_risk._plugin import gridgame_charts
from gridgame_scenarios import Normal, Reduced, Sample

CROPS = ("wheat", "corn", "beets")
YIELDS = np.array([[3.0, 3.6, 24.0], [2.5, 3.0, 20.0], [2.0, 2.4, 16.0]])


@attrs.frozen(kw_only=True)
class Farmer(gg.PlayerBase):
    """Plants before the yields are known, then buys and sells. Each crop is a period."""

    kind: ClassVar[str] = "farmer"

    def position(self, setting):
        acres = setting.decision()
        bought = setting.decision(0, [1e4, 1e4, 0], "after")
        sold = setting.decision(0, [1e4, 1e4, 6000], "after")
        dumped = setting.decision(0, [0, 0, 2e4], "after")
        money = {"plant": [-150, -230, -260], "buy": [-238, -210, 0], "sell": [170, 150, 36]}
        parts = zip(money.values(), (acres, bought, sold), strict=True)
        harvest = cp.multiply(setting.values("yield"), acres)
        need = np.broadcast_to([200, 240, 0], setting.shape)
        return gg.Position(
            decisions={"acres": acres, "bought": bought, "sold": sold, "dumped": dumped},
            value=sum(part @ np.diag(rates) for rates, part in parts) + 10 * dumped,
            constraints=[cp.sum(acres) <= 500, harvest + bought - sold - dumped >= need],
            trades=[gg.Trade("energy", None, 0.0)],
        )


def yields(rows):
    return gg.Scenarios({"yield": rows}, np.full(len(rows), 1 / len(rows)))


def farm(rows=YIELDS, risk=None, **more):
    return gg.Study(
        periods=CROPS,
        market=Incentive(price=0),
        players=[Farmer(name="farmer", risk=risk)],
        uncertainty=yields(rows),
        **more,
    )


def test_the_farmers_plan():
    outcome = farm().play()
    assert outcome.series("farmer")["acres"][0] == pytest.approx([170, 80, 250], abs=0.01)
    assert outcome.profits["farmer"].sum(1) == pytest.approx([167000, 109350, 48820], abs=0.01)


def test_the_farmers_values_of_information():
    found = ValueOfInformation().analyse(farm())
    published = {
        "stochastic": 108390,
        "mean_scenario": 118600,
        "mean_plan": 107240,
        "wait_and_see": 115405.56,
        "value_of_perfect_information": 7015.56,
        "value_of_stochastic_solution": 1150,
    }
    row = found.tables["value_of_information"].set_index("player").loc["farmer"]
    assert row.to_dict() == pytest.approx(published, abs=0.01)
    assert found.metrics["value_of_stochastic_solution"] == pytest.approx(1150, abs=0.01)


def test_the_risk_averse_farmer():
    """Mean + 5 CVaR at a confidence of 0.8, as in mpi-sppy's documentation."""
    table = Frontier(weights=[5 / 6, 0], confidences=[0.8]).analyse(farm()).tables["frontier"]
    assert table["expected_profit"].tolist() == pytest.approx([108390, 103313.33], abs=0.01)
    assert table["cvar"].tolist() == pytest.approx([48820, 57640], abs=0.01)
    assert 6 * table["payoff"][1] == pytest.approx(391513.33, abs=0.01)
    assert table["standard_deviation"][0] == pytest.approx(np.std([167000, 109350, 48820]))
    outcome = farm(risk=MeanCVaR(confidence=0.8, weight=5 / 6)).play()
    assert outcome.series("farmer")["acres"][0] == pytest.approx([100, 80, 320], abs=0.01)


def test_a_plan_for_the_mean_is_held_and_its_recourse_solved_again():
    found = OutOfSample(uncertainty=yields(YIELDS), solve_again=True).analyse(farm(YIELDS[[1]]))
    table = found.tables["out_of_sample"]
    assert table["payoff"].tolist() == pytest.approx([118600, 107240, 108390], abs=0.01)
    assert table["scenarios"].tolist() == [1, 3, 3]
    wanted = {"payoff": 107240, "error": 11360, "loss": 1150}
    assert found.metrics == pytest.approx({f"out_of_sample_{k}": v for k, v in wanted.items()})


def test_recourse_is_not_held_when_both_sets_have_one_size():
    found = OutOfSample(uncertainty=yields(YIELDS[::-1])).analyse(farm())
    assert found.metrics["out_of_sample_payoff"] == pytest.approx(108390)


def shop(uncertainty, baseline=10.0, **more):
    consumer = Consumer(name="shop", baseline=baseline, reference_price=50, elasticity=-2)
    market = Incentive(price=80.0 if isinstance(baseline, str) else "price")
    return gg.Study(market=market, players=[consumer], uncertainty=uncertainty, **more)


def test_the_other_scenarios_are_a_reductions_source_or_a_fresh_draw():
    sample = Sample(count=60, factors=[Normal(name="price", mean=30, std=8)])
    study = shop(Reduced(source=sample, keep=3), seed=4)
    cut = study.play().series("shop")["cut"].item()
    for analysis, seed in ((OutOfSample(), 4), (OutOfSample(seed=9), 9)):
        price = sample.scenarios(1, seed).values["price"]
        profit = 500 - 50 * cut - 1.25 * cut**2 - price * (10 - cut) + price.clip(min=0) * cut
        found = analysis.analyse(study).metrics["out_of_sample_payoff"]
        assert found == pytest.approx(profit.mean())


def test_a_plan_past_the_other_scenarios_limits_gives_no_number():
    study = shop(gg.Scenarios({"load": [10, 12]}, [0.5, 0.5]), baseline="load")
    found = OutOfSample(uncertainty=gg.Scenarios({"load": [4, 12]}, [0.5, 0.5])).analyse(study)
    held = found.tables["out_of_sample"].iloc[1]
    assert held["status"] == "infeasible"
    assert np.isnan(held[["payoff", "expected_profit", "cvar"]].astype(float)).all()
    assert not found.metrics
    assert "limit of 4" in found.notes[0]
    # The plan for the mean load cuts 11, which the low load does not have.
    found = ValueOfInformation().analyse(study)
    assert list(found.metrics) == ["value_of_perfect_information"]


def test_after_the_deadline_nothing_is_solved_and_nothing_made_up():
    study, late = farm(), gg.Run(deadline=time.monotonic())
    outcome = study.play()
    table = Frontier().analyse(study, outcome, late).tables["frontier"]
    assert set(table["status"]) == {"not-solved"}
    assert table["cvar"].isna().all()
    assert not ValueOfInformation().analyse(study, outcome, late).metrics
    assert not OutOfSample(seed=1).analyse(study, outcome, late).metrics


@attrs.frozen
class Lazy:
    """A solver that plants nothing."""

    kind: ClassVar[str] = "lazy"
    rank: ClassVar[None] = None
    variational: ClassVar[bool] = False

    def refuses(self, game):
        return None

    def solve(self, game, run):
        return gg.Solution({v: np.zeros(v.shape) for v in game.agents[0].decisions})


def test_a_point_that_does_not_certify_is_marked():
    found = Frontier(weights=[0.5]).analyse(farm(solver=Lazy()))
    assert found.tables["frontier"]["status"].tolist() == ["no-equilibrium-found"]
    assert found.tables["frontier"]["expected_profit"].isna().all()
    table = OutOfSample(seed=1).analyse(farm(solver=Lazy())).tables["out_of_sample"]
    assert table["status"].tolist() == ["no-equilibrium-found", "not-solved"]


class Pickling(Executor):
    """Passes work and answers through pickle, as a worker process would."""

    tasks = 0

    def map(self, function, items):
        for item in items:
            self.tasks += 1
            work, given = pickle.loads(pickle.dumps((function, item)))
            yield pickle.loads(pickle.dumps(work(given)))


def test_solves_go_to_the_workers_and_the_frontier_has_a_chart():
    analyses = [Frontier(weights=[0, 1], confidences=[0.5, 0.9]), ValueOfInformation()]
    study = shop(gg.Scenarios({"price": [20, 40]}, [0.5, 0.5]), analyses=analyses)
    executor = Pickling()
    result = gg.solve(study, run=gg.Run(executor=executor))
    assert executor.tasks == 3 + 4
    (chart,) = gridgame_charts(result)
    assert (chart.x, chart.y, len(chart.data)) == ("cvar", "expected_profit", 4)


@pytest.mark.parametrize(
    ("analyses", "message"),
    [
        ([Frontier(players=["famer"])], r"analyses\[1\].players: .*did you mean 'farmer'"),
        ([OutOfSample()], r"analyses\[1\].uncertainty: is missing"),
        ([OutOfSample(uncertainty=gg.Scenarios())], r"uncertainty: under these scenarios.*'yield'"),
        ([ValueOfInformation(max_scenarios=2)], "max_scenarios: is 2, but the study has 3"),
        ([Frontier(), Frontier()], "listed twice"),
    ],
)
def test_bad_input_is_refused_before_solving(analyses, message):
    with pytest.raises(gg.InputError, match=message):
        gg.solve(farm(analyses=analyses))
