"""The capacity market against one scenario at a time, and composite adequacy on 300 buses.

A whole run one scenario at a time would take far too long, so that side is a timed sample of
evaluations multiplied by the number that the run made. It is charged nothing for the search itself
or for adequacy.
"""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import attrs
import numpy as np
from harness import Row, peak_megabytes, timed

import gridgame as gg
from gridgame_capacity._game import CapacityGame
from gridgame_network import AdequacyAnalysis, Outages, read_matpower

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import capacity_oracle

WEIGHT = 0.5


def example(solver: str) -> gg.Study:
    changes = {"players.retailer.risk.weight": WEIGHT, "solver.kind": solver}
    return gg.Study.load("capacity-ieee30", changes)


def one_at_a_time(study: gg.Study) -> Callable[[np.ndarray], float]:
    """The retailer's objective from clearing the same market in each scenario alone."""
    scenarios, risk = study.setting().scenarios, study.players[0].risk
    alone = (attrs.evolve(study, uncertainty=scenarios.only(at)) for at in range(len(scenarios)))
    games = [each.open().game(None) for each in alone]
    starts = [game.start() for game in games]

    def objective(vector: np.ndarray) -> float:
        pairs = zip(games, starts, strict=True)
        profits = [game.payoffs("retailer", vector[None], start)[0] for game, start in pairs]
        return risk.value(profits, scenarios.probabilities)

    return objective


def counted(study: gg.Study) -> tuple[float, int]:
    """The CPU time of a whole run, and how often it evaluated the retailer's objective."""
    payoffs, counts = CapacityGame.payoffs, []

    def counting(game, name, candidates, point):
        counts.append(len(candidates))
        return payoffs(game, name, candidates, point)

    with mock.patch.object(CapacityGame, "payoffs", counting):
        seconds, result = timed(lambda: gg.solve(study))
    assert result.status == "equilibrium"
    assert abs(result.payoffs["retailer"] / 3711.26 - 1) < 1e-3
    return seconds, sum(counts)


def bench_capacity_market() -> list[Row]:
    study = example("auto")
    sample = np.random.default_rng(0).uniform([10, 10, 100, 0], [100, 100, 142, 4], (8, 4))
    game = study.open().game(None)
    expected = game.payoffs("retailer", sample, game.start())
    baselines = {
        "the market cleared one scenario at a time": (one_at_a_time(study), 20),
        "a plain loop written for this example": (
            lambda vector: capacity_oracle.objective(vector.tolist(), WEIGHT),
            None,
        ),
    }
    each = {}
    for name, (objective, _) in baselines.items():
        seconds, values = timed(lambda f=objective: [f(vector) for vector in sample], repeat=2)
        assert np.allclose(values, expected, rtol=1e-9)
        each[name] = seconds / len(sample)
    rows = []
    for work, solver in (("capacity-ieee30", "auto"), ("Its 100 by 500 genetic run", "genetic")):
        seconds, count = counted(example(solver))
        rows += [
            Row(
                f"{work}, against {name}",
                count * each[name] / seconds,
                "times faster",
                at_least=target,
                detail=f"{seconds:.1f} s for {count:,} evaluations and all tables; "
                f"baseline {1e3 * each[name]:.0f} ms each, from a sample of {len(sample)}",
            )
            for name, (_, target) in baselines.items()
        ]
    return rows


def bench_composite_adequacy() -> list[Row]:
    """PGLib's 300-bus case with the RTS load curve. Its outage rates are assumed."""
    folder = os.environ.get("GRIDGAME_REFERENCE_DATA")
    if not folder:
        raise RuntimeError("set GRIDGAME_REFERENCE_DATA to the folder that holds cases/")
    analysis = AdequacyAnalysis(
        network=read_matpower(Path(folder) / "cases" / "pglib_opf_case300_ieee.m"),
        load_curve=gg.Study.load("adequacy-rts79").analyses[0].load_curve,
        outages=Outages(error=0.1),
        generator_outage_rate=0.04,
        branch_outage_rate=0.001,
    )
    seconds, result = timed(lambda: gg.solve(gg.Study(analyses=[analysis])))
    lole, eens = (result.metrics[f"composite_{name}"] for name in ("lole_hours", "eens_mwh"))
    assert np.isclose(result.tables["adequacy_by_bus"]["eens_mwh"].sum(), eens, rtol=1e-4)
    error = result.metrics["composite_eens_mwh_error"] / eens
    detail = (
        f"{seconds:.0f} s; LOLE {lole:,.0f} h, EENS {eens:,.0f} MWh with an error of {error:.1%}"
    )
    work = "Composite adequacy on 300 buses, peak memory"
    return [Row(work, peak_megabytes(), "MB", at_most=1024, detail=detail)]
