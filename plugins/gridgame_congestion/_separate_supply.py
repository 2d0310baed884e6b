"""Supply curves of followers whose periods are independent, read off their own positions."""

from __future__ import annotations

from typing import Any

import attrs
import cvxpy as cp
import numpy as np

import gridgame as gg
from gridgame import algebra
from gridgame_congestion._ledger import Ledger
from gridgame_congestion._supply import Answer, Curves

#: Points at which a cost that is not quadratic is tabulated.
_FINE_GRID = 257
#: A flat marginal cost is tilted by this share, so that each price has one answer.
_TILT = 1e-7


@attrs.frozen(eq=False)
class Seller:
    """One follower. At `prices` its decision is the share `along` of its range: (corners, periods).

    `idle` and `full` are its rows of the book at the two ends of that range.
    """

    prices: np.ndarray
    along: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    idle: np.ndarray
    full: np.ndarray


def read_seller(exchange: gg.Exchange, ledger: Ledger, name: str) -> Seller | None:
    """The follower's marginal cost, or None unless it has one free decision in each period."""
    position, book, setting = exchange.book.positions[name], exchange.book, exchange.setting
    variables, rows = list(position.decisions.values()), book.rows[name]
    shapes, selling = [v.shape for v in variables], ledger.supplied[rows]
    if shapes != [(1, len(setting.periods))] or position.constraints or selling.sum() != 1:
        return None
    lower, upper = algebra.bounds(variables)
    if not np.isfinite(upper - lower).all():
        return None
    idle, full = (book.statement(name, end).quantities for end in (lower, upper))
    most = full[selling][0]
    if idle[selling].any() or (most != most[0]).any() or (most < 0).any():
        return None
    tariffs = ledger.tariffs[rows]

    def profit(along: Any) -> np.ndarray:
        stated = book.statement(name, lower + along * (upper - lower))
        return (stated.value + (tariffs * stated.quantities).sum(axis=0)) * setting.hours

    def by_period(along: float) -> np.ndarray:
        weights, risk = setting.scenarios.probabilities, position.risk
        if risk is None or len(weights) == 1:
            return weights @ profit(along)
        return np.array([risk.value(column, weights) for column in profit(along).T])

    table = np.array([by_period(along) for along in np.linspace(0, 1, 5)])
    noise = 1e-11 * np.abs(table).max(initial=1.0)
    # Mixed decisions must be worth the sum of their periods, else the periods are not independent.
    for picks in np.random.default_rng(0).integers(5, size=(3, table.shape[1])):
        apart = table[picks, np.arange(len(picks))].sum()
        if abs(exchange.payoff(name, profit(picks / 4)) - apart) > 100 * noise * len(picks):
            return None
    if np.abs(np.diff(table, 3, axis=0)).max() <= noise:
        table = table[::2]
    else:
        table = np.array([by_period(along) for along in np.linspace(0, 1, _FINE_GRID)])
    prices, along = _marginal_cost(table, most[0] * setting.hours)
    return Seller(prices, along, lower, upper, idle, full)


def _marginal_cost(profits: np.ndarray, energy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Corners of the marginal cost from profits on an even grid; exact if they are quadratic."""
    cells = len(profits) - 1
    middle = -np.diff(profits, axis=0) * cells / np.where(energy > 0, energy, np.inf)
    ends = 1.5 * middle[[0, -1]] - 0.5 * middle[[1, -2]]
    prices, along = ends, np.array([0.0, 1.0])
    if cells > 2:
        prices = np.vstack([ends[0], middle, ends[1]])
        along = np.concatenate([[0], (np.arange(cells) + 0.5) / cells, [1]])
    least = _TILT * np.abs(prices).max(initial=1e-3) * along[:, None]
    prices = np.maximum.accumulate(prices - least, axis=0) + least
    return prices, np.broadcast_to(along[:, None], prices.shape)


class SeparateSupply:
    """The sum of the sellers' curves at each site. `allowed` is (followers, periods)."""

    def __init__(
        self, sellers: list[Seller], ledger: Ledger, allowed: np.ndarray, setting: gg.Setting
    ) -> None:
        self._hours, periods = setting.hours, len(setting.periods)
        self._sites, self._count = ledger.site[ledger.supplied], len(ledger.sites)

        def joined(parts: list[np.ndarray], *shape: int) -> np.ndarray:
            return np.concatenate([np.zeros((0, *shape)), *parts])

        # One row for each piece of each seller's curve.
        self._seller = np.repeat(np.arange(len(sellers)), [len(s.prices) - 1 for s in sellers])
        self._low = joined([s.prices[:-1] for s in sellers], periods)
        self._rise = joined([np.diff(s.prices, axis=0) for s in sellers], periods)
        self._along = joined([np.diff(s.along, axis=0) for s in sellers], periods)
        self._along *= allowed[self._seller]
        # One row for each of their trades.
        self._trader = np.repeat(np.arange(len(sellers)), [len(s.idle) for s in sellers])
        self._idle = joined([s.idle for s in sellers], *setting.shape)
        self._range = joined([s.full - s.idle for s in sellers], *setting.shape)
        self._lower = joined([s.lower[None] for s in sellers], periods)
        self._upper = joined([s.upper[None] for s in sellers], periods)
        self._most = self._range[ledger.supplied[ledger.supplied | ledger.retail], 0]
        self._curves = self._summed(periods)

    def answer(self, bought: np.ndarray) -> Answer:
        prices = self._curves.price(bought)
        filled = ((prices[self._sites[self._seller]] - self._low) / self._rise).clip(0, 1)
        along = np.zeros(self._lower.shape)
        np.add.at(along, self._seller, filled * self._along)
        return Answer(
            prices=prices,
            shortfall=np.maximum(bought - self._curves.capacity, -bought).clip(min=0),
            quantities=self._idle + along[self._trader, None] * self._range,
            decisions=self._lower + along * (self._upper - self._lower),
        )

    def curves(self, bought: np.ndarray) -> Curves:
        return self._curves

    def spillover(self, bought: np.ndarray, own: np.ndarray, worth: np.ndarray) -> np.ndarray:
        return np.zeros(bought.shape)

    def programme(self) -> tuple[Any, Any, list[Any]]:
        curves = self._curves
        widths, starts, slopes = np.diff(curves.quantities, axis=1), curves.prices, curves.slopes
        sites, pieces, periods = widths.shape
        flat = (sites, pieces * periods)
        filled = cp.Variable(flat, bounds=[np.zeros(flat), widths.reshape(flat)])
        linear = cp.multiply((starts[:, :-1] * self._hours).reshape(flat), filled)
        square = cp.multiply((slopes * self._hours / 2).reshape(flat), cp.square(filled))
        return filled @ np.tile(np.eye(periods), (pieces, 1)), cp.sum(linear) + cp.sum(square), []

    def _summed(self, periods: int) -> Curves:
        widths, site = self._along * self._most[self._seller], self._sites[self._seller]
        corners = 2 * max(np.bincount(site).max(initial=0), 1)
        quantities, prices = np.zeros((2, self._count, corners, periods))
        for at in np.unique(site):
            low, rise, width = (a[site == at] for a in (self._low, self._rise, widths))
            points = np.sort(np.vstack([low, low + rise]), axis=0)
            points = np.pad(points, [(0, corners - len(points)), (0, 0)], mode="edge")
            filled = ((points[:, None] - low) / rise).clip(0, 1)
            quantities[at], prices[at] = (filled * width).sum(axis=1), points
        return Curves(np.maximum.accumulate(quantities, axis=1), prices)
