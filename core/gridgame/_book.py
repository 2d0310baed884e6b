"""Everyone's trades as arrays, so that a market can clear them without cvxpy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import attrs
import cvxpy as cp
import numpy as np

from gridgame import algebra
from gridgame._errors import InputError
from gridgame._player import Position
from gridgame._setting import Setting


@attrs.frozen(eq=False)
class Orders:
    """Quantities and offer prices, (trades, scenarios, periods), in the order of `Book.trades`.

    Offers are nan where there is none. `posted` holds the prices of the model's balances by name,
    for a market in which quantities alone leave prices open.
    """

    quantities: np.ndarray
    offers: np.ndarray
    posted: Mapping[str, np.ndarray] = attrs.Factory(dict)


@attrs.frozen(eq=False)
class Statement:
    """One position in numbers: its value per hour, its rows of the orders, its worst violation."""

    value: np.ndarray
    quantities: np.ndarray
    offers: np.ndarray
    violation: float


class Book:
    """All trades in one list. `owners` names the player of each and `rows` gives each player's.

    A player's decisions are one vector: its variables in order, each flattened by column.
    """

    def __init__(self, setting: Setting, positions: Sequence[Position]) -> None:
        self.positions = {position.name: position for position in positions}
        self.trades = [trade for position in positions for trade in position.trades]
        self.owners = [position.name for position in positions for _ in position.trades]
        ends = np.cumsum([len(position.trades) for position in positions]).tolist()
        self.rows = {
            position.name: slice(end - len(position.trades), end)
            for position, end in zip(positions, ends, strict=True)
        }
        self._shape = setting.shape
        self._evaluators: dict[str, algebra.Evaluator] = {}

    def flatten(self, name: str, point: Mapping[cp.Variable, np.ndarray]) -> np.ndarray:
        """The player's decisions as one vector, from values by variable."""
        variables = self.positions[name].decisions.values()
        return np.concatenate([[], *(np.ravel(point[v], order="F") for v in variables)])

    def unflatten(self, name: str, vector: np.ndarray) -> dict[cp.Variable, np.ndarray]:
        """The player's decisions by variable, from one vector."""
        point, end = {}, 0
        for variable in self.positions[name].decisions.values():
            start, end = end, end + variable.size
            point[variable] = vector[start:end].reshape(variable.shape, order="F")
        if len(vector) != end:
            raise InputError(f"got {len(vector)} decisions for {name}, expected {end}")
        return point

    def statement(self, name: str, vector: np.ndarray) -> Statement:
        """The player's position at these decisions. The first call compiles it for many more."""
        position = self.positions[name]
        values = iter(self._evaluator(position)(vector))
        value = np.broadcast_to(next(values), self._shape)
        quantities = np.empty((len(position.trades), *self._shape))
        offers = np.full_like(quantities, np.nan)
        for row, trade in enumerate(position.trades):
            quantities[row] = next(values)
            if trade.offer is not None:
                offers[row] = next(values)
        violations = [
            np.max(np.abs(excess) if _is_equality(constraint) else excess, initial=0.0)
            for constraint, excess in zip(position.constraints, values, strict=True)
        ]
        return Statement(value, quantities, offers, float(max(violations, default=0.0)))

    def orders(self, decisions: Mapping[str, np.ndarray]) -> Orders:
        """The orders at these decisions. A player left out orders nothing."""
        quantities = np.zeros((len(self.trades), *self._shape))
        offers = np.full_like(quantities, np.nan)
        for name, vector in decisions.items():
            point = self.unflatten(name, np.asarray(vector))
            for row, trade in enumerate(self.positions[name].trades, self.rows[name].start):
                quantities[row] = algebra.evaluate(trade.quantity, point)
                if trade.offer is not None:
                    offers[row] = algebra.evaluate(trade.offer, point)
        return Orders(quantities, offers)

    def _evaluator(self, position: Position) -> algebra.Evaluator:
        if position.name not in self._evaluators:
            stated = [e for t in position.trades for e in (t.quantity, t.offer) if e is not None]
            excesses = [_excess(constraint) for constraint in position.constraints]
            self._evaluators[position.name] = algebra.Evaluator(
                [position.value, *stated, *excesses], list(position.decisions.values())
            )
        return self._evaluators[position.name]


def _is_equality(constraint: cp.Constraint) -> bool:
    return isinstance(constraint, cp.constraints.Equality | cp.constraints.Zero)


def _excess(constraint: cp.Constraint) -> cp.Expression:
    return -constraint.expr if isinstance(constraint, cp.constraints.NonNeg) else constraint.expr
