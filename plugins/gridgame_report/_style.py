"""What all figures share: colours, axes, and text that plotly will not read as HTML."""

from __future__ import annotations

import math
from collections.abc import Iterable
from html import escape
from typing import Any

from gridgame_report._words import label

Figure = dict[str, Any]

COLOURS = (
    *("#2166ac", "#e08214", "#1b9e77", "#c2383f", "#7b5ea7", "#4fb3d9"),
    *("#8c6239", "#e377b0", "#9aa825", "#17406b", "#f2c14e", "#8a96a3"),
)
INK, GREY, RULE = "#1c2733", "#aab4be", "#e8ecf0"


def plain(value: Any) -> str:
    """Plotly's labels take tags and links, and decode these entities back to text."""
    return escape(label(value), quote=False)


def numbers(values: Iterable[Any]) -> list[float | None]:
    """To seven digits, which keeps the page small; a gap where there is no number."""
    floats = (math.nan if label(value) == "" else float(value) for value in values)
    return [float(f"{value:.7g}") if math.isfinite(value) else None for value in floats]


def axis(title: str, **settings: Any) -> dict[str, Any]:
    return {
        "title": {"text": plain(title), "standoff": 8},
        "automargin": True,
        "gridcolor": RULE,
        "zerolinecolor": GREY,
        "exponentformat": "B",
        "minexponent": 6,
        "separatethousands": True,
    } | settings


def layout(xaxis: dict[str, Any], yaxis: dict[str, Any], **settings: Any) -> dict[str, Any]:
    return {
        "height": 340,
        "margin": {"l": 10, "r": 10, "t": 14, "b": 10},
        "font": {"family": "Segoe UI, Roboto, Helvetica, Arial, sans-serif", "color": INK},
        "colorway": COLOURS,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "hoverlabel": {"namelength": -1},
        "xaxis": xaxis,
        "yaxis": yaxis,
    } | settings
