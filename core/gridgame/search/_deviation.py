"""How a fixed number of evaluations is spent on finding the best deviation."""

from __future__ import annotations

from gridgame.search._search import Search

#: Solvers draw from stream 0, so the check does not repeat their samples.
CHECK_STREAM = 1
_RESTARTS = 3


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
