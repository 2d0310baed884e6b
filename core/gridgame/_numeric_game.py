"""A game known only by evaluating it: the form for auctions, power flows and rough payoffs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence

import attrs
import numpy as np

#: Each moving player's decisions, as one vector.
Point = Mapping[str, np.ndarray]


def _vector(values: object) -> np.ndarray:
    return np.atleast_1d(np.array(values, dtype=float))


@attrs.frozen(eq=False)
class Space:
    """The box around one player's decisions.

    Where `tick` is positive the decision takes only multiples of it, and its two bounds.
    """

    lower: np.ndarray = attrs.field(converter=_vector)
    upper: np.ndarray = attrs.field(converter=_vector)
    tick: np.ndarray = attrs.field(default=0.0, converter=_vector)

    def snap(self, candidates: np.ndarray) -> np.ndarray:
        """The nearest allowed values."""
        inside = np.clip(candidates, self.lower, self.upper)
        if not self.tick.any():
            return inside
        tick = np.where(self.tick > 0, self.tick, 1.0)
        # The second rounding makes 14199 * 0.01 the same number as 141.99, so ties are ties.
        on_tick = np.clip(np.round(np.round(inside / tick) * tick, 10), self.lower, self.upper)
        free = (self.tick == 0) | (inside == self.lower) | (inside == self.upper)
        return np.where(free, inside, on_tick)


class NumericGame(ABC):
    """Players who each choose a vector. Followers and the market respond inside `payoffs`."""

    #: The players who move, in turn order.
    spaces: Mapping[str, Space]
    #: The evaluations that the check of one player may spend. Solvers size their turns by it.
    budget: int = 2000
    #: Whether evaluations cost so much that `auto` should stop at the first solver with a point.
    costly: bool = False

    @abstractmethod
    def payoffs(self, name: str, candidates: np.ndarray, point: Point) -> np.ndarray:
        """The player's payoff for each row of `candidates`, with its rivals at `point`.

        Minus infinity marks a candidate that breaks a constraint.
        """

    def start(self) -> Point:
        """A feasible point to start from."""
        return {name: space.snap(np.zeros_like(space.lower)) for name, space in self.spaces.items()}

    def jumps(self, name: str, point: Point) -> Sequence[Sequence[float]]:
        """For each of the player's decisions, values at which its payoff is known to jump."""
        return [()] * self.spaces[name].lower.size

    def suggestions(self, name: str, point: Point) -> Iterable[np.ndarray]:
        """Moves worth trying, from whatever the game knows of its own structure.

        Searches try these besides their own and judge all of them by `payoffs`.
        """
        return ()

    def scale(self, name: str, point: Point) -> float:
        """The size of the player's payoff, which tolerances are relative to."""
        return abs(float(self.payoffs(name, point[name][None], point)[0]))

    def violation(self, point: Point) -> float:
        """How far the point is from meeting all constraints other than the boxes."""
        return 0.0
