"""The connection to the wider system."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

import attrs
import cvxpy as cp
import numpy as np

import gridgame as gg


@attrs.frozen(kw_only=True)
class Grid(gg.PlayerBase):
    """Covers a deficit at `sell_price` or takes a surplus at `buy_price`, within limits.

    Its one decision is the net import, so it never does both. Its payoff is what the market pays
    it beyond those prices. A microgrid knows a connection by the terms `sell_price`, `buy_price`
    and `range` (least and most import) of its only trade.
    """

    kind: ClassVar[str] = "grid"

    conduct: gg.Conduct = gg.conduct_field("price-taker")
    bus: gg.Label | None = gg.field("Where it connects, in a market with a network", default=None)
    sell_price: gg.Uncertain = gg.field("Price at which it covers a deficit", "$/MWh")
    buy_price: gg.Uncertain = gg.field("Price at which it takes a surplus", "$/MWh")
    max_import: gg.Uncertain | None = gg.field(
        "Largest deficit it covers; no limit if unset", "MW", default=None, minimum=0
    )
    max_export: gg.Uncertain | None = gg.field(
        "Largest surplus it takes; no limit if unset", "MW", default=None, minimum=0
    )

    def position(self, setting: gg.Setting) -> gg.Position:
        sell = setting.values(self.sell_price, "sell_price")
        buy = setting.values(self.buy_price, "buy_price")
        _check_spread(setting, sell, buy, ("buy_price",), "the sell price")
        least, most = -self._limit(setting, "max_export"), self._limit(setting, "max_import")
        net = setting.decision(least, most, "after")
        sell, buy = np.broadcast_to(sell, net.shape), np.broadcast_to(buy, net.shape)
        terms = {"sell_price": sell, "buy_price": buy, "range": (least, most)}
        return gg.Position(
            decisions={"net_import": net},
            value=cp.multiply(-buy, net) - cp.multiply(sell - buy, cp.pos(net)),
            trades=[gg.Trade("energy", self.bus, net, terms=terms)],
        )

    def _limit(self, setting: gg.Setting, key: str) -> np.ndarray:
        given = getattr(self, key)
        limit = setting.values(np.inf if given is None else given, key)
        if limit.min() < 0:
            message = f"factor {given!r} falls to {limit.min():g}, expected at least 0"
            raise gg.InputError(message, (key,))
        return limit


@attrs.frozen(eq=False, kw_only=True)
class Connections:
    """All grid connections of a microgrid. Arrays are (connections, scenarios, periods)."""

    names: tuple[str, ...]
    sell: np.ndarray
    buy: np.ndarray
    max_import: np.ndarray
    max_export: np.ndarray

    @staticmethod
    def among(setting: gg.Setting, positions: Sequence[gg.Position]) -> Connections:
        grids = [p for p in positions if any("sell_price" in t.terms for t in p.trades)]
        for grid in grids:
            if len(grid.trades) > 1 or len(grid.decisions) > 1:
                raise gg.InputError(
                    "joins a grid connection with other trades; the grid stands outside the "
                    "local market, so it cannot be in a coalition",
                    ("players", grid.name),
                )
        terms = [grid.trades[0].terms for grid in grids]

        def stack(arrays: list[np.ndarray]) -> np.ndarray:
            full = [np.broadcast_to(array, setting.shape) for array in arrays]
            return np.reshape(full, (len(grids), *setting.shape))

        found = Connections(
            names=tuple(grid.name for grid in grids),
            sell=stack([t["sell_price"] for t in terms]),
            buy=stack([t["buy_price"] for t in terms]),
            max_import=stack([t["range"][1] for t in terms]),
            max_export=stack([-t["range"][0] for t in terms]),
        )
        for name, buy in zip(found.names, found.buy, strict=True):
            place = ("players", name, "buy_price")
            _check_spread(setting, found.sell.min(axis=0), buy, place, "every grid's sell price")
        return found

    def dispatch(self, deficit: np.ndarray) -> np.ndarray:
        """Each connection's net import when they meet a deficit or a surplus, best price first."""
        imported = np.clip(deficit - ahead(self.sell, self.max_import), 0, self.max_import)
        return imported - np.clip(-deficit - ahead(-self.buy, self.max_export), 0, self.max_export)

    def bill(self, net: np.ndarray) -> np.ndarray:
        """What each is owed per hour for its net import, at its own prices."""
        return np.where(net > 0, self.sell, self.buy) * net


def ahead(prices: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """For each block along the first axis, the total size of those before it in order of price."""
    order = np.argsort(prices, axis=0, kind="stable")
    totals = np.take_along_axis(sizes, order, axis=0).cumsum(axis=0)
    found = np.zeros(sizes.shape)
    np.put_along_axis(found, order[1:], totals[:-1], axis=0)
    return found


def _check_spread(
    setting: gg.Setting, sell: np.ndarray, buy: np.ndarray, place: tuple[str, ...], what: str
) -> None:
    sell, buy = np.broadcast_arrays(sell, buy)
    for scenario, period in np.argwhere(buy > sell)[:1]:
        where = f" of scenario {scenario + 1}" if len(buy) > 1 else ""
        raise gg.InputError(
            f"got {buy[scenario, period]:g} in period {setting.periods[period]}{where}, expected "
            f"at most {what}, {sell[scenario, period]:g}",
            place,
        )
