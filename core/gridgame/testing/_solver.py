"""Checks for an equilibrium solver, on each game that it accepts."""

import time
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import attrs

import gridgame as gg
from gridgame._returns import check_solution
from gridgame.testing._check import Trial, require, require_same
from gridgame.testing._component import Law
from gridgame.testing._games import GAMES
from gridgame.testing._snapshot import snapshot

AnyGame = gg.Game | gg.NumericGame
_SEED = 7


@attrs.frozen(eq=False)
class Solved:
    """A game, a snapshot of it from before, and the solver's answer if it had one."""

    name: str
    game: AnyGame
    before: dict[str, Any]
    solution: gg.Solution | None


class SolverTrial(Trial):
    @cached_property
    def games(self) -> dict[str, AnyGame]:
        if isinstance(self.within, gg.Study):
            exchange = self.within.open()
            return {"the study's game": exchange.game(exchange.model())}
        if self.within is not None:
            return {"the given game": self.within}
        return {name: build() for name, build in GAMES.items()}

    @cached_property
    def solved(self) -> list[Solved]:
        return [
            Solved(name, game, _inputs(game), self.solve(game, gg.Run(seed=_SEED)))
            for name, game in self.games.items()
            if not self.component.refuses(game)
        ]

    def solve(self, game: AnyGame, run: gg.Run) -> gg.Solution | None:
        try:
            solution: gg.Solution = self.component.solve(game, run)
        except gg.SolverError:
            return None
        check_solution(solution, self.component, game)
        return solution

    def require_true_claim(self, name: str, game: AnyGame, solution: gg.Solution | None) -> None:
        if solution is None or not solution.converged:
            return
        certificate = gg.certify(game, solution.point, gg.Run(seed=_SEED))
        if not self.component.variational:
            certificate = attrs.evolve(certificate, joint_gap=None)
        failures = "; ".join(certificate.failures)
        require(not failures, f"it says that it converged on {name}, but {failures}")


def _inputs(game: AnyGame) -> dict[str, Any]:
    # A numeric game may cache what it has evaluated; its spaces are what a solver is handed.
    return snapshot(game if isinstance(game, gg.Game) else game.spaces)


def laws(trial: SolverTrial) -> Iterator[Law]:
    yield refusals_give_a_reason
    yield solves_a_game
    yield claimed_equilibrium_certifies
    yield same_seed_same_point
    yield stops_at_the_deadline
    yield solving_changes_no_game


def refusals_give_a_reason(trial: SolverTrial) -> None:
    """`refuses` answers every game with None or with words."""
    for name, game in trial.games.items():
        reason = trial.component.refuses(game)
        worded = reason is None or (isinstance(reason, str) and reason.strip())
        require(worded, f"`refuses` answers {name} with {reason!r}, expected None or a reason")


def solves_a_game(trial: SolverTrial) -> None:
    """It converges on some game, so that the other checks have something to test."""
    require(trial.solved, "it refuses every game tried; give it one of its own as `within`")
    names = ", ".join(case.name for case in trial.solved)
    converged = any(case.solution and case.solution.converged for case in trial.solved)
    require(converged, f"it converges on none of the games that it accepts: {names}")


def claimed_equilibrium_certifies(trial: SolverTrial) -> None:
    """Where it says it converged, nobody gains by deviating: nor jointly, if `variational`."""
    for case in trial.solved:
        trial.require_true_claim(case.name, case.game, case.solution)


def same_seed_same_point(trial: SolverTrial) -> None:
    """Run again with the same seed, it returns the very same point."""
    for case in trial.solved:
        again = trial.solve(case.game, gg.Run(seed=_SEED))
        first, second = (snapshot(found and found.point) for found in (case.solution, again))
        require_same(first, second, f"two runs with one seed differ on {case.name}")


def stops_at_the_deadline(trial: SolverTrial) -> None:
    """With no time left it records only a start and an end, and claims no more than it has."""
    for case in trial.solved:
        hurried = trial.solve(case.game, gg.Run(seed=_SEED, deadline=time.monotonic() - 1))
        steps = len(hurried.history) if hurried else 0
        require(steps <= 2, f"past its deadline it recorded {steps} steps on {case.name}")
        trial.require_true_claim(f"{case.name} with no time left", case.game, hurried)


def solving_changes_no_game(trial: SolverTrial) -> None:
    """Solving leaves the game, the values of its variables and the solver as they were."""
    for case in trial.solved:
        require_same(case.before, _inputs(case.game), f"solving changed {case.name}")
    trial.require_untouched()
