"""Games of many scenarios in which each player has few decisions and nobody affects another.

They are solved and certified by cutting planes, without a variable for each scenario.
"""

from __future__ import annotations

import weakref

import attrs
import numpy as np

from gridgame._certificate import Certificate
from gridgame._errors import InfeasibleError, SolverError
from gridgame._game import Agent, Game
from gridgame._run import Run
from gridgame._solver import Solution
from gridgame.algebra._canonical import payoffs
from gridgame.algebra._cut_search import CutSearch
from gridgame.algebra._scenario_map import Unreadable
from gridgame.algebra._statement import check_statement
from gridgame.algebra._tree import Point

#: With fewer scenarios one programme over all of them is quick, and more accurate.
_LEAST_SCENARIOS = 250
#: Fewer than the scenarios, so that no decision can have a row for each.
_MOST_DECISIONS = 200
_MOST_ROWS = 5000

_SEARCHES: weakref.WeakKeyDictionary[Game, list[CutSearch] | str] = weakref.WeakKeyDictionary()


def cuts_obstacle(game: Game) -> str | None:
    """Why cutting planes do not suit the game; None if they do."""
    found = _searches(game)
    return found if isinstance(found, str) else None


def solve_by_cuts(game: Game, run: Run | None = None) -> Solution:
    """Each player's best decisions. Raises SolverError if there is an obstacle, or on a stall."""
    searches = _searches(game)
    if isinstance(searches, str):
        raise SolverError(searches)
    for search in searches:
        search.advance(run or Run())
        if search.stalled and not search.converged:
            raise SolverError(
                f"the cuts stalled after {len(search.gaps)} steps, with player "
                f"{search.agent.name!r} up to {search.gap:.3g} short of its best"
            )
    steps = max(len(search.gaps) for search in searches)
    gaps = np.sum([np.pad(s.gaps, (0, steps - len(s.gaps)), "edge") for s in searches], axis=0)
    converged = all(search.converged for search in searches)
    return Solution(
        {variable: value for search in searches for variable, value in search.point.items()},
        converged=converged,
        message="" if converged else "the time limit was reached",
        history=gaps[np.isfinite(gaps)].tolist(),
    )


def certify_by_cuts(game: Game, point: Point, run: Run) -> Certificate | None:
    """Gains as upper bounds, tight to the gap of the search; None if cuts cannot give them.

    Each payoff is replaced by one without scenarios that is nowhere below it. The gain is at most
    the exact gain under that payoff, plus how far it lies above the true one at the point. This
    holds for any weights of the risk measure, so it does not matter who found them.
    """
    from gridgame.algebra._exact import certify_game

    try:
        converged = solve_by_cuts(game, run).converged
    except (SolverError, InfeasibleError):
        return None
    searches = {s.agent.name: s for s in _searches(game) if isinstance(s, CutSearch)}
    above = Game([search.majorant() for search in searches.values()])
    found, true = certify_game(above, point, run), payoffs(game, point)
    gains = {}
    for name, payoff in payoffs(above, point).items():
        slack, allowed = payoff - true[name], found.tolerances[name]
        gains[name] = found.gains[name] + max(slack, 0.0)
        if slack < -allowed:
            return None  # The measure's weights do not bound its value, as they should.
        if converged and searches[name].value - true[name] <= allowed < gains[name]:
            return None  # The tolerance lies inside the gap, so the cuts cannot tell.
    notes = [] if converged else ["Time ran out, so the gains are upper bounds and may be loose."]
    return attrs.evolve(found, gains=gains, notes=(*found.notes, *notes))


def _searches(game: Game) -> list[CutSearch] | str:
    """A search for each player, kept while the game lives, or else the obstacle."""
    if game.probabilities is None or len(game.probabilities) < _LEAST_SCENARIOS:
        return f"it is for games of at least {_LEAST_SCENARIOS} scenarios"
    if game.shared or game.balances or game.leaders:
        return "it is for games with no shared constraints, balances or leaders"
    if game not in _SEARCHES:
        check_statement(game)
        _SEARCHES[game] = _prepare(game, game.probabilities)
    return _SEARCHES[game]


def _prepare(game: Game, probabilities: np.ndarray) -> list[CutSearch] | str:
    searches = []
    for agent in game.agents:
        if reason := _obstacle(agent):
            return f"player {agent.name!r} {reason}"
    for agent in game.agents:
        try:
            searches.append(CutSearch(agent, probabilities))
        except Unreadable as error:
            return f"the payoff of player {agent.name!r} has {error}"
    return searches


def _obstacle(agent: Agent) -> str | None:
    own, stated = {variable.id for variable in agent.decisions}, (agent.payoff, *agent.constraints)
    if sum(variable.size for variable in agent.decisions) > _MOST_DECISIONS:
        return f"has more than {_MOST_DECISIONS} decisions, counting each scenario's"
    if agent.given or any(v.id not in own for item in stated for v in item.variables()):
        return "is affected by a price or by others' decisions"
    if sum(constraint.size for constraint in agent.constraints) > _MOST_ROWS:
        return f"has more than {_MOST_ROWS:,} constraints"
    if agent.risk is not None and not hasattr(agent.risk, "weights"):
        return "has a risk measure without `weights`"
    if any(item.parameters() for item in (*stated, *agent.decisions)):
        return "has cvxpy parameters, whose values may change"
    if not agent.payoff.ndim:
        return "has a payoff that is the same in every scenario"
    return None if agent.payoff.is_concave() else "has a payoff that cvxpy cannot show is concave"
