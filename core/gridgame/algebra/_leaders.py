"""A leader's globally best response, and the certificate of a game with leaders."""

from __future__ import annotations

from itertools import count
from typing import Any, NamedTuple

import attrs
import numpy as np

from gridgame._certificate import TOLERANCE, Certificate
from gridgame._errors import InfeasibleError, InputError, SolverError, did_you_mean
from gridgame._game import Game
from gridgame._run import Run
from gridgame.algebra._canonical import canonical, payoffs
from gridgame.algebra._deviations import Deviations, unbounded
from gridgame.algebra._exact import _violation, certify_game
from gridgame.algebra._leaders_branch import Tree
from gridgame.algebra._leaders_problem import Reduction, leaders_obstacle
from gridgame.algebra._leaders_subgame import followers_game
from gridgame.algebra._tree import Point

#: The programmes that one independent part of a leader's problem may take, by default.
NODES = 2000


class LeaderResponse(NamedTuple):
    """The whole point after a leader's move and the followers' answer, and the leader's payoff.

    `shadow_prices` are those that the followers face. Unless `exact`, a better move may exist.
    """

    point: dict[Any, np.ndarray]
    payoff: float
    shadow_prices: dict[str, np.ndarray]
    exact: bool


class _UnboundedError(Exception):
    pass


def leader_response(
    game: Game, name: str, point: Point, run: Run | None = None, *, nodes: int = NODES
) -> LeaderResponse:
    """The leader's best move with other leaders as in `point`, and the followers responding.

    Followers with several equilibria play the one best for this leader. Raises InfeasibleError if
    they can answer no allowed move, SolverError if `nodes` ran out before any was found, and
    InputError if `leaders_obstacle` gives a reason or the payoff has no maximum. Once the run has
    expired, the first allowed move is returned.
    """
    if name not in game.leaders:
        raise InputError(f"{name!r} is not a leader; {did_you_mean(name, game.leaders)}")
    if reason := leaders_obstacle(game):
        raise InputError(f"no exact best response: {reason}")
    try:
        return _respond(game, name, point, run or Run(), nodes)
    except _UnboundedError:
        raise unbounded(f"a decision of leader {name!r}") from None


def _respond(game: Game, name: str, point: Point, run: Run, nodes: int) -> LeaderResponse:
    form = canonical(game)
    reduction = Reduction(game, name, form.vector(point))
    problem, units = reduction.problem.scaled()
    v, statuses = np.ones(len(units)), set()
    for columns, part in problem.parts():
        found = Tree(part, _Limit(name, run, nodes)).solve()
        statuses.add(found.status)
        if found.status == "infeasible":
            raise InfeasibleError(
                f"no move of leader {name!r} leaves the followers an equilibrium that meets "
                "all constraints"
            )
        if found.v is not None:
            v[columns] = found.v
        elif found.status != "unbounded":
            raise SolverError(f"no move of leader {name!r} was found within {nodes:,} nodes")
    if "unbounded" in statuses:
        raise _UnboundedError
    z, prices = reduction.read(v * units)
    moved = form.point(z)
    return LeaderResponse(moved, payoffs(game, moved)[name], prices, "failed" not in statuses)


@attrs.frozen
class _Limit:
    name: str
    run: Run
    nodes: int
    _counter: count[int] = attrs.Factory(lambda: count(1))

    def __call__(self, best: np.ndarray | None) -> bool:
        if (spent := next(self._counter)) % 200 == 0:
            self.run.progress(f"leader {self.name}: {spent:,} nodes")
        return spent > self.nodes or (best is not None and self.run.expired)


def certify_leaders(game: Game, point: Point, run: Run) -> Certificate:
    """Leaders' gains with the followers responding, and followers' gains with all else fixed.

    Where a leader's best response cannot be proved, deviations are searched for instead.
    """
    parts = []
    if len(game.leaders) < len(game.agents):
        parts.append(certify_game(followers_game(game, point), point, run))
    if not (reason := leaders_obstacle(game)):
        exact, reason = _certify_exactly(game, point, run)
        parts.append(exact)
    if reason:
        from gridgame.search._check_game import certify_game_by_search

        searched = certify_game_by_search(game, point, run)
        note = f"the leaders' deviations were searched for, since {reason}"
        parts.append(attrs.evolve(searched, notes=(note, *searched.notes)))
    found = Certificate.combine(parts, "stackelberg")
    order = [agent.name for agent in game.agents if agent.name in found.gains]
    return attrs.evolve(found, gains={name: found.gains[name] for name in order})


def _certify_exactly(game: Game, point: Point, run: Run) -> tuple[Certificate, str | None]:
    """The leaders' part of the certificate, and why it is not enough if it is not."""
    form, present, deviations = canonical(game), payoffs(game, point), Deviations(game, point)
    # Through its followers a leader moves every term of its payoff but the constant.
    scales = form.payoff_terms.terms(form.payoff_terms.left > 0)(deviations.magnitudes)
    violation = _violation(game, form, deviations, point)
    gains, tolerances, reason = {}, {}, None
    for name in game.leaders:
        tolerances[name] = TOLERANCE["exact"] * float(scales[form.names.index(name)])
        best, exact = _best_payoff(game, name, point, run)
        if not exact and run.expired and best - present[name] <= tolerances[name]:
            # The clock may cut short a check that has failed, but not one that might pass.
            best, exact = _best_payoff(game, name, point, attrs.evolve(run, deadline=None))
        gains[name] = max(best - present[name], 0.0)
        if not exact:
            reason = f"the best move of {name!r} could not be proved to be the global one"
            tolerances[name] = max(tolerances[name], TOLERANCE["search"] * abs(present[name]))
    note = "followers with several equilibria play the one best for the leader who moves"
    found = Certificate(gains=gains, tolerances=tolerances, max_violation=violation, notes=(note,))
    return found, reason


def _best_payoff(game: Game, name: str, point: Point, run: Run) -> tuple[float, bool]:
    try:
        found = _respond(game, name, point, run, NODES)
    except _UnboundedError:
        return np.inf, True
    except (InfeasibleError, SolverError):
        return -np.inf, False
    return found.payoff, found.exact
