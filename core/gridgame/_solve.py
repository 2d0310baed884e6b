"""Picks a solver, runs it, and lets the certificate decide the status."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

from gridgame._certificate import Certificate
from gridgame._certify import certify
from gridgame._errors import InfeasibleError, InputError, SolverError, inside
from gridgame._game import Game
from gridgame._numeric_game import NumericGame
from gridgame._registry import Registry
from gridgame._result import Result
from gridgame._run import Run
from gridgame._solver import EquilibriumSolver, Solution


@attrs.frozen(eq=False)
class Attempt:
    """A solver's point, its certificate, and the record of how the solver was chosen."""

    solution: Solution
    certificate: Certificate
    solver: dict[str, Any]


def solve(
    game: Game | NumericGame,
    solver: str | EquilibriumSolver = "auto",
    *,
    seed: int = 0,
    time_limit: float | None = None,
) -> Result:
    """Find an equilibrium and check it. Payoffs are maximised."""
    run = Run(seed=seed, deadline=None if time_limit is None else time.monotonic() + time_limit)
    try:
        found = attempt(game, solver, run)
    except InfeasibleError as error:
        return Result(status="infeasible", message=str(error), seed=seed)
    except SolverError as error:
        return Result(status="solver-failed", message=str(error), seed=seed)
    point = found.solution.point
    evaluate: Callable[[Any], Any]
    if isinstance(game, Game):
        from gridgame import algebra

        payoffs = algebra.payoffs(game, point)

        def evaluate(expression: Any) -> Any:
            value = np.asarray(algebra.evaluate(expression, point))
            return value.item() if value.ndim == 0 else value
    else:
        payoffs = {n: float(game.payoffs(n, point[n][None], point)[0]) for n in game.spaces}
        evaluate = point.__getitem__
    history = pd.DataFrame({"residual": found.solution.history}).rename_axis("iteration")
    return Result(
        status="equilibrium" if found.certificate.passed else "no-equilibrium-found",
        message="; ".join(filter(None, [found.solution.message, *found.certificate.failures[:3]])),
        certificate=found.certificate,
        payoffs=payoffs,
        tables={"convergence": history.reset_index()} if len(history) else {},
        shadow_prices=found.solution.shadow_prices,
        solver=found.solver,
        seed=seed,
        evaluate=evaluate,
    )


def attempt(game: Game | NumericGame, solver: str | EquilibriumSolver, run: Run) -> Attempt:
    """The first answer that certifies, or else the one that comes nearest."""
    if isinstance(game, Game):
        from gridgame import algebra

        algebra.validate(game)
    passed_over: dict[str, str] = {}
    attempts, failures = [], []
    for chosen in _accepting(game, solver, passed_over):
        run.progress(f"solving with {chosen.kind}")
        try:
            solution = chosen.solve(game, run)
            run.progress("checking that no player gains by deviating")
            certificate = certify(game, solution.point, run)
        except SolverError as error:
            failures.append(f"{chosen.kind}: {error}")
            passed_over[chosen.kind] = str(error)
        else:
            record = {
                "kind": chosen.kind,
                "reason": _reason(chosen) if solver == "auto" else "chosen by the user",
                "converged": solution.converged,
                "seeks_variational": chosen.variational,
                "passed_over": dict(passed_over),
            }
            attempts.append(Attempt(solution, certificate, record))
            if certificate.passed:
                return attempts[-1]
            passed_over[chosen.kind] = certificate.failures[0]
        if run.expired:
            break
    if attempts:
        return min(attempts, key=lambda found: _distance(found.certificate))
    if failures:
        raise SolverError("; ".join(failures))
    reasons = "; ".join(f"{kind}: {reason}" for kind, reason in passed_over.items())
    lead = "no solver accepts this game" if solver == "auto" else "the solver refuses this game"
    raise InputError(f"{lead}. {reasons}", ("solver",))


def _accepting(
    game: Game | NumericGame, solver: str | EquilibriumSolver, refusals: dict[str, str]
) -> Iterator[EquilibriumSolver]:
    registry = Registry.default()
    if solver == "auto":
        candidates = sorted(_ranked(registry, refusals), key=lambda found: found.rank or 0)
    elif isinstance(solver, str):
        with inside("solver"):
            candidates = [registry.load("solver", solver)()]
    else:
        candidates = [solver]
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
