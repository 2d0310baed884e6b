"""The charts of the analyses, from a result's tables."""

from collections.abc import Iterator

import gridgame as gg

_MOST_PLAYERS = 6


def charts(result: gg.Result) -> Iterator[gg.Chart]:
    if "frontier" in result.tables:
        yield from _frontiers(result)
    if "out_of_sample" in result.tables:
        yield from _out_of_sample(result)


def _frontiers(result: gg.Result) -> Iterator[gg.Chart]:
    money = result.units["frontier.cvar"]
    players = result.tables["frontier"].groupby("player", sort=False)
    for name, rows in list(players)[:_MOST_PLAYERS]:
        certified = rows[rows["status"] == "equilibrium"]
        caption = "Each point is an equilibrium at one weight of the CVaR."
        if left_out := len(rows) - len(certified):
            caption += f" Points without one are left out: {left_out} of {len(rows)}."
        if len(certified):
            yield gg.Chart(
                kind="line",
                title=f"Mean-risk frontier of {name}",
                data=certified,
                x="cvar",
                y="expected_profit",
                series="confidence",
                x_title=f"CVaR of profit ({money})",
                y_title=f"Expected profit ({money})",
                series_title="Confidence",
                caption=caption,
            )


def _out_of_sample(result: gg.Result) -> Iterator[gg.Chart]:
    table = result.tables["out_of_sample"].query("status == 'equilibrium'")
    figures = {"expected_profit": "Mean", "value_at_risk": "VaR", "cvar": "CVaR"}
    cases = table.assign(case=table["solved_on"] + ", " + table["evaluated_on"])
    for name, rows in list(cases.groupby("player", sort=False))[:_MOST_PLAYERS]:
        data = rows.rename(columns=figures).melt("case", list(figures.values()), "figure", "profit")
        yield gg.Chart(
            kind="bar",
            title=f"Profit of {name} on the study's scenarios and on the others",
            data=data,
            x="figure",
            y="profit",
            series="case",
            x_title="Figure",
            y_title=f"Profit ({result.units['out_of_sample.cvar']})",
            series_title="Solved on, evaluated on",
        )
