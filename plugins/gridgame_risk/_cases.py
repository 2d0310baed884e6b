"""Solves variants of a study, here or on workers. Only a certified one yields numbers."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial

import attrs
import numpy as np

import gridgame as gg

#: Values by player and decision.
Plan = Mapping[str, Mapping[str, np.ndarray]]


@attrs.frozen(eq=False)
class Case:
    """A study to solve with the decisions in `held` fixed, keeping the profits of `players`.

    `record` names, by player, the decisions whose values are wanted back.
    """

    study: gg.Study
    players: Sequence[str]
    held: Plan = attrs.field(factory=dict, kw_only=True)
    record: Mapping[str, Sequence[str]] = attrs.field(factory=dict, kw_only=True)


@attrs.frozen(eq=False)
class Solved:
    """What came of a case. Profits are (scenarios, periods); without an equilibrium, absent."""

    status: str
    message: str = ""
    max_gain: float = math.nan
    payoffs: Mapping[str, float] = attrs.Factory(dict)
    profits: Mapping[str, np.ndarray] = attrs.Factory(dict)
    plan: Plan = attrs.Factory(dict)

    @property
    def certified(self) -> bool:
        return self.status == "equilibrium"

    def payoff(self, name: str) -> float:
        return self.payoffs.get(name, math.nan)

    def failure(self, what: str) -> list[str]:
        """A note on why `what` has no figures, if it has none."""
        return [] if self.certified else [f"No figures for {what} ({self.status}): {self.message}."]


def under(study: gg.Study, scenarios: gg.Scenarios) -> gg.Study:
    """The same market and players under other scenarios."""
    return attrs.evolve(study, uncertainty=scenarios, analyses=())


def solve_cases(cases: Iterable[Case], run: gg.Run) -> Iterator[Solved]:
    # The wall clock is the only one that machines share.
    stop_at = None if run.remaining is None else time.time() + run.remaining
    return run.map(partial(_solve, run.seed, stop_at), cases)


def _solve(seed: int, stop_at: float | None, case: Case) -> Solved:
    left = None if stop_at is None else stop_at - time.time()
    run = gg.Run(seed=seed, deadline=None if left is None else time.monotonic() + left)
    if run.expired:
        return Solved("not-solved", "the time limit was reached")
    try:
        return summarise(case.study.play(run, case.held), case)
    except gg.InfeasibleError as error:
        return Solved("infeasible", str(error))
    except gg.SolverError as error:
        return Solved("solver-failed", str(error))
    except gg.InputError as error:
        return Solved("refused", str(error))


def summarise(outcome: gg.Outcome, case: Case) -> Solved:
    certificate = outcome.certificate
    if not certificate.passed:
        message = "; ".join(certificate.failures[:3])
        return Solved("no-equilibrium-found", message, certificate.max_gain)
    plan = {}
    for name, keys in case.record.items():
        series = outcome.series(name)
        plan[name] = {key: series[key] for key in keys if key in series}
    return Solved(
        "equilibrium",
        max_gain=certificate.max_gain,
        payoffs={name: outcome.payoffs[name] for name in case.players},
        profits={name: outcome.profits[name] for name in case.players},
        plan=plan,
    )


def first_stage(study: gg.Study, scenarios: gg.Scenarios) -> dict[str, list[str]]:
    """By player, the decisions and switches that are made before the scenario is known.

    They are those whose shape stays when a scenario is added. Followers have none to hold: their
    answer to the others' decisions is how the market clears.
    """
    longer = gg.Scenarios(
        {name: np.vstack([array, array[:1]]) for name, array in scenarios.values.items()},
        np.append(scenarios.probabilities, 1e-12),  # At 0 it would be left out.
    )
    exchange, probe = (under(study, each).open() for each in (scenarios, longer))
    found = {}
    for name, position in exchange.book.positions.items():
        shapes = {key: v.shape for key, v in probe.book.positions[name].decisions.items()}
        keys = [key for key, v in position.decisions.items() if v.shape == shapes.get(key)]
        if name not in exchange.followers and (keys or position.switches):
            found[name] = [*keys, *position.switches]
    return found
