"""The microgrid's charts, from a result's tables alone."""

from __future__ import annotations

from collections.abc import Iterator

import gridgame as gg


def charts(result: gg.Result) -> Iterator[gg.Chart]:
    tables, units = result.tables, result.units
    if "schedule" in tables:
        yield gg.Chart(
            kind="stack",
            title="Who supplies and who consumes",
            data=tables["schedule"],
            x="period",
            y="power",
            series="source",
            x_title="Period",
            y_title=f"Expected power sold ({units['schedule.power']})",
            caption="Purchases lie below the axis.",
        )
    if len(tables.get("bids", ())):
        yield gg.Chart(
            kind="step",
            title="Bids",
            data=tables["bids"],
            x="period",
            y="bid",
            series="player",
            x_title="Period",
            y_title=f"Bid ({units['bids.bid']})",
        )
    if len(energy := tables.get("structure_energy", ())):
        yield gg.Chart(
            kind="stack",
            title="Energy by source in each structure",
            data=energy,
            x="structure",
            y="supplied",
            series="source",
            x_title="Structure",
            y_title=f"Expected energy supplied ({units['energy']})",
        )
    if len(effects := tables.get("structure_effects", tables.get("effects", ()))):
        # A coalition that appears in several structures is shown in the first.
        parts = effects.drop_duplicates("coalition").melt(
            "coalition", ["netting", "market_power", "risk_sharing"], "effect", "gain"
        )
        yield gg.Chart(
            kind="bar",
            title="Why each coalition gains",
            data=parts.assign(effect=parts["effect"].str.replace("_", " ")),
            x="coalition",
            y="gain",
            series="effect",
            x_title="Coalition",
            y_title=f"Gain over its members apart ({units['money']})",
            caption="Market power is the gain if each member still settled its own imbalance.",
        )
