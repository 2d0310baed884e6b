"""The pool in algebra."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import cvxpy as cp
import numpy as np

import gridgame as gg
from gridgame_pool._system import System

#: The name of the balance whose prices are posted, and of the agent that stands for the system.
BALANCE, OPERATOR = "supply and demand", "pool operator"


def textbook_model(system: System, positions: Sequence[gg.Position]) -> gg.MarketModel:
    """One node and one demand curve: the price is a function of the total sold."""
    total = _rows(system, [trade.quantity for position in positions for trade in position.trades])
    sold = cp.reshape(cp.sum(total, axis=0), system.setting.shape, order="C")
    slope = system.grid(1 / system.responses[0])
    price = system.grid(system.intercepts[0]) - cp.multiply(slope, sold)
    return gg.MarketModel(
        payments={p.name: cp.multiply(price, _total(p.trades)) for p in positions},
        given={p.name: [price] for p in positions if p.conduct == "price-taker"},
    )


def nodal_model(
    system: System, positions: Sequence[gg.Position], slopes: Mapping[int, np.ndarray]
) -> gg.MarketModel:
    """Prices by bus and cell, which settle where every bus balances.

    A strategic firm that would sell Q in an island, and now sells Q0, expects all its prices there
    to be lower by slope (Q - Q0). `slopes` is by island and cell.
    """
    trades = [trade for position in positions for trade in position.trades]
    buses = np.array([system.bus(trade.bus) for trade in trades], dtype=int)
    prices = cp.Variable(system.loads.shape, name="prices")
    price_at = {
        bus: cp.reshape(prices[bus], system.setting.shape, order="C") for bus in set(buses.tolist())
    }
    payments, given = {}, defaultdict(list)
    for position in positions:
        by_bus = _grouped(position.trades, [system.bus(trade.bus) for trade in position.trades])
        terms = [cp.multiply(price_at[bus], sold) for bus, sold in by_bus.items()]
        if position.conduct == "strategic" and position.decisions:
            islands = [system.dc.islands[system.bus(trade.bus)] for trade in position.trades]
            for island, sold in _grouped(position.trades, islands).items():
                slope = system.grid(slopes[island])
                # A node of its own, so that only this use of the quantity is held fixed.
                given[position.name].append(present := cp.multiply(slope, sold))
                terms.append(cp.multiply(present - cp.multiply(slope, sold), sold))
        payments[position.name] = sum(terms[1:], terms[0]) if terms else cp.Constant(0.0)
    operator, supplied = _operator(system, prices)
    fixed = system.loads + (system.dc.shunt_load + system.dc.dc_line_loss)[:, None]
    sold = system.at(buses) @ _rows(system, [trade.quantity for trade in trades])
    return gg.MarketModel(
        payments=payments,
        given=given,
        balances=[gg.Balance(BALANCE, prices, sold + supplied - fixed)],
        operators=[operator] if operator.decisions else [],
    )


def _operator(system: System, prices: cp.Variable) -> tuple[gg.Agent, Any]:
    """Demand, the network's units and its flows as one price taker, and its injection by bus."""
    blocks, weights = system.blocks, system.weights
    decisions, limits, supplied = _flows(system)
    cost: Any = 0.0
    if len(blocks.cost):
        amounts = cp.Variable(blocks.cost.shape, "dispatch", bounds=[blocks.lower, blocks.upper])
        decisions.append(amounts)
        supplied = supplied + blocks.buses @ amounts
        cost = cp.sum(cp.multiply(blocks.cost * weights, amounts)) + cp.sum(
            cp.multiply(blocks.rise * weights / 2, cp.square(amounts))
        )
    revenue = cp.sum(cp.multiply(prices, supplied) @ weights)
    return gg.Agent(OPERATOR, decisions, revenue - cost, limits), supplied


def _flows(system: System) -> tuple[list[cp.Variable], list[cp.Constraint], Any]:
    """The angles, the limits on them, and what the branches bring to each bus."""
    dc, cells = system.dc, np.ones(len(system.weights))
    fixed = np.zeros(len(system.labels))
    fixed[dc.references] = dc.reference_angles
    brought = -np.outer(dc.susceptance @ fixed + dc.shift_injection, cells)
    free = np.setdiff1d(np.arange(len(fixed)), dc.references)
    if not free.size:
        return [], [], brought
    # In units that make an angle about as large as a flow.
    radians = 1 / np.median(np.abs(dc.flow.data[dc.flow.data != 0]))
    angles, limits = cp.Variable((len(free), len(cells)), "angles"), []
    for matrix, offset, least, most in [
        (dc.flow, dc.shift_flow, -dc.limits, dc.limits),
        (dc.incidence / radians, 0.0, dc.min_angles / radians, dc.max_angles / radians),
    ]:
        for sign, limit in ((1, most), (-1, least)):
            if (rows := np.flatnonzero(np.isfinite(limit))).size:
                room = np.outer((limit - offset - matrix @ fixed)[rows], cells)
                limits.append((sign * radians * matrix[rows][:, free]) @ angles <= sign * room)
    return [angles], limits, brought - (radians * dc.susceptance[:, free]) @ angles


def _rows(system: System, quantities: Iterable[cp.Expression]) -> cp.Expression:
    """(quantities, cells)."""
    shape, flat = system.setting.shape, (1, len(system.weights))
    full = [q if q.shape == shape else q + np.zeros(shape) for q in quantities]
    return cp.vstack([q if shape == flat else cp.reshape(q, flat, order="C") for q in full])


def _total(trades: Sequence[gg.Trade]) -> Any:
    return sum((trade.quantity for trade in trades[1:]), trades[0].quantity) if trades else 0.0


def _grouped(trades: Sequence[gg.Trade], keys: Sequence[int]) -> dict[int, cp.Expression]:
    groups = defaultdict(list)
    for key, trade in zip(keys, trades, strict=True):
        groups[key].append(trade)
    return {key: _total(group) for key, group in groups.items()}
