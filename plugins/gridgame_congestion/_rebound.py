"""What followers with linked periods do to a mover outside the period in which it buys."""

from __future__ import annotations

from typing import TYPE_CHECKING

import cvxpy as cp
import numpy as np

import gridgame as gg
from gridgame_congestion._mover import Mover

if TYPE_CHECKING:
    from gridgame_congestion._exchange import CongestionExchange


def rebound_margin(exchange: CongestionExchange, mover: Mover, clearing: gg.Clearing) -> np.ndarray:
    """Its share of the tariff less the price on a MW of rebound, (buses, scenarios, periods)."""
    ledger, margin = exchange.ledger, np.zeros(exchange.grid.loads.shape)
    if ledger.retail.any():
        rows = ledger.of(mover.name, ledger.serving)
        earned = ledger.shares[rows, None, None] * (ledger.tariffs[rows] - clearing.prices[rows])
        np.add.at(margin, ledger.bus[rows], earned)
    return margin


def rebound_served(exchange: CongestionExchange, mover: Mover, clearing: gg.Clearing) -> np.ndarray:
    """The rebound that it must buy energy for, (its buses, scenarios, periods)."""
    ledger, rebound = exchange.ledger, clearing.details.rebound
    rows = ledger.of(mover.name, ledger.serving)
    shares = np.bincount(ledger.bus[rows], ledger.shares[rows], len(rebound))
    return shares[mover.buses, None, None] * rebound[mover.buses]


def spillover(
    exchange: CongestionExchange,
    mover: Mover,
    clearing: gg.Clearing,
    own: np.ndarray,
    slope: np.ndarray,
) -> np.ndarray:
    """What a further MW at the mover's sites earns by rebound and by other periods' prices.

    `own` are its purchases, and `slope` what it is paid for a further MW sold at its buses.
    """
    if not len(own):
        return own
    details, worth = clearing.details, rebound_margin(exchange, mover, clearing)
    # A MW more load moves prices as far as a MW sold does, the other way.
    worth[mover.buses] += details.prices[mover.buses] - slope
    purchases = np.zeros(details.bought.shape)
    purchases[mover.sites] = own
    expected = exchange.setting.scenarios.probabilities @ worth
    return exchange.supply.spillover(details.bought, purchases, expected)[mover.sites]


def within_supply(
    exchange: CongestionExchange, mover: Mover, clearing: gg.Clearing, change: cp.Expression
) -> tuple[cp.Constraint, list[cp.Constraint]]:
    """That supply covers purchases after the mover's flat `change`, and the followers' rules."""
    bought = clearing.details.bought
    supplied, _, rules = exchange.supply.programme()
    change = cp.reshape(change, (len(mover.sites), bought.shape[1]), order="C")
    return bought + np.eye(len(bought))[:, mover.sites] @ change <= supplied, rules
