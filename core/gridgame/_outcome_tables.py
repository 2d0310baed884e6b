"""The tables that every market's result has."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gridgame._referee import Outcome
from gridgame._result import Findings
from gridgame._setting import MAX_SCENARIO_ROWS

_UNITS = {
    "prices.price": "$/MWh",
    "trades.quantity": "MW",
    "players.payoff": "$",
    "players.expected_profit": "$",
    "players.gain_from_deviating": "$",
    "profits.profit": "$",
}


def standard_findings(outcome: Outcome) -> Findings:
    setting, book, clearing = outcome.exchange.setting, outcome.exchange.book, outcome.clearing
    products, buses = [t.product for t in book.trades], [t.bus for t in book.trades]
    places = {place: row for row, place in enumerate(zip(products, buses, strict=True))}
    members = (
        {"member": [t.member for t in book.trades]} if any(t.member for t in book.trades) else {}
    )
    tables = {
        "prices": setting.table(
            {"price": clearing.prices[list(places.values())]},
            stage="equilibrium",
            product=[product for product, _ in places],
            bus=[bus for _, bus in places],
        ),
        "trades": setting.table(
            {"quantity": clearing.accepted},
            player=book.owners,
            **members,
            product=products,
            bus=buses,
        ),
        "players": _players(outcome),
        "decisions": _decisions(outcome),
    }
    notes = []
    if len(setting.scenarios) > 1:
        tables |= _by_scenario(outcome)
        if clearing.accepted.size > MAX_SCENARIO_ROWS:
            notes.append(
                f"Tables that would pass {MAX_SCENARIO_ROWS:,} rows give probability-weighted "
                "means in place of each scenario."
            )
    return Findings(tables=tables, units=_UNITS, notes=notes)


def _players(outcome: Outcome) -> pd.DataFrame:
    probabilities = outcome.exchange.setting.scenarios.probabilities
    return pd.DataFrame(
        {
            "player": position.name,
            "conduct": position.conduct,
            "payoff": outcome.payoffs[position.name],
            "expected_profit": probabilities @ outcome.profits[position.name].sum(axis=1),
            "gain_from_deviating": outcome.certificate.gains.get(position.name, np.nan),
        }
        for position in outcome.exchange.positions
    )


def _decisions(outcome: Outcome) -> pd.DataFrame:
    setting = outcome.exchange.setting
    players, names, values = [], [], []
    for player in outcome.exchange.book.positions:
        for name, series in outcome.series(player).items():
            try:
                values.append(np.broadcast_to(series, setting.shape))
            except ValueError:
                continue  # Not a series over periods, so it has no place in this table.
            players.append(player)
            names.append(name)
    stacked = np.reshape(values, (len(values), *setting.shape))
    return setting.table({"value": stacked}, player=players, decision=names)


def _by_scenario(outcome: Outcome) -> dict[str, pd.DataFrame]:
    probabilities = outcome.exchange.setting.scenarios.probabilities
    scenarios = pd.DataFrame(
        {"scenario": np.arange(len(probabilities)) + 1, "probability": probabilities}
    )
    if len(outcome.profits) * len(scenarios) > MAX_SCENARIO_ROWS:
        return {"scenarios": scenarios}
    profits = pd.concat(
        [scenarios.assign(player=n, profit=p.sum(axis=1)) for n, p in outcome.profits.items()],
        ignore_index=True,
    )
    return {
        "scenarios": scenarios,
        "profits": profits[["player", "scenario", "probability", "profit"]],
    }
