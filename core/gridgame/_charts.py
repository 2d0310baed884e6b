"""A chart, described without a plotting library."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import attrs

if TYPE_CHECKING:
    import pandas as pd


@attrs.frozen(eq=False, kw_only=True)
class Chart:
    """Columns of `data` to draw. The axis titles carry the units.

    `series` names the column that splits lines and bars, that colours a heatmap's cells, or that
    gives each edge of a network (from `x` to `y`) its loading, where 1 is at the limit.
    A `distribution` draws the cumulative probability of `x`, with `y` the probability of each row.
    """

    kind: Literal["line", "step", "bar", "stack", "heatmap", "network", "distribution"]
    title: str
    data: pd.DataFrame
    x: str
    y: str
    series: str | None = None
    x_title: str = ""
    y_title: str = ""
    series_title: str = ""
    caption: str = ""
    log_y: bool = False
