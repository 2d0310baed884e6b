"""The value of perfect information, and of the stochastic solution."""

from __future__ import annotations

from typing import ClassVar

import attrs
import numpy as np
import pandas as pd

import gridgame as gg
from gridgame_risk._admission import check_study, chosen_players
from gridgame_risk._cases import Case, Solved, first_stage, solve_cases, summarise, under

_VALUES = ("value_of_perfect_information", "value_of_stochastic_solution")
_IN_A_GAME = (
    "Everyone learns the scenario, or plans on its mean, together. Rivals' decisions change too, "
    "so a player's value of information or of the stochastic solution may be negative."
)


@attrs.frozen(kw_only=True)
class ValueOfInformation:
    """Compares the equilibrium with knowing the scenario first, and with planning on the mean.

    Each player judges all three by its own risk measure.
    """

    kind: ClassVar[str] = "value-of-information"

    players: tuple[str, ...] = gg.field("Whose figures to give; everyone's if empty", default=())
    perfect_information: bool = gg.field(
        "Work out the value of perfect information, which takes a solve for each scenario",
        default=True,
    )
    max_scenarios: int = gg.field("The most scenarios to solve one by one", default=1000, minimum=1)

    def check(self, study: gg.Study) -> list[str]:
        check_study(study, self.kind)
        chosen_players(study, self.players)
        count = 0
        if self.perfect_information:
            count = int(np.count_nonzero(study.setting().scenarios.probabilities))
        if count > self.max_scenarios:
            raise gg.InputError(
                f"is {self.max_scenarios:,}, but the study has {count:,} scenarios; raise it, "
                "reduce the scenarios, or set perfect_information = false",
                ("max_scenarios",),
            )
        return [f"{self.kind}: {count + 2:,} equilibria to solve"]

    def analyse(
        self, study: gg.Study, outcome: gg.Outcome | None = None, run: gg.Run | None = None
    ) -> gg.Findings:
        """The table `value_of_information`. Without an `outcome` the study is solved first."""
        run = run or gg.Run(seed=study.seed)
        self.check(study)
        names = list(chosen_players(study, self.players))
        outcome = outcome or study.play(run)
        planned, held = _planned_on_mean(study, outcome.exchange.setting.scenarios, names, run)
        solved = {
            "stochastic": summarise(outcome, Case(study, names)),
            "mean_scenario": planned,
            "mean_plan": held,
        }
        if self.perfect_information:
            solved["wait_and_see"] = _wait_and_see(study, outcome.exchange, names, run)
        table = pd.DataFrame({key: map(found.payoff, names) for key, found in solved.items()})
        if self.perfect_information:
            table[_VALUES[0]] = table["wait_and_see"] - table["stochastic"]
        table[_VALUES[1]] = table["stochastic"] - table["mean_plan"]
        metrics = {k: table[k].sum() for k in _VALUES if k in table and table[k].notna().all()}
        money = [*metrics, *(f"value_of_information.{column}" for column in table)]
        notes = [note for key, found in solved.items() for note in found.failure(f"`{key}`")]
        table.insert(0, "player", names)
        return gg.Findings(
            metrics=metrics,
            tables={"value_of_information": table},
            units=dict.fromkeys(money, "$"),
            notes=[*notes, _IN_A_GAME] if len(study.players) > 1 else notes,
        )


def _planned_on_mean(
    study: gg.Study, scenarios: gg.Scenarios, names: list[str], run: gg.Run
) -> tuple[Solved, Solved]:
    """The equilibrium if the mean were certain, and what its decisions earn in the scenarios."""
    certain = Case(under(study, scenarios.mean()), names, record=first_stage(study, scenarios))
    (planned,) = solve_cases([certain], run)
    if not planned.certified:
        return planned, Solved("not-solved", "the mean scenario gave no plan to hold")
    (held,) = solve_cases([Case(under(study, scenarios), names, held=planned.plan)], run)
    return planned, held


def _wait_and_see(study: gg.Study, exchange: gg.Exchange, names: list[str], run: gg.Run) -> Solved:
    """Each player's measure of its profits when every scenario is solved as if certain."""
    scenarios = exchange.setting.scenarios
    possible = np.flatnonzero(scenarios.probabilities).tolist()
    profits = {name: np.zeros(exchange.setting.shape) for name in names}
    cases = (Case(under(study, scenarios.only(index)), names) for index in possible)
    for index, found in zip(possible, solve_cases(cases, run), strict=True):
        if not found.certified:
            return Solved(found.status, f"in scenario {index + 1}, {found.message}")
        run.progress(f"perfect information: scenario {index + 1:,} of {len(scenarios):,}")
        for name in names:
            profits[name][index] = found.profits[name][0]
    return Solved("equilibrium", payoffs={n: exchange.payoff(n, profits[n]) for n in names})
