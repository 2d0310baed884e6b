"""A market as a game that is played by calls to `clear`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import cvxpy as cp
import numpy as np

from gridgame import algebra
from gridgame._book import Orders, Statement
from gridgame._certificate import VIOLATION_TOLERANCE
from gridgame._errors import InfeasibleError, InputError
from gridgame._numeric_game import NumericGame, Point, Space
from gridgame._player import Position
from gridgame._returns import cleared

if TYPE_CHECKING:
    from gridgame._market import Clearing, Exchange

#: A payoff near zero is the difference of large payments, and no more accurate than they are.
_LEAST_SCALE = 1e-4


class MarketGame(NumericGame):
    """Everyone but the followers moves at once; `clear` answers each deviation.

    A price taker that is not a follower is paid for a deviation at unchanged prices. A market
    subclasses this to add what it knows: `start`, `jumps`, `suggestions`, or ticks in `spaces`.
    """

    def __init__(self, exchange: Exchange) -> None:
        self.exchange = exchange
        self.book = exchange.book
        followers = set(exchange.followers)
        others = [p for p in exchange.positions if p.name not in followers]
        self.spaces = {p.name: _space(p) for p in others if p.decisions}
        self._passive = {p.name: np.zeros(0) for p in others if not p.decisions}
        self._stated: dict[str, tuple[bytes, Statement]] = {}

    def start(self) -> Point:
        return {name: self._feasible(name, vector) for name, vector in super().start().items()}

    def orders(self, point: Point) -> Orders:
        """The orders at a point; the followers' rows are left at zero."""
        quantities = np.zeros((len(self.book.trades), *self.exchange.setting.shape))
        offers = np.full_like(quantities, np.nan)
        for name, vector in {**self._passive, **point}.items():
            stated, rows = self._statement(name, vector), self.book.rows[name]
            quantities[rows], offers[rows] = stated.quantities, stated.offers
        return Orders(quantities, offers)

    def clear(self, point: Point) -> Clearing:
        return cleared(self.exchange, self.orders(point))

    def profit(self, name: str, vector: np.ndarray, point: Point) -> np.ndarray | None:
        """The player's profit, (scenarios, periods), if it moves to `vector`; None if it cannot."""
        stated, rows = self._statement(name, vector), self.book.rows[name]
        if stated.violation > VIOLATION_TOLERANCE:
            return None
        taker = self.book.positions[name].conduct == "price-taker"
        try:
            clearing = self.clear(point if taker else {**point, name: vector})
        except InfeasibleError:
            return None
        if clearing.violation > VIOLATION_TOLERANCE:
            return None
        payments = clearing.prices[rows] * stated.quantities if taker else clearing.payments[rows]
        # Leaning on the tolerance of its own constraints must not look like a gain.
        slack = stated.violation * np.nansum(np.abs(clearing.prices[rows]), axis=0)
        return (stated.value + payments.sum(axis=0) - slack) * self.exchange.setting.hours

    def payoffs(self, name: str, candidates: np.ndarray, point: Point) -> np.ndarray:
        profits = (self.profit(name, vector, point) for vector in candidates)
        return np.array([-np.inf if p is None else self.exchange.payoff(name, p) for p in profits])

    def scale(self, name: str, point: Point) -> float:
        setting = self.exchange.setting
        payments = np.abs(self.clear(point).payments[self.book.rows[name]]).sum(axis=0)
        turnover = float(setting.scenarios.probabilities @ payments @ setting.hours)
        return max(super().scale(name, point), _LEAST_SCALE * turnover)

    def violation(self, point: Point) -> float:
        own = (self._statement(name, vector).violation for name, vector in point.items())
        return max([self.clear(point).violation, *own])

    def _statement(self, name: str, vector: np.ndarray) -> Statement:
        # While one player searches, its rivals stand still.
        key = vector.tobytes()
        if name not in self._stated or self._stated[name][0] != key:
            self._stated[name] = key, self.book.statement(name, vector)
        return self._stated[name][1]

    def _feasible(self, name: str, vector: np.ndarray) -> np.ndarray:
        """The nearest decisions that meet the player's own constraints."""
        if self._statement(name, vector).violation <= VIOLATION_TOLERANCE:
            return vector
        from gridgame._game import Agent, Game
        from gridgame._solve import solve

        target, position = self.book.unflatten(name, vector), self.book.positions[name]
        distance = sum(cp.sum_squares(variable - value) for variable, value in target.items())
        nearest = solve(Game([Agent(name, list(target), -distance, position.constraints)]))
        return self.book.flatten(name, {variable: nearest.value(variable) for variable in target})


def _space(position: Position) -> Space:
    for name, variable in position.decisions.items():
        if variable.attributes["boolean"] or variable.attributes["integer"]:
            raise InputError(
                f"has the on/off decision {name!r}, and this market takes only continuous ones",
                ("players", position.name),
            )
    lower, upper = algebra.bounds(list(position.decisions.values()), position.constraints)
    names = np.repeat(list(position.decisions), [v.size for v in position.decisions.values()])
    if (unbounded := names[~np.isfinite(upper - lower)]).size:
        raise InputError(
            f"has no limit on its decision {str(unbounded[0])!r}; this market is solved by "
            "search, which needs a lower and an upper bound on each decision",
            ("players", position.name),
        )
    return Space(lower, upper)
