"""The `coalitions` analysis: which structures to solve, and solving them."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar, Literal, get_args

import attrs

import gridgame as gg
from gridgame_coalitions._evaluation import Evaluation, Outsiders, settings_of
from gridgame_coalitions._findings import Report
from gridgame_coalitions._merge import check_groups, merge
from gridgame_coalitions._play import Played, Task, play, summarise
from gridgame_coalitions._shapley import sampled_coalitions
from gridgame_coalitions._sharing import Rule
from gridgame_coalitions._structures import (
    Members,
    Structure,
    coalitions_of,
    completed,
    count_partitions,
    partitions,
    structure_name,
)
from gridgame_coalitions._values import subsets

#: Past the limit, equilibria are still counted this far, so that the refusal can give a number.
_COUNT_BEYOND = 20_000


@attrs.frozen(kw_only=True)
class Coalitions:
    """Solves the market again for each way of grouping the players, and shares what groups earn."""

    kind: ClassVar[str] = "coalitions"

    players: tuple[str, ...] | None = gg.field(
        "Who may join a coalition; all but the price takers if unset", default=None
    )
    structures: Literal["all", "grand"] | tuple[tuple[tuple[str, ...], ...], ...] = gg.field(
        "Every structure, the grand coalition alone, or a list of structures, each a list of "
        "coalitions; players left out stay single",
        default="all",
    )
    outsiders: Outsiders = gg.field(
        "How the others group when a coalition's worth is measured: each single, merged into one, "
        "or in the way that is worst or best for it",
        default="single",
    )
    rules: tuple[Rule, ...] = gg.field(
        "How a coalition's payoff is shared", default=("proportional", "shapley", "nucleolus")
    )
    samples: int = gg.field(
        "Orders of arrival for sampled-shapley; each is also taken in reverse",
        default=20,
        minimum=2,
        maximum=100_000,
    )
    conduct: gg.Conduct | None = gg.field(
        "Conduct of every coalition; the strongest among its members if unset", default=None
    )
    risk: gg.RiskMeasure | None = gg.field(
        "Risk measure of every coalition; its least averse member's if unset", default=None
    )
    tables: tuple[str, ...] = gg.field(
        "The market's tables to keep for each structure", default=("prices",)
    )
    max_equilibria: int = gg.field("Most equilibria to solve", default=250, minimum=1)

    def __attrs_post_init__(self) -> None:
        chosen = {
            "rules": (self.rules, get_args(Rule)),
            "conduct": ([self.conduct] if self.conduct else [], get_args(gg.Conduct)),
            "structures": (
                [self.structures] if isinstance(self.structures, str) else [],
                ("all", "grand"),
            ),
        }
        for key, (words, choices) in chosen.items():
            for word in words:
                if word not in choices:
                    raise gg.InputError(f"got {word!r}; {gg.did_you_mean(word, choices)}", (key,))

    def check(self, study: gg.Study) -> list[str]:
        """Count the equilibria to be solved, and refuse more than `max_equilibria`."""
        players = self._players(study)
        listed, needed = self._plan(players, study.seed)
        return [
            f"coalitions: {len(needed):,} equilibria to solve, for {len(listed):,} "
            f"structures of {len(players)} players"
        ]

    def analyse(self, study: gg.Study, outcome: gg.Outcome | None, run: gg.Run) -> gg.Findings:
        players = self._players(study)
        listed, needed = self._plan(players, study.seed)
        # The first structure, with everyone single, is the study as it stands.
        played = {needed[0]: self._unmerged(study, outcome or study.play(run), run)}
        tasks = self._tasks(study, needed[1:], set(listed), run)
        for structure, found in zip(needed[1:], run.map(play, tasks), strict=True):
            played[structure] = found
            name = structure_name(structure, players)
            run.progress(f"structure {len(played)} of {len(needed)}, {name}: {found.status}")
        evaluation = Evaluation(players, self.outsiders, played)
        rules = tuple(dict.fromkeys(self.rules))
        return Report(evaluation, listed, rules, self.samples, study.seed).findings()

    def _players(self, study: gg.Study) -> list[str]:
        """Those who may merge, in the study's order."""
        if self.players is None:
            players = [player.name for player in study.players if player.conduct != "price-taker"]
        else:
            check_groups([self.players], [player.name for player in study.players], ("players",))
            players = [player.name for player in study.players if player.name in self.players]
        if len(players) < 2:
            which = " (price takers count only if listed)" if self.players is None else ""
            raise gg.InputError(f"got {players}{which}, expected at least two", ("players",))
        return players

    def _plan(self, players: Sequence[str], seed: int) -> tuple[list[Structure], list[Structure]]:
        """The structures to report in full, and all that must be solved for them."""
        if self.structures == "all":
            self._refuse_above(count_partitions(len(players)), exact=True)
            every = sorted(partitions(players), key=len, reverse=True)
            return every, every
        given = [[players]] if self.structures == "grand" else self.structures
        for index, groups in enumerate(given):
            check_groups(groups, players, ("structures", index))
        listed = list(dict.fromkeys(completed(groups, players) for groups in [(), *given]))
        needed = dict.fromkeys(listed)
        for group in self._groups(listed, players, seed):
            for structure in settings_of(group, players, self.outsiders):
                needed[structure] = None
                if len(needed) > self.max_equilibria + _COUNT_BEYOND:
                    self._refuse_above(len(needed), exact=False)
        self._refuse_above(len(needed), exact=True)
        return listed, list(needed)

    def _groups(
        self, listed: Iterable[Structure], players: Sequence[str], seed: int
    ) -> Iterator[Members]:
        """The groups whose worth the sharing rules ask for."""
        for structure in listed:
            for members in coalitions_of(structure, players):
                groups: Iterable[Members] = ()
                if {"shapley", "nucleolus"} & set(self.rules):
                    groups = subsets(members)
                elif "sampled-shapley" in self.rules:
                    groups = dict.fromkeys(sampled_coalitions(members, self.samples, seed))
                yield from (group for group in groups if len(group) < len(members))

    def _refuse_above(self, count: int, *, exact: bool) -> None:
        if count > self.max_equilibria:
            shown = f"{count:,}" if exact else f"at least {count:,}"
            raise gg.InputError(
                f"is {self.max_equilibria:,}, and the analysis needs "
                f"{shown if count < 10**15 else 'more than 10^15'} equilibria. Raise "
                "max_equilibria, name fewer players, list the structures, or set structures = "
                '"grand" with rules = ["sampled-shapley"] and few samples',
                ("max_equilibria",),
            )

    def _unmerged(self, study: gg.Study, outcome: gg.Outcome, run: gg.Run) -> Played:
        findings = outcome.findings(gg.Referee(study.solver, run))
        for index, name in enumerate(self.tables):
            if name not in findings.tables:
                hint = gg.did_you_mean(name, findings.tables)
                raise gg.InputError(f"got the table {name!r}; {hint}", ("tables", index))
        return summarise(outcome, findings, self.tables)

    def _tasks(
        self, study: gg.Study, structures: Iterable[Structure], listed: set[Structure], run: gg.Run
    ) -> Iterator[Task]:
        # Drawn once, so that every structure meets the same weather.
        plain = attrs.evolve(study, uncertainty=study.setting().scenarios, analyses=())
        stop_at = None if run.remaining is None else time.time() + run.remaining
        for structure in structures:
            yield Task(
                study=merge(plain, *structure, conduct=self.conduct, risk=self.risk),
                tables=self.tables if structure in listed else (),
                seed=run.seed,
                stop_at=stop_at,
            )
