"""From a study to its result: the equilibrium, the market's findings, then each analysis."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from typing import ClassVar, NoReturn

import attrs

from gridgame._errors import InfeasibleError, SolverError, inside
from gridgame._game import Game
from gridgame._numeric_game import NumericGame
from gridgame._referee import Referee
from gridgame._result import Findings, Result
from gridgame._run import Run
from gridgame._solve import Auto, check_accepted, failure, verdict
from gridgame._solver import EquilibriumSolver
from gridgame._study import Study


def check_analyses(study: Study) -> list[str]:
    """Let each analysis refuse the study before anything is solved, or say what it will do."""
    lines = []
    for index, analysis in enumerate(study.analyses):
        if hasattr(analysis, "check"):
            with inside("analyses", index):
                lines += list(analysis.check(study) or ())
    return lines


def check_solver(study: Study) -> None:
    """Refuse a named solver that cannot take the first game that the market would hand it.

    Only the market knows that game, so it plays up to there: a commitment or power flows may run.
    """
    if study.market is None or isinstance(study.solver, Auto):
        return
    with suppress(_Accepted):
        attrs.evolve(study, solver=_Asking(study.solver)).play()


class _Accepted(Exception):
    pass


@attrs.frozen
class _Asking:
    """Stands in for a solver, and ends the play with its answer to whether it takes the game."""

    kind: ClassVar[str] = "check"
    rank: ClassVar[int | None] = None
    variational: ClassVar[bool] = False

    solver: EquilibriumSolver

    def refuses(self, game: Game | NumericGame) -> None:
        check_accepted(game, self.solver)

    def solve(self, game: Game | NumericGame, run: Run) -> NoReturn:
        raise _Accepted


def solve_study(study: Study, run: Run) -> Result:
    for line in check_analyses(study):
        run.progress(line)
    outcome, found = None, []
    result = Result(status="equilibrium", seed=run.seed)
    try:
        if study.market is not None:
            run.progress("building the market")
            outcome = study.play(run)
            result = verdict(outcome.attempt, outcome.payoffs, run)
            scenarios = outcome.exchange.setting.scenarios
            found.append(Findings(metrics=scenarios.metrics, notes=scenarios.notes))
            found.append(outcome.findings(Referee(study.solver, run)))
        for index, analysis in enumerate(study.analyses):
            run.progress(f"analysis: {analysis.kind}")
            with inside("analyses", index):
                found.append(analysis.analyse(study, outcome, run))
    except (InfeasibleError, SolverError) as error:
        failed = failure(error, run)
        # What was finished before the failure stays in the result.
        result = attrs.evolve(result, status=failed.status, message=failed.message)
        if outcome is None:
            result = attrs.evolve(result, certificate=failed.certificate)
    return _with_findings(result, study, found)


def _with_findings(result: Result, study: Study, found: Iterable[Findings]) -> Result:
    metrics, tables, notes = dict(result.metrics), dict(result.tables), list(result.notes)
    units = {"power": "MW", "energy": "MWh", "money": "$"}
    for findings in found:
        metrics |= {name: float(value) for name, value in findings.metrics.items()}
        tables |= findings.tables
        units |= findings.units
        notes += findings.notes
    return attrs.evolve(
        result,
        metrics=metrics,
        tables=tables,
        units={name: study.units.rename(unit) for name, unit in units.items()},
        notes=tuple(dict.fromkeys(notes)),
        study=study.to_data(),
    )
