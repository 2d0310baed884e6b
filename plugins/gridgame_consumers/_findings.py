"""Load before and after the cuts, and the spread of each player's profit."""

import numpy as np
import pandas as pd

import gridgame as gg
from gridgame_consumers._consumer import ENERGY, RESPONSE
from gridgame_risk import risk_figures

_MONEY = ("expected_profit", "standard_deviation", "value_at_risk", "cvar")
_UNITS = {
    "energy_cut": "MWh",
    "incentive_paid": "$",
    "peak_before": "MW",
    "peak_after": "MW",
    **{f"load.{column}": "MW" for column in ("before", "after", "cut")},
    **{f"risk.{column}": "$" for column in _MONEY},
}


def findings(outcome: gg.Outcome) -> gg.Findings:
    setting, book, clearing = outcome.exchange.setting, outcome.exchange.book, outcome.clearing
    probabilities = setting.scenarios.probabilities
    response = np.array([trade.product == RESPONSE for trade in book.trades], dtype=bool)
    traded = probabilities @ clearing.accepted
    metrics = {
        "energy_cut": traded[response].sum(axis=0) @ setting.hours,
        "incentive_paid": (probabilities @ clearing.payments)[response].sum(axis=0) @ setting.hours,
    }
    figures = {
        name: risk_figures(profit, probabilities, risk=book.positions[name].risk)
        for name, profit in outcome.profits.items()
    }
    tables = {"risk": pd.DataFrame([{"player": name, **row} for name, row in figures.items()])}
    if len(load := _load(book, traded, setting)):
        tables["load"] = load
        peaks = load.groupby("period", sort=False)[["before", "after"]].sum().max()
        metrics |= {"peak_before": peaks["before"], "peak_after": peaks["after"]}
    units = dict(_UNITS)
    if len(figures) == 1:
        metrics |= {key: row[key] for row in figures.values() for key in _MONEY}
        units |= dict.fromkeys(_MONEY, "$")
    return gg.Findings(metrics=metrics, tables=tables, units=units)


def _load(book: gg.Book, traded: np.ndarray, setting: gg.Setting) -> pd.DataFrame:
    """The mean net load of each player that trades both products, from (trades, periods)."""
    products = np.array([trade.product for trade in book.trades])
    parts = []
    for name, rows in book.rows.items():
        if {ENERGY, RESPONSE} <= set(products[rows]):
            sold, cut = (traded[rows][products[rows] == p].sum(axis=0) for p in (ENERGY, RESPONSE))
            columns = {"before": cut - sold, "after": 0.0 - sold, "cut": cut}
            parts.append(pd.DataFrame({"player": name, "period": setting.periods, **columns}))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
