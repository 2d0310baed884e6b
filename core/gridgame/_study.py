"""A study: the players, the market and the uncertainty, with what to work out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar, Protocol

import attrs
import numpy as np

from gridgame._collector import collector_paused
from gridgame._errors import InputError, inside
from gridgame._fields import Label, Series, field
from gridgame._market import Exchange, Market
from gridgame._player import Player, Position, check_names, position_of
from gridgame._referee import Outcome, Referee
from gridgame._result import FORMAT, Findings
from gridgame._returns import check_type
from gridgame._run import Run
from gridgame._scenarios import MAX_PERIODS, Scenarios, Uncertainty
from gridgame._setting import Setting
from gridgame._solve import Auto
from gridgame._solver import EquilibriumSolver
from gridgame._units import Units
from gridgame._vetting import check_instance


class Analysis(Protocol):
    """Further work on a solved study, listed under `[[analyses]]`.

    It may also have `check(study)`, which raises InputError before anything is solved and returns
    lines for `gridgame check` to show.
    """

    kind: ClassVar[str]

    def analyse(self, study: Study, outcome: Outcome | None, run: Run) -> Findings:
        """`outcome` is None in a study without a market."""
        ...


@attrs.frozen(kw_only=True)
class Study:
    """Everything that a study file says. Solve it with `gridgame.solve`."""

    format: int = field("Version of the file format", default=FORMAT)
    title: str = field("One line that says what the study is", default="")
    seed: int = field("Seed of all sampling and random search", default=0, minimum=0)
    periods: int | tuple[Label, ...] = field("How many periods, or their labels", default=1)
    hours: Series = field("Length of each period", "h", default=1.0, above=0)
    units: Units = field("Units of power and money", default=Units())
    market: Market | None = field("The market's rules", default=None)
    players: tuple[Player, ...] = field("Who takes part", default=())
    uncertainty: Uncertainty | None = field("Where scenarios come from", default=None)
    solver: EquilibriumSolver = field("How to look for the equilibrium", default=Auto())
    analyses: tuple[Analysis, ...] = field("Further work on the solved study", default=())

    def __attrs_post_init__(self) -> None:
        count = self.periods if isinstance(self.periods, int) else len(self.periods)
        if not 1 <= count <= MAX_PERIODS:
            raise InputError(f"got {count:,} periods, expected 1 to {MAX_PERIODS:,}", ("periods",))
        if isinstance(self.periods, tuple) and len(set(self.periods)) < count:
            raise InputError("repeats a label, expected each period once", ("periods",))
        if self.market is None and (self.players or not self.analyses):
            raise InputError("is missing; expected a [market] table with a kind", ("market",))
        check_names(self.players, "players")
        for role in ("market", "uncertainty"):
            if (component := getattr(self, role)) is not None:
                with inside(role):
                    check_instance(role, component)
        for index, analysis in enumerate(self.analyses):
            with inside("analyses", index):
                check_instance("analysis", analysis)

    @staticmethod
    def load(source: str | Path, changes: Mapping[str, Any] | None = None) -> Study:
        """Read a study file or a bundled example. `changes` are as for `--set`."""
        from gridgame._study_file import StudyFile

        return StudyFile(source, changes).study

    @staticmethod
    def from_data(data: Mapping[str, Any]) -> Study:
        """Build a study from plain data, such as a result's `study`."""
        from gridgame._study_file import study_from_data

        return study_from_data(data)

    def to_data(self) -> dict[str, Any]:
        """The study as plain data, with defaults filled in and files' contents inline."""
        from gridgame._structure import unstructure

        return dict(unstructure(self))

    def setting(self) -> Setting:
        """The periods, the scenarios and what the market publishes."""
        periods = (
            tuple(range(1, self.periods + 1)) if isinstance(self.periods, int) else self.periods
        )
        setting = Setting(periods=periods, units=self.units)
        with inside("uncertainty"):
            scenarios = (self.uncertainty or Scenarios()).scenarios(len(periods), self.seed)
            check_type(scenarios, Scenarios, self.uncertainty, "scenarios")
        hours = setting.values(self.hours, "hours")[0]
        setting = attrs.evolve(setting, hours=hours, scenarios=_possible(scenarios))
        if self.market is None:
            return setting
        with _in_market():
            loads = self.market.loads(setting) if hasattr(self.market, "loads") else {}
        return attrs.evolve(setting, products=tuple(self.market.products), loads=loads)

    def open(self, fixed: Mapping[str, Mapping[str, np.ndarray]] | None = None) -> Exchange:
        """Bring the players to the market, with any `fixed` decisions by player and name."""
        if self.market is None or not self.players:
            raise InputError(
                "there are none, expected at least one [[players]] table", ("players",)
            )
        setting = attrs.evolve(self.setting(), fixed=fixed or {})
        with inside("players"), collector_paused():
            positions = [position_of(player, setting) for player in self.players]
        for position in positions:
            _check_trades(position, setting, self.market.kind)
        with _in_market():
            exchange = self.market.open(setting, positions)
            check_type(exchange, Exchange, self.market, "open")
        return exchange

    def play(
        self, run: Run | None = None, fixed: Mapping[str, Mapping[str, np.ndarray]] | None = None
    ) -> Outcome:
        """Find and check the equilibrium, without tables or analyses.

        Raises InfeasibleError or SolverError where `gridgame.solve` would return that status.
        """
        exchange = self.open(fixed)
        with _in_market():
            return exchange.play(Referee(self.solver, run or Run(seed=self.seed)))


def _possible(scenarios: Scenarios) -> Scenarios:
    """Without those of probability 0, in which nothing would set a decision or a price."""
    kept = scenarios.probabilities > 0
    if kept.all():
        return scenarios
    numbers = [str(index + 1) for index in np.flatnonzero(~kept)[:11]]
    listed = ", ".join(numbers[:10]) + ", ..." * (len(numbers) > 10)
    note = f"Scenarios of probability 0 are left out ({listed}), and the rest are numbered from 1."
    return attrs.evolve(
        scenarios,
        values={name: array[kept] for name, array in scenarios.values.items()},
        probabilities=scenarios.probabilities[kept],
        notes=(*scenarios.notes, note),
    )


@contextmanager
def _in_market() -> Iterator[None]:
    """Place a market's errors under `market`, unless they point to another part of the study."""
    try:
        yield
    except InputError as error:
        if not error.file and (not error.place or error.place[0] not in attrs.fields_dict(Study)):
            error.place = ("market", *error.place)
        raise


def _check_trades(position: Position, setting: Setting, market: str) -> None:
    for trade in position.trades:
        owner = [key for name in trade.member.split("/") if name for key in ("members", name)]
        place = ("players", position.name, *owner)
        if trade.product not in setting.products:
            raise InputError(
                f"trades {trade.product}, but the {market} market trades only "
                f"{' and '.join(setting.products)}",
                place,
            )
        if setting.loads and trade.bus is not None:
            setting.load(trade.bus, *place, "bus")
