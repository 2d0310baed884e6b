"""Players take turns to search for a better move: what the solvers that only evaluate share."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

import gridgame as gg
from gridgame import algebra
from gridgame.search import EvaluatedGame, Search

Point = Mapping[str, np.ndarray]
#: Searches for one player's move, which it leaves in the search.
Turn = Callable[[Search, gg.NumericGame, str, Point], None]

#: The longest cycle looked for, in rounds.
_LONGEST = 500


def rounds_field(default: int) -> Any:
    return gg.field("Most rounds, in each of which every player moves", default=default, minimum=1)


def tolerance_field(default: float) -> Any:
    return gg.field(
        "Share of its payoff that a player must gain to move", default=default, minimum=0
    )


def refusal(game: gg.Game | gg.NumericGame) -> str | None:
    """Why a search over boxes cannot take the game."""
    if isinstance(game, gg.NumericGame):
        boxes = {name: (space.lower, space.upper) for name, space in game.spaces.items()}
    elif reason := _algebraic_refusal(game):
        return reason
    else:
        boxes = {a.name: algebra.bounds(a.decisions, a.constraints) for a in _movers(game)}
    for name, box in boxes.items():
        if not np.isfinite(box).all():
            return f"it needs a lower and an upper bound on each decision, and {name} lacks one"
    return None


def _movers(game: gg.Game) -> list[gg.Agent]:
    return [agent for agent in game.agents if agent.name in game.leaders or not game.leaders]


def _algebraic_refusal(game: gg.Game) -> str | None:
    movers = _movers(game)
    if game.balances and len(movers) == len(game.agents):
        return "it cannot find the price of a balance"
    for agent in movers:
        if agent.given:
            return f"{agent.name} takes part of its payoff as given"
    # Followers meet the shared constraints that hold their decisions.
    moved = {variable.id for agent in movers for variable in agent.decisions}
    shared = [c for c in game.shared.values() if all(v.id in moved for v in c.variables())]
    for constraint in (*shared, *(c for agent in movers for c in agent.constraints)):
        if type(constraint).__name__ in ("Equality", "Zero"):
            return "its trial moves cannot keep to an equality constraint"
    return None


def take_turns(
    game: gg.Game | gg.NumericGame,
    turn: Turn,
    run: gg.Run,
    *,
    rounds: int,
    tolerance: float,
    whole_turns: bool = True,
) -> gg.Solution:
    """Let each player move in turn until none wants to, the moves repeat, or a limit is reached.

    After a whole turn a player rests until a rival moves. The history holds the largest gain of
    each round.
    """
    if isinstance(game, gg.Game):
        evaluated = EvaluatedGame(game)
        return evaluated.restate(_play(evaluated, turn, run, rounds, tolerance, whole_turns))
    return _play(game, turn, run, rounds, tolerance, whole_turns)


def confirmed(game: gg.Game | gg.NumericGame, found: gg.Solution, run: gg.Run) -> gg.Solution:
    """The solution, no longer called converged if play stood still only for want of trying."""
    if not found.converged:
        return found
    if attrs.evolve(gg.certify(game, found.point, run), joint_gap=None).passed:
        return found
    message = "none of the moves tried pays any more, but one that was not tried does"
    return attrs.evolve(found, converged=False, message=message)


def _play(
    game: gg.NumericGame, turn: Turn, run: gg.Run, rounds: int, tolerance: float, whole_turns: bool
) -> gg.Solution:
    point = {name: np.array(vector, dtype=float) for name, vector in game.start().items()}
    waiting = {name for name, space in game.spaces.items() if (space.upper > space.lower).any()}
    movers = [name for name in game.spaces if name in waiting]
    visited: list[Point] = []
    history: list[float] = []
    while waiting and len(history) < rounds:
        visited.append(dict(point))
        history.append(0.0)
        for name in movers:
            if name not in waiting or run.expired:
                continue
            search = Search(game, name, dict(point), run)
            turn(search, game, name, dict(point))
            history[-1] = max(history[-1], search.gain)
            waiting.discard(name)
            if search.gain == np.inf or search.gain > tolerance * game.scale(name, point):
                point[name] = search.best
                waiting.update(other for other in movers if other != name or not whole_turns)
        run.progress(f"round {len(history)}: largest gain {history[-1]:.4g}")
        if run.expired:
            return gg.Solution(point, False, "stopped at the time limit", history)
        path = [np.concatenate(list(old.values())) for old in (*visited[-_LONGEST:], point)]
        if waiting and (period := cycle_length(path)):
            calmest = len(history) - period + int(np.argmin(history[-period:]))
            message = f"best responses cycle, repeating every {period} rounds"
            return gg.Solution(visited[calmest], False, message, history)
    message = f"players were still moving after {rounds} rounds" if waiting else ""
    return gg.Solution(point, not waiting, message, history)


def cycle_length(path: list[np.ndarray]) -> int:
    """The length of the cycle that the last point closes, or 0.

    A cycle comes back far nearer than it went, which tells it from a slow approach.
    """
    distances = np.abs(np.array(path[-2::-1]) - path[-1]).max(axis=1)
    closed = distances[1:] <= 1e-6 * np.maximum.accumulate(distances)[:-1]
    return int(closed.argmax()) + 2 if closed.any() else 0
