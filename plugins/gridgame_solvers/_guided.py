"""Best response along the moves that a game suggests from its own local model."""

from __future__ import annotations

from itertools import islice
from typing import ClassVar

import attrs
import numpy as np

import gridgame as gg
from gridgame.search import Search
from gridgame_solvers._turns import rounds_field, tolerance_field

Point = dict[str, np.ndarray]

#: A search's gain must be this share of the payoff to reopen play: well under what a check allows.
_WORTH_REOPENING = 2e-4
#: Rounds without a new lowest gain after which play counts as cycling.
_PATIENCE = 12


@attrs.frozen(kw_only=True)
class Guided:
    """The market has a local model of its prices, so players take turns at its best response.

    Each suggested move is judged by the game's true payoffs. When none pays any more, a wider
    search looks for better local maxima, and play goes on from any that it finds.
    """

    kind: ClassVar[str] = "guided"
    rank: ClassVar[int | None] = 30
    variational: ClassVar[bool] = False

    max_rounds: int = rounds_field(100)
    tolerance: float = tolerance_field(1e-7)

    def refuses(self, game: gg.Game | gg.NumericGame) -> str | None:
        if isinstance(game, gg.Game) or type(game).suggestions is gg.NumericGame.suggestions:
            return "it needs a market that suggests moves from a local model of its prices"
        return None

    def solve(self, game: gg.NumericGame, run: gg.Run) -> gg.Solution:
        point = dict(game.start())
        history: list[float] = []
        calmest = np.inf, 0, dict(point)
        visited, rests = [dict(point)], list[Point]()
        while len(history) < self.max_rounds:
            before, shares = dict(point), []
            for name in game.spaces:
                if run.expired:
                    return gg.Solution(point, False, "stopped at the time limit", history)
                shares.append(_follow(game, name, point))
            history.append(max(shares))
            run.progress(f"round {len(history)}: largest gain {history[-1]:.2g} of a payoff")
            if history[-1] <= self.tolerance:
                rest = dict(point)
                if not _escape(game, point, run):
                    return gg.Solution(point, not run.expired, history=history)
                if any(_near(game, rest, earlier) for earlier in rests):
                    return gg.Solution(rest, False, "best responses cycle", history)
                rests.append(rest)
                calmest = np.inf, len(history), dict(point)
            elif history[-1] < calmest[0]:
                calmest = history[-1], len(history), before
            elif len(history) - calmest[1] >= _PATIENCE:
                return gg.Solution(calmest[2], False, "best responses cycle", history)
            visited.append(dict(point))
            if history[-1] > self.tolerance and (ahead := _ahead(game, visited[-3:])):
                point, visited = ahead, []
        message = f"players were still moving after {self.max_rounds} rounds"
        return gg.Solution(calmest[2], False, message, history)


def _follow(game: gg.NumericGame, name: str, point: Point) -> float:
    """Make the first suggested move if it pays. Returns the gain as a share of the payoff."""
    moves = np.array([point[name], *islice(game.suggestions(name, point), 1)])
    payoffs = game.payoffs(name, moves, point)
    if not payoffs[-1] > payoffs[0]:
        return 0.0
    point[name] = moves[-1]
    return _share(game, name, point, payoffs[-1] - payoffs[0])


def _ahead(game: gg.NumericGame, visited: list[Point]) -> Point | None:
    """Where the last two rounds are heading, if they went the same way and that is allowed.

    On a kink, players hand a burden to one another a little each round, which is slow to settle.
    """
    if len(visited) < 3:
        return None
    earlier, later = np.diff([np.concatenate(list(point.values())) for point in visited], axis=0)
    lengths = np.linalg.norm(earlier), np.linalg.norm(later)
    if earlier @ later <= 0.9 * lengths[0] * lengths[1]:
        return None
    rate = min(float(lengths[1] / lengths[0]), 0.9)
    ahead = {
        name: space.snap(
            visited[2][name] + rate / (1 - rate) * (visited[2][name] - visited[1][name])
        )
        for name, space in game.spaces.items()
    }
    allowed = all(np.isfinite(game.payoffs(n, ahead[n][None], ahead)[0]) for n in ahead)
    return ahead if allowed else None


def _near(game: gg.NumericGame, one: Point, other: Point) -> bool:
    return all(
        (np.abs(one[name] - other[name]) <= 1e-5 * (space.upper - space.lower)).all()
        for name, space in game.spaces.items()
    )


def _escape(game: gg.NumericGame, point: Point, run: gg.Run) -> bool:
    """Make the first large gain that a wider search finds, and say whether there was one."""
    for name in game.spaces:
        run.progress(f"looking for other local maxima of {name}")
        search = Search(game, name, dict(point), run)
        search.follow_suggestions(game.budget // 8)
        search.scan(game.budget // 2)
        if _share(game, name, point, search.gain) > _WORTH_REOPENING:
            point[name] = search.best
            return True
    return False


def _share(game: gg.NumericGame, name: str, point: Point, gain: float) -> float:
    return float(gain / max(game.scale(name, point), 1e-300)) if gain else 0.0
