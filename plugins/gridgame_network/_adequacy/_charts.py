"""The chart of an adequacy analysis."""

import gridgame as gg


def charts(result: gg.Result) -> list[gg.Chart]:
    if (table := result.tables.get("adequacy_by_bus")) is None:
        return []
    return [
        gg.Chart(
            kind="bar",
            title="Expected energy not served, by bus",
            data=table[table["load"] > 0].astype({"bus": str}),
            x="bus",
            y="eens_mwh",
            x_title="Bus",
            y_title=f"EENS ({result.units['adequacy_by_bus.eens_mwh']})",
            caption="A shortage is shared in proportion to load as far as the branches allow.",
        )
    ]
