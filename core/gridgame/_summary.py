"""A result in a few lines that a person can read."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gridgame._result import Result

#: A header and its rows.
_Table = tuple[list[str], list[list[str]]]

_MOST_ROWS = 10
_METHODS = {
    "exact": "each best response solved exactly",
    "search": "deviations searched for, so a lower bound",
}


def number(value: float) -> str:
    """About four digits, with no exponent for everyday sizes."""
    if not math.isfinite(value):
        return "-" if math.isnan(value) else str(value)
    if value == round(value) and abs(value) < 1e15:
        return f"{int(value):,}"
    return f"{value:,.2f}" if abs(value) >= 10 else f"{value:.4g}"


def as_text(result: Result) -> str:
    title = (result.study or {}).get("title", "")
    parts = [[title], _verdict(result), *(_columns(*table) for table in _tables(result))]
    parts.append(
        [textwrap.fill(n, 100, initial_indent="- ", subsequent_indent="  ") for n in _notes(result)]
    )
    return "\n\n".join("\n".join(lines) for lines in parts if any(lines))


def as_html(result: Result) -> str:
    """The same summary for a notebook. Notebooks would read text between two $ as mathematics."""

    def tagged(tag: str, texts: Iterable[str]) -> str:
        return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts if text or tag != "h4")

    tables = "".join(
        f"<table><thead><tr>{tagged('th', header)}</tr></thead><tbody>"
        + "".join(f"<tr>{tagged('td', row)}</tr>" for row in rows)
        + "</tbody></table>"
        for header, rows in _tables(result)
    )
    names = [f"Tables: {', '.join(result.tables)}"] if result.tables else []
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        + tagged("h4", [(result.study or {}).get("title", "")])
        + tagged("div", _verdict(result))
        + f'<div style="display:flex;flex-wrap:wrap;gap:2em;align-items:start">{tables}</div>'
        + f"<ul>{tagged('li', _notes(result))}</ul>{tagged('p', names)}</div>"
    )


def _tables(result: Result) -> list[_Table]:
    return [table for table in (_prices(result), _payoffs(result), _metrics(result)) if table[1]]


def _notes(result: Result) -> list[str]:
    return [*result.certificate.notes, *result.notes] if result.tables or result.payoffs else []


def _verdict(result: Result) -> list[str]:
    if result.status == "equilibrium" and not result.payoffs:
        return []
    lines = [f"Status: {result.status}", *textwrap.wrap(result.message, 100)]
    certificate, money = result.certificate, result.units.get("money", "")
    if result.payoffs:
        gain = f"{certificate.max_gain:.3g} {money}".rstrip()
        lines.append(f"Largest gain from deviating: {gain} ({_METHODS[certificate.method]})")
        lines.append(f"Solver: {result.solver.get('kind')}; concept: {certificate.concept}")
    return lines


def price_ranges(result: Result) -> dict[tuple[str, str], tuple[float, float, float]]:
    """The lowest, mean and highest price by product and stage; scenarios count by probability."""
    table = result.tables.get("prices")
    if table is None or table.empty:
        return {}
    table = table.dropna(subset="price").assign(weight=1.0)
    if "scenario" in table and "scenarios" in result.tables:
        chances = result.tables["scenarios"].set_index("scenario")["probability"]
        table["weight"] = table["scenario"].map(chances).fillna(1.0)
    ranges = {}
    for (product, stage), group in table.groupby(["product", "stage"], sort=False):
        price, weight = group["price"], group["weight"]
        ranges[product, stage] = (price.min(), (price * weight).sum() / weight.sum(), price.max())
    return ranges


def _prices(result: Result) -> _Table:
    rows = [[", ".join(key), *map(number, row)] for key, row in price_ranges(result).items()]
    return [_titled("Prices", result.units.get("prices.price")), "lowest", "mean", "highest"], rows


def _payoffs(result: Result) -> _Table:
    ranked = sorted(result.payoffs.items(), key=lambda pair: -abs(pair[1]))
    count = _MOST_ROWS + (len(ranked) == _MOST_ROWS + 1)
    shown, rest = dict(ranked[:count]), ranked[count:]
    noise = 1e-12 * abs(ranked[0][1]) if ranked else 0.0
    rows = [
        [name, number(0 if abs(payoff) < noise else payoff)]
        for name, payoff in result.payoffs.items()
        if name in shown
    ]
    if rest:
        rows.append([f"{len(rest)} others together", number(sum(payoff for _, payoff in rest))])
    return [_titled("Payoffs", result.units.get("money")), ""], rows


def _metrics(result: Result) -> _Table:
    rows = [[_titled(k, result.units.get(k)), number(v)] for k, v in result.metrics.items()]
    return ["Metrics", ""], rows


def _titled(title: str, unit: str | None) -> str:
    return f"{title} ({unit})" if unit else title


def _columns(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    table = [header, *([f"  {row[0]}", *row[1:]] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in table
    ]
