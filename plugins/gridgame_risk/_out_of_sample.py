"""How a solution fares on scenarios that it was not made for."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import attrs
import pandas as pd

import gridgame as gg
from gridgame_risk._admission import check_study, chosen_players
from gridgame_risk._cases import Case, Solved, first_stage, solve_cases, summarise, under
from gridgame_risk._figures import MONEY, risk_figures, tail_of

#: The scenarios on which the decisions were made, and those on which they are judged.
_Pair = tuple[str, str]
_OWN, _HELD, _BEST = ("study", "study"), ("study", "other"), ("other", "other")
_WHAT = {
    _OWN: "the study's own solution",
    _HELD: "the study's decisions on the other scenarios",
    _BEST: "the solution on the other scenarios",
}
#: The summary describes players in words only up to this many.
_MOST_NOTES = 3


@attrs.frozen(kw_only=True)
class OutOfSample:
    """Holds the decisions made before the scenario is known, and solves the rest on other ones."""

    kind: ClassVar[str] = "out-of-sample"

    uncertainty: gg.Uncertainty | None = gg.field(
        "The other scenarios; by default the source of a reduced uncertainty", default=None
    )
    seed: int | None = gg.field(
        "Seed of the other scenarios; the study's if unset", default=None, minimum=0
    )
    solve_again: bool = gg.field(
        "Also solve the study on the other scenarios, and give the loss from not having done so",
        default=False,
    )
    players: tuple[str, ...] = gg.field("Whose figures to give; everyone's if empty", default=())

    def check(self, study: gg.Study) -> list[str]:
        other = self._other(study)
        return [f"{self.kind}: the solution is judged on {len(other):,} other scenarios"]

    def analyse(
        self, study: gg.Study, outcome: gg.Outcome | None = None, run: gg.Run | None = None
    ) -> gg.Findings:
        """The table `out_of_sample`. Without an `outcome` the study is solved first."""
        run = run or gg.Run(seed=study.seed)
        sets = {"other": self._other(study)}
        players = chosen_players(study, self.players)
        names, elsewhere = list(players), under(study, sets["other"])
        outcome = outcome or study.play(run)
        sets["study"] = outcome.exchange.setting.scenarios
        own = summarise(outcome, Case(study, names, record=first_stage(study, sets["study"])))
        solved = {_OWN: own, _HELD: Solved("not-solved", "there is no equilibrium to hold")}
        cases = {_HELD: Case(elsewhere, names, held=own.plan)} if own.certified else {}
        if self.solve_again:
            cases[_BEST] = Case(elsewhere, names)
        solved |= zip(cases, solve_cases(cases.values(), run), strict=True)
        table = pd.DataFrame(
            _row(player, pair, found, sets[pair[1]])
            for player in players.values()
            for pair, found in solved.items()
        )
        metrics = _metrics(solved, names)
        notes = [note for pair, found in solved.items() for note in found.failure(_WHAT[pair])]
        if solved[_HELD].certified and len(names) <= _MOST_NOTES:
            notes += _in_words(table)
        if own.certified and not any(own.plan.values()):
            notes.append("Nobody decides before the scenario is known, so nothing was held.")
        money = [*metrics, *(f"out_of_sample.{column}" for column in ("payoff", *MONEY))]
        return gg.Findings(
            metrics=metrics,
            tables={"out_of_sample": table},
            units=dict.fromkeys(money, "$"),
            notes=notes,
        )

    def _other(self, study: gg.Study) -> gg.Scenarios:
        """The other scenarios, once it is clear that the market and players can use them."""
        check_study(study, self.kind)
        chosen_players(study, self.players)
        source = self.uncertainty or getattr(study.uncertainty, "source", None)
        if source is None and self.seed is None:
            raise gg.InputError(
                "is missing; expected the other scenarios, or a seed with which to draw the "
                "study's again, since the study's uncertainty is not a reduction of a source",
                ("uncertainty",),
            )
        seed = study.seed if self.seed is None else self.seed
        other = attrs.evolve(study, uncertainty=source or study.uncertainty, seed=seed)
        try:
            scenarios = other.setting().scenarios
            under(study, scenarios).open()
        except gg.InputError as error:
            study.open()  # A fault of the study itself is no fault of the other scenarios.
            if error.place[:1] == ("uncertainty",):
                raise
            raise gg.InputError(f"under these scenarios, {error}", ("uncertainty",)) from None
        return scenarios


def _row(player: gg.Player, pair: _Pair, found: Solved, scenarios: gg.Scenarios) -> dict[str, Any]:
    figures = {"confidence": tail_of(player.risk).confidence, **dict.fromkeys(MONEY, math.nan)}
    if found.certified:
        profits = found.profits[player.name]
        figures = risk_figures(profits, scenarios.probabilities, risk=player.risk)
    return {
        "player": player.name,
        "solved_on": pair[0],
        "evaluated_on": pair[1],
        "scenarios": len(scenarios),
        "status": found.status,
        "payoff": found.payoff(player.name),
        **figures,
    }


def _metrics(solved: Mapping[_Pair, Solved], names: list[str]) -> dict[str, float]:
    total = {pair: sum(map(found.payoff, names)) for pair, found in solved.items()}
    metrics = {
        "out_of_sample_payoff": total[_HELD],
        "out_of_sample_error": total[_OWN] - total[_HELD],
        "out_of_sample_loss": total.get(_BEST, math.nan) - total[_HELD],
    }
    return {name: value for name, value in metrics.items() if not math.isnan(value)}


def _in_words(table: pd.DataFrame) -> Iterator[str]:
    for name, rows in table.groupby("player", sort=False):
        own, held = rows.iloc[0], rows.iloc[1]
        yield (
            f"On the study's {own.scenarios:,} scenarios {name} has an expected profit of "
            f"{own.expected_profit:,.2f} and a CVaR of {own.cvar:,.2f}; on the other "
            f"{held.scenarios:,}, {held.expected_profit:,.2f} and {held.cvar:,.2f}."
        )
