"""A market rule."""

from collections.abc import Sequence
from typing import ClassVar

import attrs
import cvxpy as cp
import numpy as np

import gridgame as gg


@attrs.frozen(kw_only=True)
class Feeder:
    """A supplier trades any amount at `price` + `slope` * (the players' net load on its feeder)."""

    kind: ClassVar[str] = "feeder"
    products: ClassVar[tuple[str, ...]] = ("energy",)

    price: gg.Uncertain = gg.field("Price when the players draw nothing", "$/MWh")
    slope: float = gg.field("Rise in price for each MW drawn", "$/MWh/MW", minimum=0)

    def open(self, setting: gg.Setting, positions: Sequence[gg.Position]) -> gg.Exchange:
        return FeederExchange(self, setting, positions)


class FeederExchange(gg.Exchange):
    def __init__(self, rule: Feeder, setting: gg.Setting, positions: Sequence[gg.Position]) -> None:
        super().__init__(setting, positions)
        self.base, self.slope = setting.values(rule.price, "price"), rule.slope

    def clear(self, orders: gg.Orders) -> gg.Clearing:
        load = -orders.quantities.sum(axis=0)
        price = self.base + self.slope * load
        return gg.Clearing(
            prices=np.broadcast_to(price, orders.quantities.shape),
            accepted=orders.quantities,
            outside_payments=price * load,
            outside_quantities={"energy": load},
        )

    def model(self) -> gg.MarketModel:
        sold = {p.name: sum(trade.quantity for trade in p.trades) for p in self.positions}
        price = self.base - self.slope * sum(sold.values())
        return gg.MarketModel(
            payments={name: cp.multiply(price, quantity) for name, quantity in sold.items()},
            given={p.name: [price] for p in self.positions if p.conduct == "price-taker"},
        )

    def findings(self, outcome: gg.Outcome, referee: gg.Referee) -> gg.Findings:
        peak = outcome.clearing.outside_quantities["energy"].max()
        return gg.Findings(metrics={"peak_load": peak}, units={"peak_load": "MW"})
