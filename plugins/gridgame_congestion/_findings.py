"""The congestion game's metrics and tables."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

import gridgame as gg
from gridgame_congestion._players import ENERGY, RESPONSE

if TYPE_CHECKING:
    from gridgame_congestion._exchange import CongestionExchange

#: About the most rows of the elasticity table, and of the line table before it keeps loaded lines.
_MOST_ROWS = 50_000

_UNITS = {
    "reduction_mwh": "MWh",
    "required_reduction_mwh": "MWh",
    "demand_response_cost": "$",
    "generation_cost_saved": "$",
    "income.income": "$",
    "aggregators.sold": "MWh",
    "aggregators.profit": "$",
    "redispatch.generation": "MW",
    "redispatch.redispatch": "MW",
    "lines.flow": "MW",
    "signals.required_reduction": "MW",
    "signals.reduction": "MW",
    "signals.relief": "MW",
    "signals.premium": "$/MWh",
    "demand_response.reduction": "MW",
    "demand_response.price": "$/MWh",
}


def findings(exchange: CongestionExchange, outcome: gg.Outcome) -> gg.Findings:
    signals, grid, details = exchange.signals, exchange.grid, outcome.clearing.details
    hours, weights = exchange.setting.hours, exchange.setting.scenarios.probabilities
    stages = {
        "unconstrained": signals.unconstrained,
        "before": signals.before,
        "after": details.dispatches,
    }
    saved = grid.stack(signals.before, "objective") - grid.stack(details.dispatches, "objective")
    buses = _shown_buses(exchange)
    return gg.Findings(
        metrics={
            "congested_periods": signals.congested.any(axis=0).sum(),
            "reduction_mwh": details.bought.sum(axis=0) @ hours,
            "required_reduction_mwh": weights @ signals.required @ hours,
            "demand_response_cost": (details.bought * details.answer.prices).sum(axis=0) @ hours,
            "generation_cost_saved": weights @ saved @ hours,
        },
        tables={
            "prices": _prices(exchange, outcome),
            "signals": _signals(exchange, details.bought),
            "elasticities": _elasticities(exchange, buses),
            "income": _income(exchange, outcome),
            "aggregators": _aggregators(exchange, outcome),
            "demand_response": _demand_response(exchange, outcome),
            "redispatch": _redispatch(exchange, stages),
            "lines": _lines(exchange, stages),
        },
        units=_UNITS,
        notes=_notes(exchange, buses),
    )


def _notes(exchange: CongestionExchange, shown: np.ndarray) -> list[str]:
    signals, ledger, loads, notes = exchange.signals, exchange.ledger, exchange.grid.loads, []
    if not signals.congested.any():
        notes.append(
            "No period is congested, so no demand response is traded. Lower a rating with "
            "market.line_limits, or raise market.load_factor."
        )
    if signals.flat:
        notes.append(
            f"In {exchange.grid.name(signals.flat[0])} a small cut moves no price: with linear "
            "generator costs, price sensitivity is zero between breakpoints. Elasticities are zero "
            "there, and only a cut large enough to pass a breakpoint lowers a price."
        )
    if signals.beyond:
        notes.append(
            f"In {exchange.grid.name(signals.beyond[0])} even the whole load of the reference bus "
            "is too small a cut to restore its price. Wherever that is so, the required reduction "
            "and the expected prices are extrapolated from that cut."
        )
    if ledger.serving.any():
        notes.append("A retailer's payoff is its income less its income at stage before.")
        if unserved := np.count_nonzero(
            (loads > 0).any(axis=(1, 2)) & ~ledger.served.any(axis=(1, 2))
        ):
            notes.append(f"No retailer serves the load at {unserved} of the buses.")
    if len(shown) < len(loads) and signals.congested.any():
        notes.append(
            f"Elasticities cover the {len(shown)} buses of the largest premium times load."
        )
    return notes


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat([found for found in tables if len(found)] or tables[:1], ignore_index=True)
    return table.astype({"scenario": "Int64"}) if "scenario" in table else table


def _sites(exchange: CongestionExchange) -> list[gg.Label]:
    names = exchange.grid.network.bus_names
    return [names[site] for site in exchange.ledger.sites]


def _offered(exchange: CongestionExchange, outcome: gg.Outcome) -> np.ndarray:
    """Demand-response prices, (sites, 1, periods); nan where nothing is on offer."""
    details = outcome.clearing.details
    on_offer = exchange.supply.curves(details.bought).capacity > 0
    return np.where(on_offer, details.answer.prices, np.nan)[:, None]


def _prices(exchange: CongestionExchange, outcome: gg.Outcome) -> pd.DataFrame:
    signals, table, buses = (
        exchange.signals,
        exchange.setting.table,
        exchange.grid.network.bus_names,
    )
    stages = {
        "unconstrained": signals.unconstrained_prices,
        "before": signals.before_prices,
        "expected": signals.expected_prices,
        "after": outcome.clearing.details.prices,
    }
    tables = [
        table({"price": p}, stage=stage, product=ENERGY, bus=buses) for stage, p in stages.items()
    ]
    offered = {"price": _offered(exchange, outcome)}
    tables.append(table(offered, stage="after", product=RESPONSE, bus=_sites(exchange)))
    return _joined(tables).dropna(subset="price").reset_index(drop=True)


def _signals(exchange: CongestionExchange, bought: np.ndarray) -> pd.DataFrame:
    signals, names = exchange.signals, exchange.grid.network.bus_names
    table = exchange.setting.table(
        {
            "congested": signals.congested,
            "reference_bus": signals.reference,
            "premium": np.take_along_axis(signals.premium, signals.reference[None], axis=0),
            "required_reduction": signals.required,
            "reduction": bought.sum(axis=0),
            "relief": exchange.relief(bought),
        }
    )
    table["congested"] = table["congested"] > 0
    table["reference_bus"] = [names[round(position)] for position in table["reference_bus"]]
    return table


def _shown_buses(exchange: CongestionExchange) -> np.ndarray:
    signals = exchange.signals
    count = max(int(np.sqrt(_MOST_ROWS / signals.congested.size)), 5)
    stakes = (signals.premium * exchange.grid.loads).sum(axis=(1, 2))
    return np.sort(np.argsort(-stakes, kind="stable")[:count])


def _elasticities(exchange: CongestionExchange, buses: np.ndarray) -> pd.DataFrame:
    signals, grid = exchange.signals, exchange.grid
    values = np.full((len(buses) ** 2, *exchange.setting.shape), np.nan)
    for at in grid.moments():
        if signals.congested[at]:
            values[:, *at] = signals.elasticities(at, buses).ravel()
    names = [grid.network.bus_names[bus] for bus in buses]
    table = exchange.setting.table(
        {"elasticity": values}, bus=[i for i in names for _ in names], load_bus=names * len(names)
    )
    return table.dropna(subset="elasticity").reset_index(drop=True)


def _income(exchange: CongestionExchange, outcome: gg.Outcome) -> pd.DataFrame:
    signals, weights, rows = exchange.signals, exchange.setting.scenarios.probabilities, []
    for name, own in exchange.book.rows.items():
        if exchange.ledger.serving[own].any():
            stages = {
                "unconstrained": exchange.income(name, signals.unconstrained_prices),
                "before": exchange.income(name, signals.before_prices),
                "after": outcome.profits[name],
            }
            rows += [(name, stage, (weights @ income).sum()) for stage, income in stages.items()]
    return pd.DataFrame(rows, columns=["player", "stage", "income"])


def _aggregators(exchange: CongestionExchange, outcome: gg.Outcome) -> pd.DataFrame:
    setting, rows = exchange.setting, []
    for name in exchange.followers:
        own = exchange.ledger.of(name, exchange.ledger.supplied)
        sold = outcome.clearing.accepted[own, 0].sum(axis=0)
        profit = (setting.scenarios.probabilities @ outcome.profits[name]).sum()
        bus = exchange.book.trades[own[0]].bus
        rows.append((name, bus, sold @ setting.hours, int((sold > 1e-6).sum()), profit))
    return pd.DataFrame(rows, columns=["player", "bus", "sold", "periods", "profit"])


def _demand_response(exchange: CongestionExchange, outcome: gg.Outcome) -> pd.DataFrame:
    columns = {
        "reduction": outcome.clearing.details.bought[:, None],
        "price": _offered(exchange, outcome),
    }
    return exchange.setting.table(columns, bus=_sites(exchange))


def _redispatch(exchange: CongestionExchange, stages: dict) -> pd.DataFrame:
    network = exchange.grid.network
    outputs = {stage: exchange.grid.stack(found, "generation") for stage, found in stages.items()}
    labels = {
        "generator": network.generator_names,
        "bus": [unit.bus for unit in network.generators],
    }
    return _joined(
        [
            exchange.setting.table(
                {"generation": output, "redispatch": output - outputs["unconstrained"]},
                stage=stage,
                **labels,
            )
            for stage, output in outputs.items()
        ]
    )


def _lines(exchange: CongestionExchange, stages: dict) -> pd.DataFrame:
    grid, network = exchange.grid, exchange.grid.network
    loading = {stage: grid.stack(found, "loading") for stage, found in stages.items()}
    kept = np.array([line.in_service for line in network.branches], dtype=bool)
    if 3 * loading["after"].size > _MOST_ROWS:
        kept &= (np.array(list(loading.values())) >= 0.9).any(axis=(0, 2, 3))
    lines, names = [network.branches[row] for row in np.flatnonzero(kept)], network.branch_names
    labels = {
        "line": [names[row] for row in np.flatnonzero(kept)],
        "from_bus": [line.from_bus for line in lines],
        "to_bus": [line.to_bus for line in lines],
    }
    return _joined(
        [
            exchange.setting.table(
                {"flow": grid.stack(found, "flows")[kept], "loading": loading[stage][kept]},
                stage=stage,
                **labels,
            )
            for stage, found in stages.items()
        ]
    )
