"""The certificate of a game that can only be evaluated."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from gridgame._certificate import TOLERANCE, Certificate
from gridgame._errors import InputError, did_you_mean
from gridgame._numeric_game import NumericGame, Point
from gridgame._run import Run
from gridgame.search._deviation import CHECK_STREAM, explore
from gridgame.search._moves import sizes, ticks
from gridgame.search._search import Search

#: Whatever the game's budget, no pass rests on a smaller one.
_LEAST_BUDGET = 16


class _Check(Search):
    """A search that the clock stops only once the point is known to fail."""

    settled: Callable[[], bool] = bool
    cut_short = False

    @property
    def stopped(self) -> bool:
        return super().stopped and self.settled()


def certify_by_search(game: NumericGame, point: Point, run: Run) -> Certificate:
    """Search for each player's best deviation, with `game.budget` evaluations each.

    A pass always rests on the whole search: after the deadline the check goes on until it finds
    a reason to fail the point, and only then stops early.
    """
    point = _vectors(game, point)
    violation = float(np.max([game.violation(point), _outside(game, point)]))
    found = Certificate(method="search", max_violation=violation)
    searches: dict[str, _Check] = {}
    for name in game.spaces:
        run.progress(f"searching for deviations of {name}")
        searches[name] = search = _Check(game, name, point, run, stream=CHECK_STREAM)
        gain, tolerance = _check(search, game, name, point, failed=not found.passed)
        found = attrs.evolve(
            found,
            gains={**found.gains, name: gain},
            tolerances={**found.tolerances, name: tolerance},
        )
    return attrs.evolve(found, notes=_notes(game, searches))


def _check(
    search: _Check, game: NumericGame, name: str, point: Point, *, failed: bool
) -> tuple[float, float]:
    if not np.isfinite(search.present_payoff):
        return np.inf, 0.0
    tolerance = TOLERANCE["search"] * max(game.scale(name, point), _least_scale(search))
    search.settled = lambda: failed or search.gain > tolerance
    explore(search, max(game.budget, _LEAST_BUDGET))
    search.cut_short = search.stopped
    return search.gain, tolerance


def _notes(game: NumericGame, searches: dict[str, _Check]) -> list[str]:
    lost = [name for name, search in searches.items() if not np.isfinite(search.present_payoff)]
    notes = [f"{name} has no finite payoff at this point." for name in lost]
    done = {name: search for name, search in searches.items() if name not in lost}
    if not done:
        return notes
    counts = sorted({search.tried for search in done.values()})
    tried = f"{counts[0]:,}" + (f" to {counts[-1]:,}" if len(counts) > 1 else "")
    whose = "each mover" if len(done) > 1 else next(iter(done))
    note = f"The search tried {tried} deviations of {whose}"
    most = max(np.count_nonzero(s.space.upper > s.space.lower) for s in done.values())
    if any(search.cut_short for search in done.values()):
        note += " before the time limit"
    elif game.budget < 3 * most:
        note += f", too few to vary each of up to {most:,} decisions alone"
    return [*notes, f"{note}."]


def _least_scale(search: Search) -> float:
    """A scale for a payoff near zero: a thousandth of what a 1 % move of the decisions changes."""
    centre = search.best
    step = np.maximum(0.01 * sizes(search.space, centre), ticks(search.space))
    mixed = step * search.rng.uniform(-1, 1, centre.size)
    values = search.evaluate(centre + np.array([step, -step, mixed, -mixed]))
    changes = np.abs(values - search.present_payoff)
    changes = changes[np.isfinite(changes) & (changes > 0)]
    return 1e-3 * float(np.quantile(changes, 0.5, method="lower")) if changes.size else 0.0


def _vectors(game: NumericGame, point: Point) -> Point:
    for name in point:
        if name not in game.spaces:
            hint = did_you_mean(name, game.spaces)
            raise InputError(f"got decisions for {name!r}, who does not move; {hint}", ("point",))
    vectors = {}
    for name, space in game.spaces.items():
        vector = vectors[name] = np.array(point.get(name, ()), dtype=float).ravel()
        if vector.size != space.lower.size or not np.isfinite(vector).all():
            raise InputError(
                f"got {np.isfinite(vector).sum()} finite numbers, expected {space.lower.size}",
                ("point", name),
            )
    return vectors


def _outside(game: NumericGame, point: Point) -> float:
    """How far the decisions lie from their boxes and ticks, as a share of their size."""
    worst = 0.0
    for name, space in game.spaces.items():
        distance = np.abs(space.snap(point[name]) - point[name])
        worst = max(worst, np.max(distance / np.maximum(np.abs(point[name]), 1.0), initial=0.0))
    return worst
