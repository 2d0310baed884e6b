"""One player's search for a better move."""

from __future__ import annotations

import zlib
from itertools import islice

import numpy as np

from gridgame._numeric_game import NumericGame, Point, Space
from gridgame._run import Run
from gridgame.search import _moves
from gridgame.search._climb import Climb

#: Candidates handed to the game at once; the clock is read between populations.
_POPULATION = 128
_ALONG = np.array([0.5, 0.1, 1.5, 0.25, 0.75, 0.01, 2.0])[:, None]
_JOINED = np.array([0.5, 3.0, 0.2, 10.0, 0.05])[:, None]


class Search:
    """Tries moves of one player with its rivals at `point`, and keeps the best.

    `best` and `payoff` start at the player's present move, which a tie does not displace. `tried`
    counts the other moves evaluated; none is evaluated twice. Each method spends at most
    `evaluations`, and stops when the run expires. Random draws follow from `run.seed`, the
    player's name and `stream`.
    """

    def __init__(
        self, game: NumericGame, name: str, point: Point, run: Run, *, stream: int = 0
    ) -> None:
        self._game, self._name, self._point, self._run = game, name, point, run
        self.space = game.spaces[name]
        self.rng = np.random.default_rng([abs(run.seed), zlib.crc32(name.encode()), stream])
        self.best = np.array(point[name], dtype=float)
        self.payoff = self.present_payoff = float(self._payoffs(self.best[None])[0])
        # Kept by hash, since the moves themselves may hold thousands of decisions each.
        self._known = {hash(self.best.tobytes()): self.payoff}
        self._marks: list[list[float]] | None = None

    @property
    def tried(self) -> int:
        return len(self._known) - 1

    @property
    def gain(self) -> float:
        """How much more the best move pays than the present one."""
        return self.payoff - self.present_payoff if self.payoff > self.present_payoff else 0.0

    @property
    def stopped(self) -> bool:
        return self._run.expired

    def evaluate(self, candidates: np.ndarray) -> np.ndarray:
        """The payoff of each row, snapped to the space; minus infinity if time ran out first."""
        rows = self.space.snap(np.asarray(candidates, dtype=float))
        keys = [hash(row.tobytes()) for row in rows]
        new = list({key: at for at, key in enumerate(keys) if key not in self._known}.values())
        # A small budget marks a costly game, whose populations must be small to keep time.
        size = int(np.clip(self._game.budget // 16, 8, _POPULATION))
        for first in range(0, len(new), size):
            if self.stopped:
                break
            batch = new[first : first + size]
            values = self._payoffs(rows[batch])
            self._known.update(zip((keys[at] for at in batch), values.tolist(), strict=True))
            if values.max() > self.payoff:
                self.best, self.payoff = rows[batch[values.argmax()]], float(values.max())
        return np.array([self._known.get(key, -np.inf) for key in keys])

    def follow_suggestions(self, evaluations: int) -> None:
        """Try the game's suggestions, and search the line to each of the best few."""
        end, origin = self.tried + evaluations, np.asarray(self._point[self._name], dtype=float)
        suggested = self._game.suggestions(self._name, self._point)
        rows = np.array(list(islice(suggested, max(2 * evaluations // 3, 1))), dtype=float)
        rows = rows.reshape(-1, origin.size)[:evaluations]
        for row in rows[np.argsort(-self.evaluate(rows), kind="stable")[:4]]:
            self.evaluate((origin + _ALONG * (row - origin))[: end - self.tried])
        for share in 0.5 ** np.arange(2, 7):
            shifts = np.array([[share], [-share]]) * (self.best - origin)
            if shifts.any():
                self.evaluate((self.best + shifts)[: end - self.tried])

    def scan(self, evaluations: int) -> None:
        """Change one decision of the best move at a time, then make the good changes together.

        The values tried are near steps, the bounds, both sides of each jump, and ever finer grids.
        """
        end, centre, level = self.tried + evaluations, self.best, self.payoff
        offered = _moves.coordinate_moves(self.space, centre, self._landmarks(), self.rng)
        moves = list(islice(offered, evaluations - min(8, evaluations // 4)))
        rows = np.tile(centre, (len(moves), 1))
        for row, (index, value) in zip(rows, moves, strict=True):
            row[index] = value
        values = self.evaluate(rows)
        changes: dict[int, float] = {}
        for at in np.argsort(-values, kind="stable")[: np.count_nonzero(values > level)]:
            changes.setdefault(*moves[at])
        if len(changes) > 1:
            joined = np.tile(centre, (3, 1))
            for row, count in zip(joined, (len(changes), len(changes) // 2, 2), strict=True):
                row[list(changes)[:count]] = list(changes.values())[:count]
            along = centre + _JOINED * (joined[0] - centre)
            self.evaluate(np.vstack([joined, along])[: end - self.tried])

    def sample(self, evaluations: int) -> np.ndarray:
        """Try moves all over the space. Returns the feasible ones, best first."""
        rows = _moves.samples(self.space, self.best, self._landmarks(), evaluations, self.rng)
        values = self.evaluate(rows)
        order = np.argsort(-values, kind="stable")
        return self.space.snap(rows[order[values[order] > -np.inf]])

    def climb(
        self, start: np.ndarray, evaluations: int, *, within: Space | None = None, step: float = 0.1
    ) -> tuple[np.ndarray, float]:
        """Ascend from `start` to a local maximum, and return it with its payoff.

        The first steps are the share `step` of the box, which is the whole space or `within`.
        """
        box, end = within or self.space, self.tried + evaluations
        lower, upper = _moves.window(box, start)

        def left() -> int:
            return 0 if self.stopped else end - self.tried

        climb = Climb(self.evaluate, left, box, self.rng, box.snap(start))
        climb.run(step * (upper - lower))
        return climb.vector, climb.payoff

    def _payoffs(self, rows: np.ndarray) -> np.ndarray:
        values = np.asarray(self._game.payoffs(self._name, rows.copy(), self._point), dtype=float)
        if values.shape != (len(rows),):
            raise TypeError(
                f"{type(self._game).__name__}.payoffs returned shape {values.shape} for "
                f"{len(rows)} candidates, expected one number for each"
            )
        return np.where(np.isnan(values), -np.inf, values)

    def _landmarks(self) -> list[list[float]]:
        if self._marks is None:
            self._marks = _moves.landmarks(self.space, self._game.jumps(self._name, self._point))
        return self._marks
