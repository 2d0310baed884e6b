"""Charts of structures and shares, from a result's tables."""

from __future__ import annotations

from collections.abc import Iterator

import gridgame as gg

_MOST_STRUCTURES = 20


def charts(result: gg.Result) -> Iterator[gg.Chart]:
    money = result.units.get("shares.share", "$")
    structures = result.tables["structures"]
    solved = structures[structures["status"] == "equilibrium"]
    if solved.empty:
        return
    ranked = solved.sort_values("members_payoff", ascending=False, kind="stable")
    shown = ranked.head(_MOST_STRUCTURES)
    left_out = len(structures) - len(solved)
    yield gg.Chart(
        kind="bar",
        title="Payoff of the players who may merge, by structure",
        data=shown,
        x="structure",
        y="members_payoff",
        x_title="Structure",
        y_title=f"Total payoff ({money})",
        caption=(f"The best {len(shown)} of the" if len(shown) < len(solved) else "All")
        + f" {len(solved)} structures with an equilibrium."
        + (f" None was found for another {left_out}." if left_out else ""),
    )
    if not result.tables["shares"].empty:
        yield from _shares(result, list(ranked["structure"]), money)


def _shares(result: gg.Result, ranked: list[str], money: str) -> Iterator[gg.Chart]:
    shares = result.tables["shares"].dropna(subset="share")
    merged = set(shares["structure"][shares["coalition"] != shares["player"]])
    best = next((name for name in ranked if name in merged), None)
    if best is None:
        return
    for column, title, axis in [
        ("share", "Shares", "Share"),
        ("gain", "Gain over no coalition", "Gain"),
    ]:
        yield gg.Chart(
            kind="bar",
            title=f"{title} in {best}",
            data=shares[shares["structure"] == best],
            x="player",
            y=column,
            series="rule",
            x_title="Player",
            y_title=f"{axis} ({money})",
            series_title="Rule",
            caption="Of the listed structures with a coalition, this one earns most.",
        )
    for rule, rows in shares.groupby("rule", sort=False):
        yield gg.Chart(
            kind="stack",
            title=f"Shares by structure: {rule}",
            data=rows[rows["structure"].isin(ranked[:_MOST_STRUCTURES])],
            x="structure",
            y="share",
            series="player",
            x_title="Structure",
            y_title=f"Share ({money})",
            series_title="Player",
        )
