"""Deterministic search over the pieces between a payoff's jumps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise, product
from typing import ClassVar

import attrs
import numpy as np

import gridgame as gg
from gridgame.search import Search
from gridgame_solvers._turns import Point, refusal, rounds_field, take_turns, tolerance_field

#: A piece ends this share of a jump's size short of it.
_MARGIN = 1e-8
_SWEEPS = 8


@attrs.frozen(kw_only=True)
class Piecewise:
    """Players in turn search each piece between the jumps of their payoffs.

    Every piece gets a short ascent, and the best third go on to one three times as long. Where
    the pieces are too many for that, decisions cross their jumps one at a time.
    """

    kind: ClassVar[str] = "piecewise"
    rank: ClassVar[int | None] = 70
    variational: ClassVar[bool] = False

    effort: float = gg.field(
        "Most evaluations in a turn, as a multiple of the game's budget", default=5.0, above=0
    )
    rounds: int = rounds_field(100)
    tolerance: float = tolerance_field(1e-10)

    def refuses(self, game: gg.Game | gg.NumericGame) -> str | None:
        return refusal(game)

    def solve(self, game: gg.Game | gg.NumericGame, run: gg.Run) -> gg.Solution:
        unseeded = attrs.evolve(run, seed=0)
        return take_turns(game, self._turn, unseeded, rounds=self.rounds, tolerance=self.tolerance)

    def _turn(self, search: Search, game: gg.NumericGame, name: str, point: Point) -> None:
        budget, size = math.ceil(self.effort * game.budget), search.best.size

        def share(part: float) -> int:
            return max(int(part * (budget - search.tried)), 0)

        search.follow_suggestions(share(0.1))
        jumps = game.jumps(name, point)
        intervals = _intervals(search.space, jumps)
        count = math.prod(map(len, intervals))
        if 1 < count <= share(0.7) // (2 * size + 4):
            ends = [np.transpose(piece) for piece in product(*intervals)]
            _race(
                search, [gg.Space(low, high, search.space.tick) for low, high in ends], share(0.7)
            )
        else:
            for start in search.sample(min(share(0.1), 50 * size))[:3]:
                search.climb(start, min(share(0.1), 30 * size))
        scanned = 40 * size + 3 * sum(map(len, jumps))
        for sweep in range(_SWEEPS):
            before = search.payoff
            search.scan(min(share(0.4), scanned))
            if sweep and search.payoff - before <= self.tolerance * abs(search.payoff):
                break
            search.climb(search.best, share(0.6), step=0.02)


def _intervals(
    space: gg.Space, jumps: Sequence[Sequence[float]]
) -> list[list[tuple[float, float]]]:
    """For each decision, the stretches that hold no jump."""
    found = []
    ticks = np.broadcast_to(space.tick, space.lower.shape)
    for low, high, tick, values in zip(space.lower, space.upper, ticks, jumps, strict=True):
        cuts = {value for value in values if low <= value <= high}
        stretches = []
        for start, end in pairwise(sorted({low, high, *cuts})):
            margin = min(tick or _MARGIN * max(abs(start), abs(end)), (end - start) / 2)
            stretches.append((start + margin * (start in cuts), end - margin * (end in cuts)))
        found.append([(min(pair), max(pair)) for pair in stretches] or [(low, high)])
    return found


def _race(search: Search, pieces: list[gg.Space], evaluations: int) -> None:
    """Successive halving: each heat spends alike, on a third as many pieces as the last."""
    end = search.tried + evaluations
    # A payoff that jumps is most often best at the edge of a piece.
    shares = np.array([0.5, 0.0, 1.0])[:, None]
    starts = np.array([piece.lower + shares * (piece.upper - piece.lower) for piece in pieces])
    values = search.evaluate(starts.reshape(-1, search.best.size)).reshape(len(pieces), -1)
    field = list(zip(pieces, starts[np.arange(len(pieces)), values.argmax(axis=1)], strict=True))
    heats = max(math.ceil(math.log(len(pieces), 3)), 1)
    for heat in range(heats):
        each = (end - search.tried) // (min(heats - heat, 2) * len(field))
        each = min(each, 12 * search.best.size * 2**heat)
        results = [
            (piece, *search.climb(start, each, within=piece, step=0.5 / 2**heat))
            for piece, start in field
        ]
        results.sort(key=lambda result: -result[2])
        field = [(piece, top) for piece, top, _ in results[: max(len(results) // 3, 3)]]
