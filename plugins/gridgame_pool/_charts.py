"""The pool's charts, from a result's tables."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

import gridgame as gg

_MOST_PLAYERS = 20


def charts(result: gg.Result) -> Iterator[gg.Chart]:
    tables = result.tables
    over_time: Literal["step", "bar"] = "step"
    if tables["pool_periods"]["period"].nunique() == 1:
        over_time = "bar"
    yield _by_stage(result, over_time, "Mean price paid", "pool_periods", "period", "price")
    yield _by_stage(result, over_time, "Consumption", "pool_periods", "period", "consumption")
    yield _by_stage(result, "bar", "Who gets the surplus", "pool_surplus", "part", "amount")
    if tables["pool_energy"]["player"].nunique() <= _MOST_PLAYERS:
        yield _by_stage(result, "bar", "Net energy sold", "pool_energy", "player", "energy")
    if "flows" in tables and tables["flows"]["loading"].notna().any():
        flows = tables["flows"].query("stage == 'equilibrium'")
        by_branch = flows.groupby(["branch", "from_bus", "to_bus"], sort=False, as_index=False)
        yield gg.Chart(
            kind="network",
            title="Highest loading of each branch",
            data=by_branch[["loading"]].max(),
            x="from_bus",
            y="to_bus",
            series="loading",
            series_title="Loading (share of the rating)",
        )


def _by_stage(
    result: gg.Result, kind: Literal["step", "bar"], title: str, table: str, x: str, y: str
) -> gg.Chart:
    return gg.Chart(
        kind=kind,
        title=title,
        data=result.tables[table],
        x=x,
        y=y,
        series="stage",
        x_title=x.capitalize(),
        y_title=f"{y.capitalize()} ({result.units[f'{table}.{y}']})",
        series_title="Outcome",
    )
