"""Who gets what in the pool, beside what they would get under perfect competition."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

import gridgame as gg
from gridgame_pool._system import System, hourly_cost

_PARTS = ("consumer_surplus", "producer_surplus", "congestion_rent")
_UNITS = {
    **dict.fromkeys([*_PARTS, "welfare", "deadweight_loss", "pool_surplus.amount"], "$"),
    **dict.fromkeys(["mean_price", "competitive_price", "pool_periods.price"], "$/MWh"),
    **dict.fromkeys(["pool_periods.consumption", "flows.flow", "buses.consumption"], "MW"),
    "buses.network_generation": "MW",
    "pool_energy.energy": "MWh",
    "consumption": "MWh",
    "markup": "%",
}


class Accounts:
    """One outcome's expected totals."""

    def __init__(self, system: System, outcome: gg.Outcome, stage: str) -> None:
        self.system, self.outcome, self.stage = system, outcome, stage
        self.found = found = outcome.clearing.details
        self.prices = np.nan_to_num(found.prices)
        book = outcome.exchange.book
        self.quantities = system.cells(list(outcome.clearing.accepted))
        noise = 1e-6 * np.abs(self.quantities).max(initial=0.0)
        #: Players who buy and never sell count as consumers.
        self.buyers = {
            name
            for name, rows in book.rows.items()
            if self.quantities[rows].max(initial=0.0)
            <= noise
            < -self.quantities[rows].min(initial=0.0)
        }
        buses = np.array([system.bus(trade.bus) for trade in book.trades], dtype=int)
        buying = np.array([owner in self.buyers for owner in book.owners])
        #: By bus and cell.
        self.served = system.loads + system.at(system.demand_buses) @ found.consumption
        self.consumption = self.served - system.at(buses[buying]) @ self.quantities[buying]

    def surplus(self) -> dict[str, float]:
        """Fixed loads have no stated value, so they count as minus their bill."""
        system, found, dc, network = self.system, self.found, self.system.dc, self.system.network
        chances = system.setting.scenarios.probabilities
        profits = {n: float(chances @ p.sum(axis=1)) for n, p in self.outcome.profits.items()}
        margin = system.intercepts - self.prices[system.demand_buses]
        bill = self.prices * (system.loads + dc.shunt_load[:, None])
        consumers = (margin * found.consumption / 2).sum(axis=0) - bill.sum(axis=0)
        producers = (self.prices * (dc.generator_buses @ found.generation)).sum(axis=0)
        for row in np.flatnonzero(dc.generator_on):
            producers -= hourly_cost(network.generators[row], found.generation[row])
        moved = dc.dc_line_buses @ found.sent - dc.incidence.T @ found.flows
        rent = (self.prices * (moved - dc.dc_line_loss[:, None])).sum(axis=0)
        for row in np.flatnonzero(dc.dc_line_on):
            rent -= hourly_cost(network.dc_lines[row], found.sent[row])
        bought = sum(profits[name] for name in profits if name in self.buyers)
        sold = sum(profits[name] for name in profits if name not in self.buyers)
        # What is left of a rent that is zero is rounding in the prices.
        rent[np.abs(rent) <= 1e-7 * np.abs(self.prices * moved).sum(axis=0)] = 0.0
        totals = np.array([consumers, producers, rent]) @ system.weights + [bought, sold, 0.0]
        return dict(zip(_PARTS, totals.tolist(), strict=True))

    def mean_price(self) -> float:
        """Weighted by consumption, where there is any."""
        weights = np.maximum(self.consumption, 0.0) * self.system.weights
        return float((self.prices * weights).sum() / weights.sum()) if weights.any() else math.nan

    def tables(self) -> dict[str, pd.DataFrame]:
        system, found, stage = self.system, self.found, self.stage
        table, book = system.setting.table, self.outcome.exchange.book
        tables = {
            "prices": table(
                {"price": system.grid(found.prices)},
                stage=stage,
                product="energy",
                bus=system.labels,
            ),
            "pool_periods": self._periods(),
            "pool_surplus": pd.DataFrame(
                {"stage": stage, "part": part.replace("_", " "), "amount": amount}
                for part, amount in self.surplus().items()
            ),
            "pool_energy": pd.DataFrame(
                {
                    "stage": stage,
                    "player": name,
                    "energy": self.quantities[rows].sum(0) @ system.weights,
                }
                for name, rows in book.rows.items()
            ),
        }
        if system.one_node:
            return tables
        made, branches = system.dc.generator_buses @ found.generation, system.network.branches
        ratings = np.where(np.isfinite(system.dc.limits), system.dc.limits, np.nan)[:, None]
        by_bus = {"consumption": self.consumption, "network_generation": made}
        by_branch = {"flow": found.flows, "loading": np.abs(found.flows) / ratings}
        return tables | {
            "buses": table(
                {k: system.grid(v) for k, v in by_bus.items()}, stage=stage, bus=system.labels
            ),
            "flows": table(
                {k: system.grid(v) for k, v in by_branch.items()},
                stage=stage,
                branch=system.network.branch_names,
                from_bus=[branch.from_bus for branch in branches],
                to_bus=[branch.to_bus for branch in branches],
            ),
        }

    def _periods(self) -> pd.DataFrame:
        """Expected consumption, and the mean price paid for it."""
        setting, used = self.system.setting, np.maximum(self.consumption, 0.0)
        paid, energy, plain = (
            setting.scenarios.probabilities @ self.system.grid(array)
            for array in ((self.prices * used).sum(0), used.sum(0), self.prices.mean(0))
        )
        price = np.divide(paid, energy, out=plain, where=energy > 0)
        return pd.DataFrame(
            {"stage": self.stage, "period": setting.periods, "price": price, "consumption": energy}
        )


def findings(system: System, outcome: gg.Outcome, competition: gg.Outcome | None) -> gg.Findings:
    ours = Accounts(system, outcome, "equilibrium")
    surplus, tables = ours.surplus(), ours.tables()
    metrics = {
        "mean_price": ours.mean_price(),
        "consumption": float(ours.consumption.sum(axis=0) @ system.weights),
        **surplus,
        "welfare": sum(surplus.values()),
    }
    notes = []
    if system.loads.any():
        notes.append("Fixed loads have no stated value: they count as minus their bill.")
    if competition is not None:
        theirs = Accounts(system, competition, "competition")
        price = theirs.mean_price()
        metrics |= {
            "competitive_price": price,
            "markup": 100 * (metrics["mean_price"] - price) / abs(price) if price else math.nan,
            "deadweight_loss": sum(theirs.surplus().values()) - metrics["welfare"],
        }
        if competition is not outcome:
            other = theirs.tables()
            tables = {name: _stacked(table, other[name]) for name, table in tables.items()}
    return gg.Findings(metrics=metrics, tables=tables, units=_UNITS, notes=tuple(notes))


def _stacked(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Rows that hold in every scenario have none, even beside rows that do."""
    return pd.concat([first, second], ignore_index=True) if len(first) else first
