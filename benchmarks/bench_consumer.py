"""The risk-averse consumer under 100,000 scenarios, against plain cvxpy and Clarabel."""

import json
import resource
import subprocess
import sys
import tempfile
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from harness import Row, timed

import gridgame as gg
from gridgame_consumers import Consumer, Incentive
from gridgame_risk import MeanCVaR

PERIODS, CONFIDENCE = 24, 0.95
CHARGE, TRIGGER = 10.0, 110.0
_DAY = np.sin(np.linspace(-np.pi / 2, 3 * np.pi / 2, PERIODS, endpoint=False))
BASELINE, MEAN_PRICE = 80 + 20 * _DAY, 80 + 25 * _DAY
#: Near what a cut earns on average, price and incentive together, so that few cuts end at a bound.
REFERENCE = 1.9 * MEAN_PRICE


@dataclass(frozen=True)
class Case:
    name: str
    correlation: float
    elasticity: float
    weight: float
    largest: float
    scenarios: int = 100_000
    by: str = "horizon"

    def prices(self) -> np.ndarray:
        """Lognormal, with one shock for the day and one for each hour."""
        random = np.random.default_rng(0)
        day, hour = (random.standard_normal((self.scenarios, n)) for n in (1, PERIODS))
        shock = self.correlation**0.5 * day + (1 - self.correlation) ** 0.5 * hour
        return MEAN_PRICE * np.exp(0.3 * shock)


EASY = Case("correlated prices, elasticity -0.1, weight 0.5", 0.8, -0.1, 0.5, 0.2)
HARD = Case("independent prices, nearly linear benefit, weight 0.95", 0.0, -100.0, 0.95, 1.0)


def plain(case: Case, prices: np.ndarray) -> float:
    """Rockafellar and Uryasev's programme, with the certain terms kept outside the CVaR."""
    incentive = np.where(prices >= TRIGGER, prices, (prices - CHARGE).clip(min=0))
    # In dollars Clarabel calls the largest cases infeasible, so money is in thousands.
    prices, incentive, reference = prices / 1000, incentive / 1000, REFERENCE / 1000
    cut = cp.Variable(PERIODS, bounds=[0, case.largest * BASELINE])
    curvature = reference / (2 * case.elasticity * BASELINE)
    value = reference @ (BASELINE - cut) + curvature @ cp.square(cut)
    if case.by == "horizon":
        parts = [(prices + incentive) @ cut - prices @ BASELINE]
    else:
        columns = zip((prices + incentive).T, (prices * BASELINE).T, strict=True)
        parts = [rate * cut[t] - bill for t, (rate, bill) in enumerate(columns)]
    for money in parts:
        threshold = cp.Variable()
        cvar = threshold - cp.mean(cp.pos(threshold - money)) / (1 - CONFIDENCE)
        value += (1 - case.weight) * cp.mean(money) + case.weight * cvar
    problem = cp.Problem(cp.Maximize(value))
    problem.solve(solver=cp.CLARABEL)
    assert problem.status == cp.OPTIMAL, problem.status
    return 1000 * float(problem.value)


def study(case: Case, prices: np.ndarray) -> gg.Study:
    consumer = Consumer(
        name="consumer",
        baseline=BASELINE,
        reference_price=REFERENCE,
        elasticity=case.elasticity,
        max_cut_share=case.largest,
        risk=MeanCVaR(confidence=CONFIDENCE, weight=case.weight, by=case.by),
    )
    return gg.Study(
        periods=PERIODS,
        market=Incentive(price="price", fixed_charge=CHARGE, trigger=TRIGGER),
        players=[consumer],
        uncertainty=gg.Scenarios({"price": prices}, np.full(len(prices), 1 / len(prices))),
    )


def solved_game(case: Case, prices: np.ndarray) -> gg.Result:
    """From the same prices to a certified answer, with no market clearing and no tables."""
    exchange = study(case, prices).open()
    return gg.solve(exchange.game(exchange.model()))


def compare(case: Case, at_least: float | None = None) -> list[Row]:
    prices = case.prices()
    ours, result = timed(lambda: solved_game(case, prices), repeat=3)
    whole, full = timed(lambda: gg.solve(study(case, prices)), repeat=3)
    theirs, wanted = timed(lambda: plain(case, prices))
    for found in (result, full):
        assert found.status == "equilibrium", found.message
        assert abs(found.payoffs["consumer"] - wanted) <= 1e-6 * abs(wanted)
    work = f"Consumer, {case.scenarios:,} scenarios, {case.name}"
    steps = len(result.tables["convergence"])
    return [
        Row(
            f"{work}: solved and certified, against cvxpy and Clarabel",
            theirs / ours,
            "times faster",
            at_least=at_least,
            detail=f"{ours:.2f} s against {theirs:.1f} s; {result.solver['kind']}, {steps} steps; "
            f"objectives differ by {abs(result.payoffs['consumer'] / wanted - 1):.0e}",
        ),
        Row(
            f"{work}: the whole study, with clearing and tables",
            theirs / whole,
            "times faster",
            detail=f"{whole:.2f} s against {theirs:.1f} s",
        ),
    ]


def bench_consumer_easy() -> list[Row]:
    return compare(EASY, at_least=50)


def bench_consumer_hard() -> list[Row]:
    return compare(HARD)


def bench_consumer_command() -> list[Row]:
    """The example with all of its analyses, solved on 100,000 paths in place of 50."""
    factors = gg.Study.load("consumer-cvar").to_data()["uncertainty"]["source"]["factors"][0]
    price = ", ".join(f"{key} = {json.dumps(value)}" for key, value in factors.items() if value)
    changes = [
        f'uncertainty={{ kind = "stage-tree", count = 100_000, factors = [{{ {price} }}] }}',
        "analyses.out-of-sample.seed=1",
    ]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "gridgame", "run", "consumer-cvar", "--out", folder]
        settings = [word for change in changes for word in ("--set", change)]
        subprocess.run([*command, *settings], check=True, capture_output=True)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    work = "gridgame run consumer-cvar on 100,000 paths, with its frontier and 100,000 fresh paths"
    return [
        Row(f"{work}: time", used.ru_utime + used.ru_stime, "s"),
        Row(f"{work}: peak memory", used.ru_maxrss / 1024, "MB"),
    ]
