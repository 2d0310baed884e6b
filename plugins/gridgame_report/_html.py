"""Builds HTML in which every string is text unless it was made here."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from numbers import Real
from typing import Any

import pandas as pd
from plotly.offline import get_plotlyjs

from gridgame_report._words import label, number

#: The page may fetch nothing, whatever a study or a chart puts in it.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)


class Html(str):
    """Markup that is safe as it stands."""


def _joined(parts: Iterable[Any]) -> str:
    return "".join(
        part
        if isinstance(part, Html)
        else escape(part)
        if isinstance(part, str)
        else _joined(part or ())
        for part in parts
    )


def tag(name: str, *content: Any, **attributes: str) -> Html:
    """An element. `name` may carry classes, as in "td.number". Content is text, markup, None, or
    iterables of these."""
    name, *classes = name.split(".")
    attributes |= {"class": " ".join(classes)} if classes else {}
    listed = "".join(f' {key}="{escape(value)}"' for key, value in attributes.items())
    return Html(f"<{name}{listed}>{_joined(content)}</{name}>")


def section(title: str, *content: Any) -> Html | None:
    """A titled part of the page, or nothing if there is nothing to put in it."""
    body = Html(_joined(content))
    return tag("section", tag("h2", title), body) if body else None


def bullets(items: Iterable[str]) -> Html | None:
    made = [tag("li", item) for item in items]
    return tag("ul", made) if made else None


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Html:
    """Numbers are rounded and set to the right; anything else is text or markup."""
    body = list(rows)
    numeric = [any(isinstance(row[i], Real) for row in body) for i in range(len(header))]

    def line(name: str, cells: Sequence[Any]) -> Html:
        pairs = zip(cells, numeric, strict=True)
        return tag("tr", (tag(name + ".number" * right, _cell(cell)) for cell, right in pairs))

    whole = tag(
        "table", tag("thead", line("th", header)), tag("tbody", [line("td", r) for r in body])
    )
    return tag("div.scroll", whole)


def _cell(value: Any) -> str:
    if isinstance(value, float) and value == value:
        return number(value)
    return value if isinstance(value, str) else label(value)


def frame(data: pd.DataFrame, header: Sequence[str]) -> Html:
    return table(header, data.itertuples(index=False, name=None))


def figure(title: str, caption: str, drawing: Mapping[str, Any]) -> Html:
    # Inside a script element only "<" can end it early; JSON lets it be written another way.
    data = json.dumps(drawing, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    return tag(
        "figure",
        tag("h3", title),
        tag("div.chart", style=f"height:{drawing['layout']['height']}px"),
        tag("script", Html(data), type="application/json"),
        tag("figcaption", caption) if caption else None,
    )


def page(title: str, *body: Any) -> str:
    content, assets = _joined(body), files(__package__)
    scripts = [get_plotlyjs(), (assets / "draw.js").read_text("utf-8")]
    head = tag(
        "head",
        Html('<meta charset="utf-8">'),
        Html(f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'),
        Html('<meta name="viewport" content="width=device-width, initial-scale=1">'),
        tag("title", title),
        tag("style", Html((assets / "report.css").read_text("utf-8"))),
    )
    # The plotting code comes last, so that the answer shows at once, and only if it is needed.
    drawing = [tag("script", Html(code)) for code in scripts if "<figure>" in content]
    whole = tag("html", head, tag("body", tag("main", Html(content)), drawing), lang="en")
    return f"<!DOCTYPE html>\n{whole}\n"
