"""The best deviation that a fixed number of evaluations can find."""

from __future__ import annotations

import attrs
import numpy as np

from gridgame._numeric_game import NumericGame, Point
from gridgame._run import Run
from gridgame.search._search import Search

#: Solvers draw from stream 0, so the check does not repeat their samples.
CHECK_STREAM = 1
_RESTARTS = 3


@attrs.frozen(eq=False, kw_only=True)
class Deviation:
    """The best move found, its payoff, its gain over the present move, and the moves tried."""

    vector: np.ndarray
    payoff: float
    gain: float
    tried: int


def search_deviation(
    game: NumericGame, name: str, point: Point, run: Run, *, budget: int | None = None
) -> Deviation:
    """Search for the player's best move with its rivals at `point`; the gain is a lower bound.

    Tries at most `budget` moves, by default the game's, and fewer if the run expires.
    """
    search = Search(game, name, point, run, stream=CHECK_STREAM)
    explore(search, game.budget if budget is None else budget)
    return Deviation(vector=search.best, payoff=search.payoff, gain=search.gain, tried=search.tried)


def explore(search: Search, budget: int) -> None:
    """Spend the budget in stages; what one stage leaves goes to those after it."""

    def share(part: float) -> int:
        return max(int(part * (budget - search.tried)), 0)

    if not (search.space.upper > search.space.lower).any():
        return
    search.follow_suggestions(share(0.4))
    # With many decisions, one step each way in each of them matters more than the later stages.
    search.scan(max(share(0.3), min(2 * search.best.size + 8, share(0.7))))
    local = search.best
    starts = search.sample(share(0.25))
    search.climb(local, share(0.35), step=0.02)
    for start in starts[:_RESTARTS]:
        if share(0.15) >= 6 * start.size:
            search.climb(start, share(0.15))
    if search.gain > 0:
        search.scan(share(0.4))
    search.climb(search.best, share(1.0), step=0.01)
