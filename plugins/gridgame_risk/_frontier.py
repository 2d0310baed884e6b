"""What expected profit a player gives up for a better tail."""

from __future__ import annotations

import itertools
import math
from typing import Any, ClassVar

import attrs
import pandas as pd

import gridgame as gg
from gridgame_risk._admission import check_study, chosen_players
from gridgame_risk._cases import Case, Solved, solve_cases, under
from gridgame_risk._figures import MONEY, risk_figures, tail_of
from gridgame_risk._measures import MeanCVaR


@attrs.frozen(kw_only=True)
class Frontier:
    """Solves the study again with a player's risk set to mean-CVaR at each weight and confidence.

    Rivals keep their own risk measures, and respond.
    """

    kind: ClassVar[str] = "frontier"

    players: tuple[str, ...] = gg.field(
        "Whose frontiers to trace, one at a time; if empty, those with a risk measure, or else all",
        default=(),
    )
    weights: tuple[float, ...] = gg.field(
        "Weights of the CVaR", default=(0.0, 0.25, 0.5, 0.75, 1.0), minimum=0, maximum=1
    )
    confidences: tuple[float, ...] = gg.field(
        "Confidences of the CVaR; if empty, the player's own, or else 0.95",
        default=(),
        minimum=0,
        below=1,
    )

    def __attrs_post_init__(self) -> None:
        if not self.weights:
            raise gg.InputError("is empty, expected weights from 0 to 1", ("weights",))

    def check(self, study: gg.Study) -> list[str]:
        lines = self._lines(study)
        return [f"{self.kind}: {sum(len(cases) for cases in lines.values()):,} equilibria to solve"]

    def analyse(
        self, study: gg.Study, outcome: gg.Outcome | None = None, run: gg.Run | None = None
    ) -> gg.Findings:
        """The table `frontier`, with a row for each player, confidence and weight."""
        run = run or gg.Run(seed=study.seed)
        lines = self._lines(study)
        scenarios = (outcome.exchange.setting if outcome else study.setting()).scenarios
        drawn = under(study, scenarios)
        points = [(name, risks) for name, line in lines.items() for risks in line]
        cases = (Case(_with_risk(drawn, name, risks[0]), [name]) for name, risks in points)
        rows, notes = [], []
        for (name, risks), found in zip(points, solve_cases(cases, run), strict=True):
            run.progress(f"frontier: {name} at weight {risks[0].weight:g}")
            rows += [_row(name, risk, found, scenarios) for risk in risks]
            notes += found.failure(f"some of the frontier of {name}")
        table = pd.DataFrame(rows).sort_values(["player", "confidence", "weight"])
        money = ("payoff", "max_gain", *MONEY)
        return gg.Findings(
            tables={"frontier": table.reset_index(drop=True)},
            units={f"frontier.{column}": "$" for column in money},
            notes=list(dict.fromkeys(notes)),
        )

    def _lines(self, study: gg.Study) -> dict[str, list[list[MeanCVaR]]]:
        """By player, its measures in groups that share one equilibrium."""
        check_study(study, self.kind)
        players = chosen_players(study, self.players)
        if not self.players:
            players = {name: p for name, p in players.items() if p.risk is not None} or players
        lines: dict[str, list[list[MeanCVaR]]] = {}
        for (name, player), weight in itertools.product(players.items(), set(self.weights)):
            if not _has_risk_field(type(player)):
                raise gg.InputError(f"{name} has no field 'risk' to vary", ("players",))
            own = tail_of(player.risk)
            confidences = sorted(set(self.confidences)) or [own.confidence]
            risks = [MeanCVaR(confidence=c, weight=weight, by=own.by) for c in confidences]
            # Without weight on the tail, its size changes no decision.
            lines.setdefault(name, []).extend([[risk] for risk in risks] if weight else [risks])
        return lines


def _has_risk_field(cls: type) -> bool:
    return attrs.has(cls) and "risk" in attrs.fields_dict(cls)


def _with_risk(study: gg.Study, name: str, risk: MeanCVaR) -> gg.Study:
    players: list[Any] = list(study.players)
    changed = [attrs.evolve(p, risk=risk) if p.name == name else p for p in players]
    return attrs.evolve(study, players=tuple(changed))


def _row(name: str, risk: MeanCVaR, found: Solved, scenarios: gg.Scenarios) -> dict[str, Any]:
    figures = dict.fromkeys(MONEY, math.nan)
    if found.certified:
        figures = risk_figures(found.profits[name], scenarios.probabilities, risk=risk)
    point = {"player": name, "confidence": risk.confidence, "weight": risk.weight}
    verdict = {"status": found.status, "max_gain": found.max_gain, "payoff": found.payoff(name)}
    return point | verdict | figures
