"""The report of one result, from the answer down to the tables."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

import gridgame as gg
from gridgame_report._answer import certificate, verdict, who_gains
from gridgame_report._gallery import drawn_charts
from gridgame_report._html import Html, bullets, figure, frame, page, section, tag
from gridgame_report._words import amount, count, heading, listed, number, sentence, titled

_FIRST_ROWS = 12
_MOST_NOTES = 12


def result_page(result: gg.Result) -> str:
    title = (result.study or {}).get("title") or ("A study" if result.study else "A game")
    drawn, failures = drawn_charts(result)
    charts = [figure(chart.title, chart.caption, drawing) for chart, drawing in drawn]
    notes = bullets([*map(sentence, result.notes), *(f"Note: {sentence(f)}" for f in failures)])
    tables = [_table(result, name, table) for name, table in result.tables.items() if len(table)]
    versions = ", ".join(f"{name} {version}" for name, version in result.versions.items())
    return page(
        title,
        tag("header", tag("h1", title), tag("div.soft", " \u00b7 ".join(_facts(result)))),
        verdict(result),
        certificate(result),
        who_gains(result),
        section("Key figures", _metrics(result)),
        section("Charts", charts and tag("div.charts", charts)),
        section("Notes", notes and tag("div.card", notes)),
        section("How it was solved and checked", _method(result)),
        section("Tables", tables and tag("div.card", tables)),
        tag("footer", f"Seed {result.seed}. Made with {versions}."),
    )


def _facts(result: gg.Result) -> Iterator[str]:
    study = result.study or {}
    if market := study.get("market"):
        yield f"{heading(market.get('kind', ''))} market"
    if players := len(result.payoffs or study.get("players", ())):
        yield count(players, "player")
    if market and (periods := study.get("periods")):
        yield count(periods if isinstance(periods, int) else len(periods), "period")
    if "scenarios" in result.tables:
        yield count(len(result.tables["scenarios"]), "scenario")
    if kinds := [analysis.get("kind", "") for analysis in study.get("analyses", ())]:
        yield f"{'Analyses' if kinds[1:] else 'Analysis'}: {listed(kinds)}"


def _metrics(result: gg.Result) -> Html | None:
    """A metric `x_error` is shown with `x`, as its margin."""
    metrics, rows = result.metrics, []
    for name, value in metrics.items():
        if name.endswith("_error") and name.removesuffix("_error") in metrics:
            continue
        unit, error = result.units.get(name, ""), metrics.get(f"{name}_error", 0.0)
        error = 0.0 if error < 1e-4 * abs(value) else error  # Lost in the rounding.
        shown = f"{number(value)} \u00b1 {amount(error, unit)}" if error else amount(value, unit)
        rows.append(tag("div", tag("span", heading(name, unit), title=name), tag("b", shown)))
    return tag("div.card.figures", rows) if rows else None


def _method(result: gg.Result) -> Html | None:
    if not (solver := result.solver):
        return None
    lines = [f"Solver: {solver.get('kind')}. {sentence(heading(solver.get('reason', '')))}"]
    if solver.get("converged") is False:
        lines.append("The solver did not converge by its own test.")
    notes = list(map(sentence, result.certificate.notes))
    lines += [f"Check: {note}" for note in notes[:_MOST_NOTES]]
    if rest := notes[_MOST_NOTES:]:
        lines.append(f"And {len(rest):,} more notes on the check, in result.json.")
    others = bullets(f"{kind}: {why}" for kind, why in solver.get("passed_over", {}).items())
    folded = others and tag("details", tag("summary", "Solvers passed over"), others)
    return tag("div.card", bullets(lines), folded)


def _table(result: gg.Result, name: str, table: pd.DataFrame) -> Html:
    header = [titled(str(column), result.units.get(f"{name}.{column}")) for column in table]
    about = tag("span.soft", f" {count(len(table), 'row')}")
    cut = f"The first {_FIRST_ROWS} rows. The whole table is in its CSV file and in result.json."
    return tag(
        "details",
        tag("summary", str(name), about),
        frame(table.head(_FIRST_ROWS), header),
        tag("p.soft", cut) if len(table) > _FIRST_ROWS else None,
    )
