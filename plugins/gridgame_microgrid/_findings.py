"""The metrics and tables that both designs give."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np
import pandas as pd

import gridgame as gg
from gridgame_microgrid._grid import Connections

_UNITS = {
    "mean_price": "$/MWh",
    "local_supply": "MWh",
    "grid_import": "MWh",
    "grid_export": "MWh",
    "load_shifted": "MWh",
    "energy.supplied": "MWh",
    "energy.consumed": "MWh",
    "schedule.power": "MW",
}


def common_findings(
    outcome: gg.Outcome, prices: Mapping[str, np.ndarray], main: str, grids: Connections
) -> gg.Findings:
    """Prices by stage, of which `main` is the headline, and expected energy by source.

    A source is a single player, whatever coalition it is in.
    """
    setting, book = outcome.exchange.setting, outcome.exchange.book
    weights = np.outer(setting.scenarios.probabilities, setting.hours)
    net: dict[tuple[str, str], np.ndarray] = {}
    for owner, trade, power in zip(
        book.owners, book.trades, outcome.clearing.accepted, strict=True
    ):
        if trade.product == "energy":
            net[owner, trade.member] = net.get((owner, trade.member), 0.0) + power
    power = np.reshape(list(net.values()), (-1, *setting.shape))
    energy = pd.DataFrame(
        {
            "source": _short_names(list(net)),
            "supplied": (np.maximum(power, 0) * weights).sum(axis=(1, 2)),
            "consumed": (np.maximum(-power, 0) * weights).sum(axis=(1, 2)),
        }
    )
    energy = tidy(energy)
    outside = np.array([owner in grids.names for owner, _ in net], dtype=bool)
    shifted = [
        (series * weights).sum()
        for name in book.positions
        for key, series in outcome.series(name).items()
        if key.rpartition("/")[2] == "shifted_out"
    ]
    means = attrs.evolve(setting, scenarios=gg.Scenarios())
    expected = (setting.scenarios.probabilities @ power)[:, None]
    stages = {"price": [np.broadcast_to(price, setting.shape) for price in prices.values()]}
    return gg.Findings(
        metrics={
            "mean_price": (prices[main] * weights).sum() / weights.sum(),
            "local_supply": energy["supplied"][~outside].sum(),
            "grid_import": energy["supplied"][outside].sum(),
            "grid_export": energy["consumed"][outside].sum(),
            "load_shifted": sum(shifted),
        },
        tables={
            "prices": setting.table(stages, stage=list(prices), product="energy", bus=None),
            "energy": energy,
            "schedule": means.table({"power": expected}, source=list(energy["source"])),
        },
        units=_UNITS,
    )


def tidy(table: pd.DataFrame) -> pd.DataFrame:
    """The table with zeros in place of what is only a solver's rounding error."""
    numbers = table.select_dtypes(float)
    noise = numbers.abs() <= 1e-9 * numbers.abs().max(axis=None)
    return table.assign(**numbers.mask(noise, 0.0))


def _short_names(paths: list[tuple[str, str]]) -> list[str]:
    """Each source's own name, with its coalition's in front only where two are called the same."""
    short = [member.rpartition("/")[2] or owner for owner, member in paths]
    return [
        name if short.count(name) == 1 else "/".join(filter(None, path))
        for name, path in zip(short, paths, strict=True)
    ]
