"""An outside price for energy, and an incentive for demand response that follows it."""

import math
from collections.abc import Sequence
from typing import ClassVar

import attrs
import cvxpy as cp
import numpy as np

import gridgame as gg
from gridgame_consumers._consumer import ENERGY, RESPONSE
from gridgame_consumers._findings import findings


@attrs.frozen(kw_only=True)
class Incentive:
    """Energy trades at `price` in any amount, and nobody moves it.

    A MWh of demand response earns the price when that is at least `trigger`, and otherwise the
    price less `fixed_charge`, or nothing if that is negative.
    """

    kind: ClassVar[str] = "incentive"
    products: ClassVar[tuple[str, ...]] = (ENERGY, RESPONSE)

    price: gg.Uncertain = gg.field(
        "The price of energy, which may be negative", "$/MWh", above=-math.inf, below=math.inf
    )
    fixed_charge: gg.Uncertain = gg.field(
        "The generation and network charge, kept back from the incentive below the trigger",
        "$/MWh",
        default=0.0,
        minimum=0,
    )
    trigger: gg.Uncertain | None = gg.field(
        "The price from which a cut earns the whole price; never, if unset",
        "$/MWh",
        default=None,
        minimum=0,
    )

    def open(self, setting: gg.Setting, positions: Sequence[gg.Position]) -> gg.Exchange:
        for position in positions:
            _admit(position)
        price = setting.values(self.price, "price")
        prices = {ENERGY: price, RESPONSE: self._incentive(setting, price)}
        return _Exchange(setting, positions, prices)

    def _incentive(self, setting: gg.Setting, price: np.ndarray) -> np.ndarray:
        charge = setting.values(self.fixed_charge, "fixed_charge")
        if charge.min() < 0:
            message = f"falls to {charge.min():g}, expected at least 0"
            raise gg.InputError(message, ("fixed_charge",))
        reduced = (price - charge).clip(min=0)
        if self.trigger is None:
            return reduced
        trigger, charge = np.broadcast_arrays(setting.values(self.trigger, "trigger"), charge)
        if (trigger < charge).any():
            at = tuple(np.argwhere(trigger < charge)[0])
            raise gg.InputError(
                f"is {trigger[at]:g} in period {setting.periods[at[1]]}, "
                f"expected at least the fixed charge of {charge[at]:g}",
                ("trigger",),
            )
        return np.where(price >= trigger, price, reduced)


def _admit(position: gg.Position) -> None:
    if any("max_periods" in trade.terms for trade in position.trades):
        raise gg.InputError(
            "may sell in only some periods, but this market has no operator to pick them; "
            "expected no max_periods, and a capacity of 0 in the periods it sits out",
            ("players", position.name),
        )


class _Exchange(gg.Exchange):
    """`prices` holds each product's, (1 or scenarios, periods)."""

    def __init__(
        self, setting: gg.Setting, positions: Sequence[gg.Position], prices: dict[str, np.ndarray]
    ) -> None:
        super().__init__(setting, positions)
        self.prices = prices

    def clear(self, orders: gg.Orders) -> gg.Clearing:
        prices = np.empty(orders.quantities.shape)
        supplied = {product: np.zeros(self.setting.shape) for product in self.prices}
        for row, trade in enumerate(self.book.trades):
            prices[row] = self.prices[trade.product]
            supplied[trade.product] -= orders.quantities[row]
        return gg.Clearing(
            prices=prices,
            accepted=orders.quantities,
            outside_payments=sum(self.prices[key] * amount for key, amount in supplied.items()),
            outside_quantities=supplied,
        )

    def model(self) -> gg.MarketModel:
        return gg.MarketModel(payments={p.name: self._payments(p) for p in self.positions})

    def game(self, model: gg.MarketModel | None) -> gg.Game | gg.NumericGame:
        game = super().game(model)
        # Nobody's move affects anybody else, so moving first changes nothing.
        return attrs.evolve(game, leaders=()) if isinstance(game, gg.Game) else game

    def findings(self, outcome: gg.Outcome, referee: gg.Referee) -> gg.Findings:
        return findings(outcome)

    def _payments(self, position: gg.Position) -> cp.Expression:
        paid = [cp.multiply(self.prices[t.product], t.quantity) for t in position.trades]
        return sum(paid[1:], paid[0]) if paid else cp.Constant(0.0)
