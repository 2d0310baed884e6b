"""The capacity market's metrics and tables. Figures are means over scenarios and periods."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

import gridgame as gg
from gridgame_capacity._resilience import Review

if TYPE_CHECKING:
    from gridgame_capacity._exchange import CapacityExchange, Sale

_MOST_NAMED = 10
_UNITS = {
    "$/MW-day": "prices.price capacity_price capacity_price_without_retailer dr_price ee_price "
    "offer_price offers.offer demand_curve.price purchases.offer customers.price",
    "$/day": "capacity_cost_per_day purchase_cost_per_day expected_cost_per_day "
    "expected_cost_per_day_without_retailer expected_cost_per_day_without_planning "
    "expected_cost_per_day_without_either resilience.capacity_cost resilience.outage_cost "
    "bus_ranking.saving purchases.cost customers.payment customers.cost customers.penalties "
    "customers.profit",
    "MW": "requirement_mw firm_capacity_mw unserved_mw_at_peak offers.firm offers.accepted "
    "demand_curve.quantity purchases.quantity customers.cut customers.firm reliability.peak_load "
    "reliability.unserved_at_peak shortfalls.peak_load shortfalls.unserved_at_peak",
    "MWh": "eens_mwh eens_mwh_without_retailer resilience.eens_mwh reliability.eens_mwh "
    "shortfalls.eens_mwh",
    "days": "lole_days lole_days_error lole_days_without_retailer resilience.lole_days "
    "resilience.lole_days_error reliability.lole_days shortfalls.lole_days",
}
#: The suffix of each comparison's metrics, by whether it has retailers and plans for disasters.
_CASES = {
    (True, True): "",
    (False, True): "_without_retailer",
    (True, False): "_without_planning",
    (False, False): "_without_either",
}


def findings(exchange: CapacityExchange, outcome: gg.Outcome, run: gg.Run) -> gg.Findings:
    run.progress("assessing adequacy")
    sale: Sale = outcome.clearing.details
    review, weights = Review(exchange, sale), exchange.weights
    conditions = range(len(exchange.operator.conditions))
    metrics = {
        "requirement_mw": exchange.requirement,
        "capacity_price": sale.price @ weights,
        "capacity_cost_per_day": review.auction_cost,
        "purchase_cost_per_day": exchange.operator.probabilities @ review.purchase_costs,
    }
    tables = {
        "offers": _offers(exchange, sale),
        "demand_curve": _demand_curve(exchange, sale),
        "purchases": _purchases(exchange, sale, review),
        "reliability": pd.concat(map(review.buses, conditions), ignore_index=True),
        "shortfalls": pd.concat(map(review.short_buses, conditions), ignore_index=True),
    }
    reviews = {True: review}
    if exchange.retailing.any():
        alone = exchange.without_retailers(sale)
        reviews[False] = Review(exchange, alone)
        metrics["capacity_price_without_retailer"] = alone.price @ weights
        metrics |= _retailers(exchange, sale)
        tables["customers"] = _customers(exchange, outcome, sale)
        tables["bus_ranking"] = review.ranking(run)
    compared, tables["resilience"] = _comparisons(reviews, len(conditions) > 1)
    metrics |= compared
    unserved = tables["shortfalls"].groupby("condition")["unserved_at_peak"].sum()
    metrics["unserved_mw_at_peak"] = max(unserved, default=0.0)
    notes = [note for at in conditions for _, found in review.assessed(at) for note in found.notes]
    notes += _shortfall_notes(exchange, tables["shortfalls"], tables["resilience"])
    if "bus_ranking" in tables:
        notes += _ranking_notes(exchange, tables["bus_ranking"])
        if isinstance(best := next(iter(tables["bus_ranking"]["bus"]), None), int):
            metrics["best_bus"] = best
    if exchange.followers:
        notes.append(
            "Customers' payoffs are from the programmes alone and leave out what a cut saves on "
            "their bills, so they may be negative."
        )
    if exchange.market.network.generators:
        notes.append("The network's own generators are left out: only players sell capacity.")
    units = {name: unit for unit, names in _UNITS.items() for name in names.split()}
    return gg.Findings(metrics=metrics, tables=tables, units=units, notes=notes)


def _names(exchange: CapacityExchange, rows: list[int] | np.ndarray) -> list[str]:
    book = exchange.book
    return [f"{book.owners[row]}/{book.trades[row].member}".rstrip("/") for row in rows]


def _mean(exchange: CapacityExchange, values: np.ndarray) -> np.ndarray:
    return values[:, 0] if values.shape[1] == 1 else values @ exchange.weights


def _offers(exchange: CapacityExchange, sale: Sale) -> pd.DataFrame:
    table = {
        "seller": _names(exchange, exchange.seller_rows),
        "bus": [exchange.book.trades[row].bus for row in exchange.seller_rows],
        "offer": _mean(exchange, sale.offers),
        "firm": _mean(exchange, sale.firm),
        "accepted": _mean(exchange, sale.shares * sale.firm),
    }
    return pd.DataFrame(table).sort_values("offer", kind="stable", ignore_index=True)


def _demand_curve(exchange: CapacityExchange, sale: Sale) -> pd.DataFrame:
    """Points to draw. A vertical curve with no cap starts at the dearest offer."""
    auction = exchange.auction
    top = auction.cap if auction.cap < np.inf else sale.offers.max()
    quantities = [0.0, *auction.quantities, auction.quantities[-1]]
    return pd.DataFrame(
        {"quantity": quantities, "price": [top, *auction.prices.clip(max=top), 0.0]}
    )


def _purchases(exchange: CapacityExchange, sale: Sale, review: Review) -> pd.DataFrame:
    """What each condition adds: a disaster's rows leave out what is bought in any case."""
    added = review.bought.copy()
    added[1:] -= added[0]
    quantities, costs = added @ exchange.weights, (added * sale.offers) @ exchange.weights
    condition, seller = np.nonzero(quantities)
    table = {
        "condition": np.array([found.name for found in exchange.operator.conditions])[condition],
        "seller": np.array(_names(exchange, exchange.seller_rows))[seller],
        "offer": _mean(exchange, sale.offers)[seller],
        "quantity": quantities[condition, seller],
        "cost": costs[condition, seller],
    }
    return pd.DataFrame(table)


