"""The supply of followers whose periods are linked, such as a fleet that must charge by morning.

The prices are the multipliers of the followers' joint problem: supply the purchases at least cost.
"""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np

import gridgame as gg
from gridgame import algebra
from gridgame_congestion._ledger import Ledger
from gridgame_congestion._programmes import solve
from gridgame_congestion._supply import Answer, Curves, pick

#: Shares of capacity, either side of the purchases, at which the curves are sampled.
_LADDER = np.array([-1, -0.3, -0.1, -0.02, -1e-3, 0, 1e-3, 0.02, 0.06, 0.15, 0.4, 1])
#: Prices are read this share of capacity inside the range, where the multiplier is unique.
_INSIDE = 1e-7
#: Supply that is missing is charged at this many times the highest energy price.
_PENALTY = 1e3
#: The relative step of finite differences.
_STEP = 1e-3


class JointSupply:
    """`allowed` says in which periods each row of `ledger.supplied` may sell."""

    def __init__(
        self, exchange: gg.Exchange, ledger: Ledger, allowed: np.ndarray, price_level: float
    ) -> None:
        self._book, self._followers, setting = exchange.book, ledger.followers, exchange.setting
        shape = len(ledger.sites), len(setting.periods)
        self._capacity, self._constraints = np.zeros(shape), list[Any]()
        totals: list[Any] = [cp.Constant(np.zeros(shape[1]))] * shape[0]
        masks = dict(zip(np.flatnonzero(ledger.supplied), allowed, strict=True))
        self._cost: Any = 0.0
        for name in ledger.followers:
            position = self._book.positions[name]
            self._cost -= _payoff(exchange, ledger, position)
            self._constraints += position.constraints
            for row in ledger.of(name, ledger.supplied):
                sold, rules = firm(self._book.trades[row], masks[row], setting)
                self._constraints += rules
                totals[ledger.site[row]] += sold
                self._capacity[ledger.site[row]] += masks[row] * _most(position, sold)
        self._supplied = cp.vstack(totals)
        self._bought, self._missing = cp.Parameter(shape), cp.Variable(shape)
        self._balance = self._supplied + self._missing == self._bought
        self._hours = setting.hours
        penalty = _PENALTY * price_level * cp.sum(cp.abs(self._missing) @ setting.hours)
        objective, self._surcharges = self._cost + penalty, {}
        for bus in np.unique(ledger.bus[ledger.retail]):
            surcharge = self._surcharges[bus] = cp.Parameter(shape[1])
            objective += surcharge @ _uncut_energy(exchange, ledger, bus)
        self._problem = cp.Problem(cp.Minimize(objective), [self._balance, *self._constraints])
        self._last: tuple[bytes, Answer] | None = None
        self._last_curves: tuple[bytes, Curves] | None = None

    def answer(self, bought: np.ndarray) -> Answer:
        if self._last is None or self._last[0] != bought.tobytes():
            prices, missing = self._prices(bought)
            book, decisions, quantities = self._book, [], []
            for name in self._followers:
                point = {v: v.value for v in book.positions[name].decisions.values()}
                decisions.append(book.flatten(name, point))
                quantities.append(book.statement(name, decisions[-1]).quantities)
            shortfall = np.maximum(bought - self._capacity, -bought).clip(min=missing)
            self._last = (
                bought.tobytes(),
                Answer(prices, shortfall, np.concatenate(quantities), decisions),
            )
        return self._last[1]

    def curves(self, bought: np.ndarray) -> Curves:
        if self._last_curves is None or self._last_curves[0] != bought.tobytes():
            self._last_curves = bought.tobytes(), self._sampled(bought)
        return self._last_curves[1]

    def _sampled(self, bought: np.ndarray) -> Curves:
        quantities = (bought + np.multiply.outer(_LADDER, self._capacity)).clip(0, self._capacity)
        prices = np.empty_like(quantities)
        for step, trial in enumerate(quantities):
            prices[step], missing = self._prices(trial)
            if _LADDER[step] > 0 and missing.max() > _INSIDE:
                # Past a limit on several periods together each one alone may still rise.
                slopes = Curves(*(a[:step].swapaxes(0, 1) for a in (quantities, prices))).slopes
                prices[step] = prices[step - 1] + slopes[:, -1] * (trial - quantities[step - 1])
        prices = np.maximum.accumulate(prices, axis=0)
        return Curves(quantities.swapaxes(0, 1), prices.swapaxes(0, 1))

    def spillover(self, bought: np.ndarray, own: np.ndarray, worth: np.ndarray) -> np.ndarray:
        # The least cost has symmetric second derivatives. So purchases move the buyer's bill as
        # its own purchases move prices, and move load as a surcharge on load moves prices.
        # Differences are taken off the limits, where multipliers are too noisy for them.
        near = ((1 - _STEP) * bought).clip(min=_STEP / 10 * self._capacity)
        prices, curves = self._prices(near)[0], self.curves(bought)
        by_rebound = self._prices(near, _STEP * worth)[0] - prices
        by_prices = prices - self._prices(near - _STEP * own)[0]
        shown = pick(curves.slopes, curves.piece(bought)) * own
        return (by_rebound - by_prices) / _STEP + shown

    def programme(self) -> tuple[Any, Any, list[Any]]:
        return self._supplied, self._cost, list(self._constraints)

    def _prices(
        self, bought: np.ndarray, surcharges: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        for bus, parameter in self._surcharges.items():
            parameter.value = np.zeros(parameter.shape) if surcharges is None else surcharges[bus]
        margin = _INSIDE * np.minimum(self._capacity, 1.0)
        self._bought.value = (bought - margin).clip(margin, self._capacity - margin)
        solve(self._problem, "the followers' own constraints")
        prices = np.where(self._capacity > 0, -self._balance.dual_value / self._hours, 0.0)
        return prices, np.abs(self._missing.value)


def firm(trade: gg.Trade, allowed: np.ndarray, setting: gg.Setting) -> tuple[Any, list[Any]]:
    """What a trade sells by period, and the rules that keep it firm and within `allowed`."""
    sold = trade.quantity + np.zeros((1, len(setting.periods)))
    rules = [sold[1:] == sold[:-1]] if sold.shape[0] > 1 else []
    if not allowed.all():
        rules.append(sold[0, np.flatnonzero(~allowed)] == 0)
    return sold[0], rules


def _payoff(exchange: gg.Exchange, ledger: Ledger, position: gg.Position) -> Any:
    """The follower's payoff before it is paid for demand response, which is certain."""
    trades, probabilities = exchange.book.trades, exchange.setting.scenarios.probabilities
    retail = ledger.of(position.name, ledger.retail)
    bills = sum(cp.multiply(ledger.tariffs[row], trades[row].quantity) for row in retail)
    profit = exchange.agent(position, bills).payoff
    if position.risk is None:
        return cp.sum(probabilities @ profit)
    return position.risk.expression(profit, probabilities)


def _uncut_energy(exchange: gg.Exchange, ledger: Ledger, bus: int) -> Any:
    """The expected MWh in each period of `Ledger.uncut_load` at one bus."""
    setting, trades = exchange.setting, exchange.book.trades
    rows = np.flatnonzero((ledger.uncut != 0) & (ledger.bus == bus))
    load = sum((ledger.uncut[row] * trades[row].quantity for row in rows), np.zeros(setting.shape))
    return cp.multiply(setting.hours, setting.scenarios.probabilities @ load)


def _most(position: gg.Position, sold: Any) -> np.ndarray:
    """The most that a trade can be in each period, from the bounds on the decisions."""
    variables = list(position.decisions.values())
    lower, upper = algebra.bounds(variables, position.constraints)
    matrix, constants = algebra.affine([sold], variables) or (None, 0)
    assert matrix is not None, "the ledger admits only affine trades"
    most = constants + matrix.maximum(0) @ upper + matrix.minimum(0) @ lower
    if not np.isfinite(most).all():
        message = "has no limit on the demand response it sells; expected bounds on its decisions"
        raise gg.InputError(message, ("players", position.name))
    return most.clip(min=0)
