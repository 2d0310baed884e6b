"""A market that pays by a table, so that every figure about coalitions is known beforehand."""

from typing import ClassVar

import attrs
import numpy as np

import gridgame as gg

OPENED = []


@attrs.frozen(kw_only=True)
class Trader(gg.PlayerBase):
    kind: ClassVar[str] = "scripted-trader"

    quantity: gg.Uncertain = gg.field("What it sells", "MW", default=1.0)

    def position(self, setting):
        return gg.Position(trades=[gg.Trade("energy", None, setting.values(self.quantity))])


@attrs.frozen(kw_only=True)
class Scripted:
    """`pay` is keyed by a player, or by "player/rival" for when that rival is present.

    A player in `trouble` stands for a structure that goes wrong in the way named.
    """

    kind: ClassVar[str] = "scripted"
    products: ClassVar = ("energy",)

    pay: dict[str, float] = attrs.Factory(dict)
    trouble: dict[str, str] = attrs.Factory(dict)

    def open(self, setting, positions):
        exchange = ScriptedExchange(setting, positions)
        exchange.market, exchange.names = self, [position.name for position in positions]
        OPENED.append(tuple(exchange.names))
        return exchange


class ScriptedExchange(gg.Exchange):
    def clear(self, orders):
        payments = np.zeros_like(orders.quantities)
        for name, rows in self.book.rows.items():
            keys = [*(f"{name}/{rival}" for rival in self.names), name]
            paid = (self.market.pay[key] for key in keys if key in self.market.pay)
            default = (name.count("+") + 1) ** 2
            payments[rows.start] = next(paid, default) / len(self.setting.periods)
        prices = np.zeros_like(payments) + orders.quantities.sum(axis=0) / len(self.names)
        return gg.Clearing(prices=prices, accepted=orders.quantities, payments=payments)

    def play(self, referee):
        outcome = referee.settle(self)
        for name in self.market.trouble.keys() & self.names:
            if (error := self.market.trouble[name]) != "gain":
                raise getattr(gg, error)("as scripted")
            return outcome.checked(gg.Certificate(gains={name: 5.0}, tolerances={name: 0.0}))
        return outcome

    def findings(self, outcome, referee):
        return gg.Findings(metrics={"firms": len(self.names)}, units={"firms": "MW"})
