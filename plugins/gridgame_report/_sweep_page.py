"""The report that compares the points of a sweep."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import pandas as pd

import gridgame as gg
from gridgame_report._figures import draw
from gridgame_report._html import Html, bullets, figure, frame, page, section, table, tag
from gridgame_report._words import amount, count, heading, label, listed, titled

_MOST_CHARTS = 24
_MOST_PLAYERS = 6
_MOST_ROWS = 500


def sweep_page(sweep: gg.Sweep) -> str:
    title = sweep.title or "A sweep"
    solved = sweep.table[sweep.table["status"] == "equilibrium"]
    moving = _moving(sweep, solved)
    charts = [figure(c.title, c.caption, draw(c)) for c in _charts(sweep, solved, moving)]
    about = f"A sweep of {count(len(sweep.table), 'point')} over {listed(sweep.keys)}"
    return page(
        title,
        tag("header", tag("h1", title), tag("div.soft", about)),
        _verdict(sweep, solved, moving),
        section("Points without an equilibrium", _trouble(sweep)),
        section("What moves", _ranges(sweep, solved, moving)),
        section("Charts", charts and tag("div.charts", charts)),
        section("Every point", _points(sweep, moving)),
    )


def _moving(sweep: gg.Sweep, solved: pd.DataFrame) -> list[str]:
    """The figures that differ between equilibria by more than a solver's noise."""
    groups = ("prices.", "metrics.", "payoffs.")
    figures = solved[[c for c in solved if c.startswith(groups) and c not in sweep.keys]]
    spread = figures.max() - figures.min()
    moving = list(spread.index[spread > 1e-6 * figures.abs().max() + 1e-9])
    payoffs = spread[[column for column in moving if column.startswith("payoffs.")]]
    shown = payoffs.astype(float).nlargest(_MOST_PLAYERS).index
    return [*(c for c in payoffs.index if c in shown), *(c for c in moving if c not in payoffs)]


def _name(sweep: gg.Sweep, column: str) -> str:
    group, _, name = column.partition(".")
    if group == "prices":
        product, _, stage = name.rpartition(".")
        return f"Mean {product} price, {stage}"
    return f"Payoff of {name}" if group == "payoffs" else heading(name, sweep.units.get(column, ""))


def _titled(sweep: gg.Sweep, column: str) -> str:
    return titled(_name(sweep, column), sweep.units.get(column))


def _where(sweep: gg.Sweep, row: pd.Series) -> str:
    return ", ".join(label(row[key]) for key in sweep.keys)


def _verdict(sweep: gg.Sweep, solved: pd.DataFrame, moving: list[str]) -> Html:
    total, lines = len(sweep.table), []
    tone = "good" if len(solved) == total else "doubtful" if len(solved) else "bad"
    played = "max_gain" in sweep.table or not len(solved)
    headline = f"{len(solved):,} of {count(total, 'point')} " + (
        "ended in a checked equilibrium" if played else "were completed"
    )
    if played and len(solved):
        gain = amount(solved["max_gain"].max(), sweep.units.get("max_gain", ""))
        lines.append(f"The largest gain from deviating found at any of them is {gain}.")
    if 0 < len(solved) < total:
        lines.append("Only these are compared below.")
    if len(solved) > 1 and not moving:
        lines.append("No price, payoff or metric differs between them.")
    return tag(f"div.verdict.{tone}", tag("h2", headline), tag("p", " ".join(lines)))


def _trouble(sweep: gg.Sweep) -> Html | None:
    rows = sweep.table[sweep.table["status"] != "equilibrium"].head(_MOST_ROWS)
    found = bullets(
        f"Point {row['point']} ({_where(sweep, row)}), {row['status']}: {row['message']}"
        for _, row in rows.iterrows()
    )
    return found and tag("div.card", found)


def _ranges(sweep: gg.Sweep, solved: pd.DataFrame, moving: list[str]) -> Html | None:
    rows = []
    for column in moving:
        low, high = solved.loc[solved[column].idxmin()], solved.loc[solved[column].idxmax()]
        ends = [low[column], _where(sweep, low), high[column], _where(sweep, high)]
        rows.append([_titled(sweep, column), *ends])
    about = f"\u201cAt\u201d gives {listed(sweep.keys)}."
    if sum(column.startswith("payoffs.") for column in solved) > _MOST_PLAYERS:
        about += f" Of the payoffs, at most the {_MOST_PLAYERS} that move most are shown."
    ranges = table(["", "Lowest", "At", "Highest", "At"], rows)
    return tag("div.card", ranges, tag("p.soft", about)) if rows else None


def _charts(sweep: gg.Sweep, solved: pd.DataFrame, moving: list[str]) -> Iterator[gg.Chart]:
    """Each figure against the key with the most values, a line for each setting of the others."""
    if not moving:
        return
    everything = sweep.table
    keys = [key for key in sweep.keys if everything[key].nunique() > 1]
    measured = [key for key in keys if solved[key].infer_objects().dtype.kind in "if"]
    x = max(measured or keys, key=lambda key: everything[key].nunique())
    others = [key for key in keys if key != x]
    # A point with no equilibrium stays as a gap, so that no line runs across it.
    data = everything[[x]].join(solved[moving])
    data["others"] = [", ".join(map(label, row)) for row in everything[others].to_numpy(object)]
    if x in measured:
        data[x] = pd.to_numeric(data[x], errors="coerce")
        data = data.dropna(subset=x).sort_values(x, kind="stable")
    chart = partial(gg.Chart, kind="line" if x in measured else "bar", x=x, x_title=x)
    payoffs = [column for column in moving if column.startswith("payoffs.")] if not others else []
    if payoffs:
        long = data.melt(x, payoffs, "player", "payoff")
        long["player"] = long["player"].str.removeprefix("payoffs.")
        y_title = titled("Payoff", sweep.units.get(payoffs[0]))
        yield chart(title="Payoffs", data=long, y="payoff", series="player", y_title=y_title)
    for column in [column for column in moving if column not in payoffs][:_MOST_CHARTS]:
        yield chart(
            title=_name(sweep, column),
            data=data,
            y=column,
            series="others" if others else None,
            y_title=_titled(sweep, column),
            series_title=", ".join(others),
        )


def _points(sweep: gg.Sweep, moving: list[str]) -> Html:
    first = ["point", *sweep.keys, "status"]
    rows = sweep.table.head(_MOST_ROWS)
    shown = rows[first].map(label).join(rows[[*moving, "folder"]])
    header = ["Point", *sweep.keys, "Status", *(_titled(sweep, c) for c in moving), "Folder"]
    cut = f"The first {_MOST_ROWS} points. " if len(sweep.table) > _MOST_ROWS else ""
    about = f"{cut}sweep.csv has every point and figure, and each folder has a whole result."
    return tag("div.card", frame(shown, header), tag("p.soft", about))
