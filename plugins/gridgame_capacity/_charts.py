"""The capacity market's charts, from a result's tables."""

import numpy as np
import pandas as pd

import gridgame as gg


def charts(result: gg.Result) -> list[gg.Chart]:
    found = [_auction(result), _costs(result)]
    if len(result.tables.get("customers", ())):
        found.append(_commitments(result))
    if len(result.tables.get("bus_ranking", ())):
        found.append(_ranking(result))
    return found


def _auction(result: gg.Result) -> gg.Chart:
    offers, units = result.tables["offers"], result.units
    ends = np.concatenate([[0.0], offers["firm"].cumsum()])
    supply = pd.DataFrame(
        {"quantity": ends.repeat(2)[1:-1], "price": offers["offer"].to_numpy().repeat(2)}
    )
    curves = [supply.assign(curve="Supply"), result.tables["demand_curve"].assign(curve="Demand")]
    return gg.Chart(
        kind="line",
        title="Supply of and demand for firm capacity",
        data=pd.concat(curves, ignore_index=True),
        x="quantity",
        y="price",
        series="curve",
        x_title=f"Firm capacity ({units['offers.firm']})",
        y_title=f"Price ({units['offers.offer']})",
        caption="Each step is one seller's offer, at its mean over the scenarios.",
    )


def _costs(result: gg.Result) -> gg.Chart:
    table = result.tables["resilience"]
    parts = {"capacity_cost": "Capacity", "outage_cost": "Outages"}
    expected = table[list(parts)].mul(table["probability"], axis=0).rename(columns=parts)
    totals = expected.groupby(table["case"], sort=False).sum().reset_index()
    return gg.Chart(
        kind="bar",
        title="Expected cost of capacity and outages",
        data=totals.melt("case", var_name="part", value_name="cost"),
        x="case",
        y="cost",
        series="part",
        y_title=f"Cost ({result.units['resilience.capacity_cost']})",
        caption="Normal conditions and disasters count by their probabilities.",
    )


def _commitments(result: gg.Result) -> gg.Chart:
    return gg.Chart(
        kind="bar",
        title="Customers' firm capacity",
        data=result.tables["customers"],
        x="customer",
        y="firm",
        series="programme",
        x_title="Customer",
        y_title=f"Mean firm capacity ({result.units['customers.firm']})",
    )


def _ranking(result: gg.Result) -> gg.Chart:
    return gg.Chart(
        kind="bar",
        title="Where retailers' capacity would help most",
        data=result.tables["bus_ranking"].astype({"bus": str}),
        x="bus",
        y="saving",
        x_title="Bus",
        y_title=f"Outage cost saved ({result.units['bus_ranking.saving']})",
    )
