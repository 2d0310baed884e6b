"""Players take turns to search for a better move: what the solvers that only evaluate share."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

import gridgame as gg
from gridgame.search import Search

Point = Mapping[str, np.ndarray]
#: Searches for one player's move, which it leaves in the search.
Turn = Callable[[Search, gg.NumericGame, str, Point], None]


def rounds_field(default: int) -> Any:
    return gg.field("Most rounds, in each of which every player moves", default=default, minimum=1)


def tolerance_field(default: float) -> Any:
    return gg.field(
        "Share of its payoff that a player must gain to move", default=default, minimum=0
    )


def refusal(game: gg.Game | gg.NumericGame) -> str | None:
    """Why a search over boxes cannot take the game."""
    if isinstance(game, gg.Game):
        return "it needs a game that is known by evaluating it"
    for name, space in game.spaces.items():
        if not np.isfinite(space.upper - space.lower).all():
            return f"it needs a lower and an upper bound on each decision, and {name} lacks one"
    return None


def take_turns(
    game: Any, turn: Turn, run: gg.Run, *, rounds: int, tolerance: float, whole_turns: bool = True
) -> gg.Solution:
    """Let each player move in turn until none wants to, the moves repeat, or a limit is reached.

    After a whole turn a player rests until a rival moves. The history holds the largest gain of
    each round.
    """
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
        if waiting and (period := _period(visited, point)):
            calmest = len(history) - period + int(np.argmin(history[-period:]))
            message = f"best responses cycle, repeating every {period} rounds"
            return gg.Solution(visited[calmest], False, message, history)
    message = f"players were still moving after {rounds} rounds" if waiting else ""
    return gg.Solution(point, not waiting, message, history)


def _period(visited: list[Point], point: Point) -> int:
    """The length of the cycle that `point` closes, or 0.

    A cycle comes back far nearer than it went, which tells it from a slow approach.
    """
    now = np.concatenate(list(point.values()))
    distances = [np.abs(np.concatenate(list(old.values())) - now).max() for old in visited[::-1]]
    for back, distance in enumerate(distances[1:], start=2):
        if distance <= 1e-6 * max(distances[:back]):
            return back
    return 0
