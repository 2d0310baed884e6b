"""Means over scenarios, in which each counts by its probability."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

import gridgame as gg


def expected(
    result: gg.Result, table: pd.DataFrame, by: Sequence[str], column: str
) -> pd.DataFrame:
    """The mean of `column` for each combination of `by`, in order of first appearance.

    A row with no scenario holds in all of them. Missing values are left out, not taken as zero.
    """
    table = table.dropna(subset=column).reset_index(drop=True)
    weight = pd.Series(1.0, table.index)
    if "scenario" in table and "scenarios" in result.tables:
        chances = result.tables["scenarios"].set_index("scenario")["probability"]
        weight = table["scenario"].map(chances).astype(float).fillna(1.0)
    parts = pd.DataFrame({"sum": table[column].astype(float) * weight, "weight": weight})
    totals = parts.groupby([table[key] for key in by], sort=False, dropna=False).sum()
    return (totals["sum"] / totals["weight"]).rename(column).reset_index()
