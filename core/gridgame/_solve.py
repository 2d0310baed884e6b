"""Picks a solver, runs it, and lets the certificate decide the status."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np
import pandas as pd

from gridgame import algebra
from gridgame._certificate import Certificate
from gridgame._certify import certify
from gridgame._errors import InfeasibleError, InputError, SolverError, inside
from gridgame._game import Game
from gridgame._numeric_game import NumericGame
from gridgame._registry import Registry
from gridgame._result import Result
from gridgame._returns import check_solution
from gridgame._run import Run, check_time_limit
from gridgame._solver import EquilibriumSolver, Solution
from gridgame._vetting import check_instance

if TYPE_CHECKING:
    from gridgame._study import Study


@attrs.frozen(eq=False)
class Attempt:
    """A solver's point, its certificate, and the record of how the solver was chosen."""

    solution: Solution
    certificate: Certificate
    solver: dict[str, Any]


@attrs.frozen
class Auto:
    """Tries the solvers that accept the game, in rising rank, until one's answer certifies."""

    kind: ClassVar[str] = "auto"
    rank: ClassVar[int | None] = None
    variational: ClassVar[bool] = True

    def refuses(self, game: Game | NumericGame) -> str | None:
        refusals: dict[str, str] = {}
        return None if next(_accepting(game, self, refusals), None) else _listed(refusals)

    def solve(self, game: Game | NumericGame, run: Run) -> Solution:
        return attempt(game, self, run).solution


def solve(
    game: Game | NumericGame | Study,
    solver: str | EquilibriumSolver | None = None,
    *,
    seed: int | None = None,
    time_limit: float | None = None,
    run: Run | None = None,
) -> Result:
    """Find an equilibrium of a game or a study, and check it. Payoffs are maximised.

    `solver` and `seed` default to the study's, or to "auto" and 0. After `time_limit` seconds the
    best point so far is checked and returned. `run` supplies workers and a progress line.
    """
    run = run or Run()
    check_time_limit(time_limit)
    if time_limit is not None and math.isfinite(time_limit):
        run = attrs.evolve(run, deadline=time.monotonic() + time_limit)
    if isinstance(game, Game | NumericGame):
        run = run if seed is None else attrs.evolve(run, seed=seed)
        return _solve_game(game, _instance(solver or "auto"), run)
    from gridgame._solve_study import solve_study
    from gridgame._study import Study

    if not isinstance(game, Study):
        raise InputError(
            f"got {type(game).__name__}, expected a Game, or a Study as from Study.load"
        )
    study = attrs.evolve(
        game, solver=_instance(solver or game.solver), seed=game.seed if seed is None else seed
    )
    return solve_study(study, attrs.evolve(run, seed=study.seed))


def _solve_game(game: Game | NumericGame, solver: EquilibriumSolver, run: Run) -> Result:
    try:
        found = attempt(game, solver, run)
    except (InfeasibleError, SolverError) as error:
        return failure(error, run)
    point = found.solution.point
    if isinstance(game, NumericGame):
        payoffs = {n: float(game.payoffs(n, point[n][None], point)[0]) for n in game.spaces}
        return attrs.evolve(verdict(found, payoffs, run), evaluate=dict(point).get)
    result = verdict(found, algebra.payoffs(game, point), run)
    return attrs.evolve(result, evaluate=partial(_value, point))


def _value(point: Mapping[Any, np.ndarray], expression: Any) -> Any:
    value = np.asarray(algebra.evaluate(expression, point))
    return value.item() if value.ndim == 0 else value


def failure(error: InfeasibleError | SolverError, run: Run) -> Result:
    """The result of a run that has no point to show."""
    infeasible = isinstance(error, InfeasibleError)
    return Result(
        status="infeasible" if infeasible else "solver-failed",
        message=str(error),
        certificate=Certificate(
            max_violation=math.nan, concept="none", notes=["No point to check."]
        ),
        seed=run.seed,
    )


