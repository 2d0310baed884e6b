"""Players that were stated for a market in energy, as sellers of capacity.

Each day stands for its peak hour. Demand response outside the programmes is offered in the auction
at any price, and called in that hour. Energy is bought and sold outside, at a given price.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs
import cvxpy as cp
import numpy as np

import gridgame as gg
from gridgame_capacity._admission import CUSTOMER_TERMS, place_of

if TYPE_CHECKING:
    from gridgame_capacity._market import CapacityMarket


def in_capacity(position: gg.Position, market: CapacityMarket, setting: gg.Setting) -> gg.Position:
    """The position with its demand response as capacity, and its energy bill in its value."""
    energy = [trade for trade in position.trades if trade.product == "energy"]
    others = [trade for trade in position.trades if trade.product != "energy"]
    if not energy and not any(map(_is_direct, others)):
        return position
    if not others:
        raise gg.InputError(
            "trades only energy, and has no capacity or demand response to sell in this market",
            ("players", position.name),
        )
    trades, limits = [], list(position.constraints)
    for trade in others:
        if _is_direct(trade):
            limits += _selling_only(position.name, trade)
            trade = attrs.evolve(trade, product="capacity")
        trades.append(trade)
    value = position.value
    if energy:
        if market.energy_price is None:
            message = f"is missing; {position.name} trades energy, which is settled at this price"
            raise gg.InputError(message, ("energy_price",))
        price = setting.values(market.energy_price, "energy_price")
        value = value + sum(cp.multiply(price, trade.quantity) for trade in energy)
    return attrs.evolve(position, trades=trades, value=value, constraints=limits)


def _is_direct(trade: gg.Trade) -> bool:
    """Whether it is a cut that neither posts a programme's price nor answers one."""
    in_programme = trade.offer is not None or any(term in trade.terms for term in CUSTOMER_TERMS)
    return trade.product not in ("capacity", "energy") and not in_programme


def _selling_only(owner: str, trade: gg.Trade) -> list[cp.Constraint]:
    with np.errstate(invalid="ignore"):
        least, most = trade.quantity.get_bounds()
    if np.max(most) <= 0 and np.min(least) < 0:
        raise gg.InputError(
            f"buys {trade.product} to lower its energy bill, but here cuts are bought only to be "
            "sold as capacity; expected a capacity-retailer",
            place_of(owner, trade),
        )
    if "max_periods" in trade.terms:
        raise gg.InputError(
            "may sell in only some periods, but this market has nobody to pick them; expected no "
            "max_periods, and a capacity of 0 on the days it sits out",
            place_of(owner, trade),
        )
    return [] if np.min(least) >= 0 else [trade.quantity >= 0]
