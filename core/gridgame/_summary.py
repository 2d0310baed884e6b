"""A result in a few lines that a person can read."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gridgame._result import Result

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
    parts = [[title], _verdict(result), _prices(result), _payoffs(result), _metrics(result)]
    notes = [*result.certificate.notes, *result.notes] if result.tables or result.payoffs else []
    parts.append(
        [textwrap.fill(note, 100, initial_indent="- ", subsequent_indent="  ") for note in notes]
    )
    return "\n\n".join("\n".join(lines) for lines in parts if any(lines))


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


def _prices(result: Result) -> list[str]:
    table = result.tables.get("prices")
    if table is None or table.empty:
        return []
    table = table.dropna(subset="price").assign(weight=1.0)
    if "scenario" in table and "scenarios" in result.tables:
        chances = result.tables["scenarios"].set_index("scenario")["probability"]
        table["weight"] = table["scenario"].map(chances).fillna(1.0)
    rows = []
    for (product, stage), group in table.groupby(["product", "stage"], sort=False):
        price, weight = group["price"], group["weight"]
        figures = (price.min(), price @ weight / weight.sum(), price.max())
        rows.append([f"{product}, {stage}", *map(number, figures)])
    return _columns(
        [_titled("Prices", result.units.get("prices.price")), "lowest", "mean", "highest"], rows
    )


def _payoffs(result: Result) -> list[str]:
    ranked = sorted(result.payoffs.items(), key=lambda pair: -abs(pair[1]))
    shown, rest = dict(ranked[:_MOST_ROWS]), ranked[_MOST_ROWS:]
    rows = [[name, number(payoff)] for name, payoff in result.payoffs.items() if name in shown]
    if rest:
        rows.append([f"{len(rest)} others together", number(sum(payoff for _, payoff in rest))])
    return _columns([_titled("Payoffs", result.units.get("money")), ""], rows)


def _metrics(result: Result) -> list[str]:
    rows = [[_titled(k, result.units.get(k)), number(v)] for k, v in result.metrics.items()]
    return _columns(["Metrics", ""], rows)


def _titled(title: str, unit: str | None) -> str:
    return f"{title} ({unit})" if unit else title


def _columns(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    if not rows:
        return []
    table = [header, *([f"  {row[0]}", *row[1:]] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in table
    ]