def verdict(found: Attempt, payoffs: Mapping[str, float], run: Run) -> Result:
    """The result of an attempt. Only the certificate can make it an equilibrium."""
    history = found.solution.history
    convergence = pd.DataFrame({"iteration": np.arange(len(history)) + 1, "residual": history})
    return Result(
        status="equilibrium" if found.certificate.passed else "no-equilibrium-found",
        message="; ".join(filter(None, [found.solution.message, *found.certificate.failures[:3]])),
        certificate=found.certificate,
        payoffs=payoffs,
        tables={"convergence": convergence} if history else {},
        shadow_prices=found.solution.shadow_prices,
        solver=found.solver,
        seed=run.seed,
    )


def attempt(game: Game | NumericGame, solver: str | EquilibriumSolver, run: Run) -> Attempt:
    """The first answer that certifies, or else the one that comes nearest."""
    if isinstance(game, Game):
        algebra.validate(game)
    solver = _instance(solver)
    auto = isinstance(solver, Auto)
    passed_over: dict[str, str] = {}
    attempts, failures = [], []
    for chosen in _accepting(game, solver, passed_over):
        run.progress(f"solving with {chosen.kind}")
        try:
            solution = chosen.solve(game, run)
            check_solution(solution, chosen, game)
            run.progress("checking that no player gains by deviating")
            certificate = certify(game, solution.point, run)
        except SolverError as error:
            failures.append(f"{chosen.kind}: {error}")
            passed_over[chosen.kind] = str(error)
        else:
            record = {
                "kind": chosen.kind,
                "reason": _reason(chosen) if auto else "chosen by the user",
                "converged": solution.converged,
                "seeks_variational": chosen.variational,
                "passed_over": dict(passed_over),
            }
            attempts.append(Attempt(solution, certificate, record))
            if certificate.passed:
                return attempts[-1]
            passed_over[chosen.kind] = certificate.failures[0]
        if run.expired or (attempts and isinstance(game, NumericGame) and game.costly):
            break
    if attempts:
        return min(attempts, key=lambda found: _distance(found.certificate))
    if failures:
        raise SolverError("; ".join(failures))
    raise _refusal(solver, passed_over)


def check_accepted(game: Game | NumericGame, solver: EquilibriumSolver) -> None:
    """Refuse the game as `attempt` would, without solving it."""
    refusals: dict[str, str] = {}
    if next(_accepting(game, solver, refusals), None) is None:
        raise _refusal(solver, refusals)


def _refusal(solver: EquilibriumSolver, refusals: Mapping[str, str]) -> InputError:
    auto = isinstance(solver, Auto)
    lead = "no solver accepts this game" if auto else "the solver refuses this game"
    return InputError(f"{lead}. {_listed(refusals)}", ("solver",))


def _instance(solver: str | EquilibriumSolver) -> EquilibriumSolver:
    with inside("solver"):
        if not isinstance(solver, str):
            check_instance("solver", solver)
            return solver
        return Auto() if solver == "auto" else Registry.default().load("solver", solver)()


def _listed(refusals: Mapping[str, str]) -> str:
    return "; ".join(f"{kind}: {reason}" for kind, reason in refusals.items())


def _accepting(
    game: Game | NumericGame, solver: EquilibriumSolver, refusals: dict[str, str]
) -> Iterator[EquilibriumSolver]:
    candidates = [solver]
    if isinstance(solver, Auto):
        candidates = sorted(
            _ranked(Registry.default(), refusals), key=lambda found: found.rank or 0
        )
    for candidate in candidates:
        if reason := candidate.refuses(game):
            refusals[candidate.kind] = reason
        else:
            yield candidate


def _ranked(registry: Registry, refusals: dict[str, str]) -> Iterator[EquilibriumSolver]:
    for component in registry.components("solver"):
        try:
            cls = registry.load("solver", component.kind)
        except InputError as error:
            refusals[component.kind] = error.message
        else:
            if getattr(cls, "rank", None) is not None:
                yield cls()


def _reason(solver: EquilibriumSolver) -> str:
    return (type(solver).__doc__ or "").strip().partition("\n")[0]


def _distance(certificate: Certificate) -> tuple[bool, float]:
    infeasible = not certificate.max_violation <= certificate.violation_tolerance
    return infeasible, max(certificate.max_gain, certificate.joint_gap or 0.0)
