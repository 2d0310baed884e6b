"""The tables, metrics and notes of the analysis."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import pandas as pd

import gridgame as gg
from gridgame_coalitions._evaluation import Evaluation
from gridgame_coalitions._sharing import InnerGame, Rule
from gridgame_coalitions._structures import (
    Structure,
    coalition_name,
    coalitions_of,
    structure_name,
)

_MONEY = [
    "best_members_payoff",
    "best_gain_from_merging",
    "structures.max_gain",
    "structures.members_payoff",
    "structures.all_payoff",
    "structure_payoffs.payoff",
    "coalitions.payoff",
    "coalitions.least_core_excess",
    "worths.worth",
    "shares.share",
    "shares.standard_error",
    "shares.gain",
]
_CONVENTIONS = {
    "single": "when the others stay single",
    "merged": "when the others merge into one",
    "worst": "when the others group in the way worst for it",
    "best": "when the others group in the way best for it",
}
_SHARE_COLUMNS = "structure coalition rule player share standard_error gain in_core"
_COALITION_COLUMNS = "structure coalition payoff least_core_excess core_nonempty"


class Report:
    """Every structure solved gets a status and payoffs; the `listed` ones also get shares."""

    def __init__(
        self,
        evaluation: Evaluation,
        listed: Sequence[Structure],
        rules: Sequence[Rule],
        samples: int,
        seed: int,
    ) -> None:
        self.evaluation, self.rules, self.samples, self.seed = evaluation, rules, samples, seed
        self.players, self.played = evaluation.players, evaluation.played
        self.names = {s: structure_name(s, self.players) for s in self.played}
        self.singles = next(iter(self.played))
        self.solved = [s for s, found in self.played.items() if found.status == "equilibrium"]
        self.games = [
            (structure, members, InnerGame(evaluation, structure, members))
            for structure in listed
            for members in coalitions_of(structure, self.players)
        ]

    def findings(self) -> gg.Findings:
        structures = pd.DataFrame(map(self._structure, self.played))
        shares = pd.DataFrame(self._shares(), columns=_SHARE_COLUMNS.split())
        market = self._market()
        tables = {
            "structures": structures,
            "structure_payoffs": pd.DataFrame(
                self._payoffs(), columns=["structure", "player", "payoff"]
            ),
            "coalitions": pd.DataFrame(self._coalitions(), columns=_COALITION_COLUMNS.split()),
            "worths": self._worths(),
            "shares": shares,
        }
        best = structures["members_payoff"].max()
        metrics = {
            "structures_evaluated": len(self.played),
            "structures_without_equilibrium": len(self.played) - len(self.solved),
            "best_members_payoff": best,
            "best_gain_from_merging": best - self._members_payoff(self.singles),
        }
        return gg.Findings(
            metrics=metrics,
            tables={**market.tables, **tables},
            units={**market.units, **dict.fromkeys(_MONEY, "$")},
            notes=(*self._verdicts(structures), *self._on_shares(shares)),
        )

    def _members_payoff(self, structure: Structure) -> float:
        return self.evaluation.total(structure, structure)

    def _all_payoff(self, structure: Structure) -> float:
        return math.fsum(self.played[structure].payoffs.values() or [math.nan])

    def _structure(self, structure: Structure) -> dict[str, Any]:
        found = self.played[structure]
        stable, better = self.evaluation.stability(structure)
        return {
            "structure": self.names[structure],
            "status": found.status,
            "max_gain": found.max_gain,
            "members_payoff": self._members_payoff(structure),
            "all_payoff": self._all_payoff(structure),
            "stable": stable,
            "improved_by": self.names[better] if better else "",
            "message": found.message,
        }

    def _payoffs(self) -> Iterator[tuple[Any, ...]]:
        for structure, found in self.played.items():
            for player, payoff in found.payoffs.items():
                yield self.names[structure], player, payoff

    def _coalitions(self) -> Iterator[tuple[Any, ...]]:
        for structure, members, game in self.games:
            if len(members) > 1:
                payoff = self.evaluation.payoff(frozenset(members), structure)
                name = coalition_name(members, self.players)
                yield self.names[structure], name, payoff, *game.core()

    def _worths(self) -> pd.DataFrame:
        groups = {tuple(group) for s in self.played for group in coalitions_of(s, self.players)}
        ordered = sorted(groups, key=lambda g: (len(g), [self.players.index(name) for name in g]))
        return pd.DataFrame(
            {
                "coalition": coalition_name(group, self.players),
                "worth": self.evaluation.worth(frozenset(group)),
            }
            for group in ordered
        )

    def _shares(self) -> Iterator[tuple[Any, ...]]:
        for structure, members, game in self.games:
            where = self.names[structure], coalition_name(members, self.players)
            for rule in self.rules:
                division = game.divide(rule, self.samples, self.seed)
                inside = game.in_core(division.shares)
                for player in members:
                    share = division.shares.get(player, math.nan)
                    error = division.errors.get(player, math.nan)
                    gain = share - self.evaluation.payoff(frozenset([player]), self.singles)
                    yield *where, rule, player, share, error, gain, inside

    def _market(self) -> gg.Findings:
        """The market's own metrics and tables, stacked by structure."""
        parts: dict[str, list[pd.DataFrame]] = {}
        units = {}
        for structure in self.solved:
            found = self.played[structure].findings
            metrics = {"metrics": pd.DataFrame([found.metrics])} if found.metrics else {}
            for name, table in {**found.tables, **metrics}.items():
                labelled = table.assign(structure=self.names[structure])
                parts.setdefault(name, []).append(labelled[["structure", *table.columns]])
            for key, unit in found.units.items():
                column = f"metrics.{key}" if key in found.metrics else key
                if column.partition(".")[0] in parts:
                    units[f"structure_{column}"] = unit
        tables = {f"structure_{k}": pd.concat(v, ignore_index=True) for k, v in parts.items()}
        return gg.Findings(tables=tables, units=units)

    def _best(self, total: Callable[[Structure], float]) -> str:
        """The structures that reach the highest total, as far as the certificates can tell."""
        top = max(self.solved, key=total)
        floor = total(top) - 2 * self.evaluation.accuracy(top, top)
        return _some([self.names[s] for s in self.solved if total(s) >= floor])

    def _verdicts(self, structures: pd.DataFrame) -> Iterator[str]:
        failed = structures[structures["status"] != "equilibrium"]
        if len(failed):
            first = failed.iloc[0]
            yield (
                f"{len(failed)} of {len(structures)} structures have no certified equilibrium, and "
                f"figures that need them are left blank: {_some(list(failed['structure']))}. "
                f"The first is {first['status']}: {first['message']}."
            )
        if not self.solved:
            return
        yield (
            f"Best structure for the players who may merge: {self._best(self._members_payoff)}. "
            f"Best for all players: {self._best(self._all_payoff)}."
        )
        stable = list(structures["structure"][structures["stable"].eq(True)])
        unknown = structures["stable"].isna().sum()
        doubt = f" For {unknown} it is unknown: not every move from them has an equilibrium here."
        yield f"Stable against merging and splitting: {_some(stable)}.{doubt if unknown else ''}"

    def _on_shares(self, shares: pd.DataFrame) -> Iterator[str]:
        yield f"A coalition is worth what it earns {_CONVENTIONS[self.evaluation.outsiders]}."
        everyone = coalition_name(self.players, self.players)
        grand = shares[shares["coalition"] == everyone].dropna(subset="in_core")
        if len(grand):
            inside = list(dict.fromkeys(grand["rule"][grand["in_core"].eq(True)]))
            empty = not next(g for _, m, g in self.games if len(m) == len(self.players)).core()[1]
            yield (
                "The grand coalition's core is empty: under any shares some group gains by leaving."
                if empty
                else f"The grand coalition's core is not empty. Shares in it: {_some(inside)}."
            )
        if "nucleolus" in self.rules and any(len(m) > 1 and g.loses for _, m, g in self.games):
            yield (
                "Where a coalition earns less than its members are worth apart there is no "
                "nucleolus, and the prenucleolus is given in its place."
            )


def _some(names: Sequence[str], most: int = 4) -> str:
    rest = f"; and {len(names) - most} more" if len(names) > most else ""
    return ("; ".join(names[:most]) or "none") + rest
