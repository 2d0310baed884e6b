"""Newton's method on the optimality conditions, from a nearby solution to an exact one."""

from typing import Generic, TypeVar

import attrs
import numpy as np

from gridgame_network._kkt import KKT
from gridgame_network._program import Program

T = TypeVar("T")

_MOST_STEPS = 30
_MOST_BORDERS = 20
#: A factorisation serves for as long as each step cuts the residual to this share.
_CONTRACTION = 0.1


@attrs.frozen(eq=False)
class Point:
    """Variables, multipliers and the active set: `side` is -1 at a lower bound, 1 at an upper."""

    x: np.ndarray
    y: np.ndarray
    side: np.ndarray
    cost: float
    residual: float
    #: Names the factorisation that led here, without keeping it alive.
    key: object = None


class Recent(Generic[T]):
    """The few values used last."""

    def __init__(self, most: int) -> None:
        self._most, self._values = most, dict[object, T]()

    def get(self, key: object) -> T | None:
        value = self._values.pop(key, None)
        return None if value is None else self.put(key, value)

    def put(self, key: object, value: T) -> T:
        self._values[key] = value
        if len(self._values) > self._most:
            del self._values[next(iter(self._values))]
        return value


def recent_factors(program: Program) -> Recent[KKT]:
    """Room for a factorisation in each period of a long study, as far as their size allows."""
    return Recent(int(np.clip(100_000 // program.size, 48, 300)))


class ActiveSet:
    """Sequential quadratic programming that keeps its factorisations from solve to solve.

    Each step shrinks all residuals of the linearised problem to zero along a straight path, and
    changes the active set wherever a constraint is met or a multiplier reaches zero on the way.
    So multipliers keep their signs, and a point is returned only once its true residuals vanish.
    """

    def __init__(self, program: Program) -> None:
        self._program = program
        self._inequality = program.lower < program.upper
        self._tolerance = max(1e-12, 2e-15 * program.stiffness)
        self._factors = recent_factors(program)

    def guess(self, x: np.ndarray, y: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Point:
        """A general solver's answer, with the rows active whose multiplier exceeds their slack."""
        cost, gradient, c = self._program.evaluate(x, y)
        slack = np.where(y > 0, upper - c, c - lower)
        side = np.where(self._inequality, np.sign(y) * (abs(y) > slack), 1).astype(np.int8)
        unmet = np.maximum(lower - c, c - upper).max()
        unpaired = (abs(y) * np.minimum(slack, 1))[self._inequality].max(initial=0)
        residual = max(unmet, max(abs(gradient).max(), unpaired) / max(1, abs(y).max()))
        return Point(x, y * (side != 0), side, cost, residual)

    def follow(self, start: Point, lower: np.ndarray, upper: np.ndarray) -> Point | None:
        """The solution for these bounds, or None if it cannot be reached from `start`."""
        x, y, side, key = start.x.copy(), start.y.copy(), start.side.copy(), start.key
        kkt, previous, age = self._factors.get(key), np.inf, 0
        for _ in range(_MOST_STEPS):
            cost, gradient, c = self._program.evaluate(x, y)
            held = np.where(side > 0, upper, np.where(side < 0, lower, c.clip(lower, upper)))
            excess = c - held
            residual = max(abs(gradient).max() / max(1, abs(y).max()), abs(excess).max())
            if not residual + abs(cost) < np.inf or residual > 1e6:
                return None
            if residual <= self._tolerance:
                return Point(x, y, side, cost, residual, key)
            # The first step turns a load change into residuals of other kinds and sizes.
            if kkt is None or (age > 1 and residual > _CONTRACTION * previous):
                kkt, key, age = None, object(), 0
            try:
                kkt = kkt or KKT(*self._program.derivatives(x, y), side != 0)
                kkt = self._step(kkt, (x, y, side), (gradient, excess, held), (lower, upper))
            except RuntimeError:  # SuperLU met an exactly singular matrix.
                return None
            if kkt is None:
                return None
            self._factors.put(key, kkt)
            previous, age = residual, age + 1
        return None

    def _step(
        self,
        kkt: KKT,
        point: tuple[np.ndarray, np.ndarray, np.ndarray],
        residuals: tuple[np.ndarray, np.ndarray, np.ndarray],
        bounds: tuple[np.ndarray, np.ndarray],
    ) -> KKT | None:
        """Move `point` in place to the solution of the linearised problem. None if it cycles."""
        (x, y, side), (gradient, excess, held) = point, residuals
        seen = set()
        for _ in range(50 + len(x) // 10):
            active = side != 0
            if np.count_nonzero(active != kkt.active) > _MOST_BORDERS:
                kkt = KKT(kkt.hessian, kkt.jacobian, active)
            dx, dy = kkt.solve(active, -gradient, -excess)
            move = (kkt.jacobian @ dx + excess) * ~active
            share, row = self._first_change(side * y, side * dy, held, move, bounds)
            x += share * dx
            y += share * dy
            if row is None:
                return kkt
            held += share * move
            gradient *= 1 - share
            excess *= 1 - share
            y[row], side[row] = 0.0, np.sign(move[row])
            if side.tobytes() in seen:
                return None
            seen.add(side.tobytes())
        return None

    def _first_change(
        self,
        force: np.ndarray,
        gain: np.ndarray,
        held: np.ndarray,
        move: np.ndarray,
        bounds: tuple[np.ndarray, np.ndarray],
    ) -> tuple[float, int | None]:
        """The share of the step at which a row first joins or leaves the set, and that row."""
        room = np.where(move > 0, bounds[1] - held, held - bounds[0])
        room, speed = np.where(gain != 0, force, room), abs(move) - gain
        rows = np.flatnonzero(
            (speed > np.maximum(room, 0) + self._tolerance / 2) & self._inequality
        )
        if not len(rows):
            return 1.0, None
        shares = np.maximum(room[rows], 0) / speed[rows]
        first = np.lexsort((-speed[rows], shares))[0]
        return shares[first], rows[first]
