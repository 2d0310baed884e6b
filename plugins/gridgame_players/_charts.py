"""Dispatch and state of charge in any market, from a result's tables."""

from collections.abc import Iterator

import gridgame as gg


def charts(result: gg.Result) -> Iterator[gg.Chart]:
    trades, decisions = result.tables["trades"], result.tables["decisions"]
    if trades["period"].nunique() < 2:
        return
    # A market that has a schedule of its own draws that instead.
    if "schedule" not in result.tables and (decisions["decision"].str.endswith("output")).any():
        keys = [key for key in ("player", "period", "scenario") if key in trades]
        energy = trades[trades["product"] == "energy"]
        yield gg.Chart(
            kind="stack",
            title="Dispatch",
            data=energy.groupby(keys, sort=False, as_index=False, dropna=False)["quantity"].sum(),
            x="period",
            y="quantity",
            series="player",
            y_title=f"Net power sold ({result.units['power']})",
        )
    stored = decisions[decisions["decision"].str.fullmatch("(.*/)?stored")]
    if len(stored):
        owners = stored["player"] + "/" + stored["decision"]
        yield gg.Chart(
            kind="line",
            title="State of charge",
            data=stored.assign(store=owners.str.removesuffix("/stored")),
            x="period",
            y="value",
            series="store",
            y_title=f"Energy held at the period's end ({result.units['energy']})",
        )