def _retailers(exchange: CapacityExchange, sale: Sale) -> dict[str, float]:
    """Their firm capacity in all, and the prices of a lone retailer."""
    metrics = {"firm_capacity_mw": sale.firm[exchange.retailing].sum(axis=0) @ exchange.weights}
    if exchange.retailing.sum() == 1:
        metrics["offer_price"] = _mean(exchange, sale.offers)[exchange.retailing][0]
        products = [exchange.book.trades[row].product for row in exchange.programmes.rows]
        prices = dict(zip(products, _mean(exchange, sale.incentives), strict=True))
        names = {"demand-response": "dr_price", "energy-efficiency": "ee_price"}
        metrics |= {names[product]: price for product, price in prices.items()}
    return metrics


def _customers(exchange: CapacityExchange, outcome: gg.Outcome, sale: Sale) -> pd.DataFrame:
    programmes, weights = exchange.programmes, exchange.weights
    payment = (sale.incentives * sale.committed) @ weights
    net = outcome.clearing.payments[programmes.rows].reshape(-1, len(weights)) @ weights
    cost = (programmes.cost * sale.cuts) @ weights
    table = {
        "customer": _names(exchange, programmes.rows),
        "retailer": _names(exchange, programmes.posts),
        "programme": [exchange.book.trades[row].product for row in programmes.rows],
        "price": _mean(exchange, sale.incentives),
        "cut": sale.cuts @ weights,
        "firm": sale.committed @ weights,
        "payment": payment,
        "cost": cost,
        "penalties": payment - net,
        "profit": net - cost,
    }
    return pd.DataFrame(table)


def _comparisons(
    reviews: dict[bool, Review], disasters: bool
) -> tuple[dict[str, float], pd.DataFrame]:
    """Costs with and without the retailers, and with and without planning for disasters."""
    metrics, tables = {}, []
    for (retailers, planned), suffix in _CASES.items():
        if retailers not in reviews or not (planned or disasters):
            continue
        table = reviews[retailers].costs(planned)
        total = table["capacity_cost"] + table["outage_cost"]
        metrics[f"expected_cost_per_day{suffix}"] = table["probability"] @ total
        if planned:
            metrics |= {name + suffix: table[name][0] for name in ("lole_days", "eens_mwh")}
        table.insert(0, "case", suffix.replace("_", " ").strip() or "as solved")
        tables.append(table)
    metrics |= {name: tables[0][name][0] for name in ("lole_days_error", "probability_left_out")}
    return dict(sorted(metrics.items())), pd.concat(tables, ignore_index=True)


def _shortfall_notes(
    exchange: CapacityExchange, shortfalls: pd.DataFrame, resilience: pd.DataFrame
) -> list[str]:
    notes, power = [], exchange.setting.units.power
    for name, short in shortfalls.groupby("condition", sort=False):
        lole = resilience[resilience["condition"] == name]["lole_days"].iloc[0]
        buses = ", ".join(map(str, short["bus"][:_MOST_NAMED]))
        buses += f" and {len(short) - _MOST_NAMED} more" * (len(short) > _MOST_NAMED)
        notes.append(
            f"In the condition {name!r} no purchase meets the LOLE target of "
            f"{exchange.market.lole_target:g} days: LOLE is {lole:,.2f}, and "
            f"{f'buses {buses} stay' if len(short) > 1 else f'bus {buses} stays'} short, by "
            f"{short['unserved_at_peak'].sum():,.4g} {power} on average at the peak."
        )
    return notes


def _ranking_notes(exchange: CapacityExchange, ranking: pd.DataFrame) -> list[str]:
    wanted = exchange.market.rank_buses
    if len(ranking) < len(exchange.market.network.buses if wanted is None else wanted):
        return [f"The time limit stopped the ranking after {len(ranking)} buses."]
    best = ranking[ranking["saving"] > 0]["bus"][:1]
    return [f"Retailers' capacity would help most at bus {bus}." for bus in best]
