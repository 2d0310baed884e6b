"""What capacity and outages cost in each condition, and where retailers would help most."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd

import gridgame as gg
from gridgame_network import Adequacy

if TYPE_CHECKING:
    from gridgame_capacity._exchange import CapacityExchange, Sale

#: How many buses to name when the system misses the target and no single bus does.
_WORST = 5


class Review:
    """One auction's plans and their adequacy, averaged over scenarios and periods."""

    def __init__(self, exchange: CapacityExchange, sale: Sale) -> None:
        self._exchange, self._operator = exchange, exchange.operator
        self._sizes = exchange.sizes(sale)
        self._plans = [(exchange.weights[at].sum(), held) for at, held in exchange.plans(sale)]
        #: (conditions, sellers, columns): MW bought outside the auction.
        self.bought = exchange.purchases(sale) * sale.firm
        self.auction_cost = float(exchange.auction_payments(sale).sum(axis=0) @ exchange.weights)
        self.purchase_costs = (self.bought * sale.offers).sum(axis=1) @ exchange.weights
        market = exchange.market
        self._per_mwh = market.value_of_lost_load / market.load_curve.durations(1.0).days.sum()

    def assessed(self, condition: int, planned: bool = True) -> Iterator[tuple[float, Adequacy]]:
        """Each plan's probability and adequacy. Unplanned, a disaster finds the normal holdings."""
        area = self._operator.conditions[condition].whole
        for weight, held in self._plans:
            yield weight, area.assess(self._sizes * held[condition * planned][self._operator.owner])

    def costs(self, planned: bool) -> pd.DataFrame:
        """A row for each condition, with costs per day."""
        rows = []
        for at, condition in enumerate(self._operator.conditions):
            figures = (
                weight
                * np.array([a.composite.lole_days, a.error.lole_days, a.composite.eens, a.left_out])
                for weight, a in self.assessed(at, planned)
            )
            lole, error, eens, left_out = np.sum(list(figures), axis=0)
            rows.append(
                {
                    "condition": condition.name,
                    "probability": condition.probability,
                    "capacity_cost": self.auction_cost + self.purchase_costs[at * planned],
                    "outage_cost": eens * self._per_mwh,
                    "lole_days": lole,
                    "lole_days_error": error,
                    "eens_mwh": eens,
                    "probability_left_out": left_out,
                }
            )
        return pd.DataFrame(rows)

    def buses(self, condition: int) -> pd.DataFrame:
        """The indices by bus."""
        tables = [
            weight * pd.DataFrame([attrs.asdict(indices) for indices in found.buses.values()])
            for weight, found in self.assessed(condition)
        ]
        mean, loads = sum(tables[1:], tables[0]), self._exchange.setting.loads
        return pd.DataFrame(
            {
                "condition": self._operator.conditions[condition].name,
                "bus": pd.Series(list(loads), dtype=object).infer_objects(),
                "peak_load": [load[0, 0] for load in loads.values()],
                "lole_days": mean["lole_days"],
                "unserved_at_peak": mean["edns"],
                "eens_mwh": mean["eens"],
            }
        )

    def short_buses(self, condition: int) -> pd.DataFrame:
        """The buses that stay short where the target is missed, the worst first."""
        table, tolerates = self.buses(condition), self._operator.tolerates
        table = table.sort_values("lole_days", ascending=False, kind="stable")
        lole = sum(weight * found.composite.lole_days for weight, found in self.assessed(condition))
        if tolerates(lole):
            return table[:0]
        short = table[~table["lole_days"].map(tolerates)]
        return short if len(short) else table[table["lole_days"] > 0][:_WORST]

    def ranking(self, run: gg.Run) -> pd.DataFrame:
        """The outage cost a day that the retailers' capacity saves if all of it is at one bus.

        The other sellers are those of the likeliest plan.
        """
        operator, market = self._operator, self._exchange.market
        _, held = max(self._plans, key=lambda plan: plan[0])
        moved = self._exchange.retailing[operator.owner]

        def outage_cost(bus: gg.Label | None) -> float:
            pairs = zip(operator.units, moved, strict=True)
            buses = None if bus is None else [bus if move else unit.bus for unit, move in pairs]
            total = 0.0
            for condition, sellers in zip(operator.conditions, held, strict=True):
                sizes = self._sizes * np.where(moved, bus is not None, sellers[operator.owner])
                found = condition.whole.assess(sizes, buses)
                total += condition.probability * found.composite.eens * self._per_mwh
            return total

        rows: list[tuple[Any, float]] = []
        for bus in market.network.bus_names if market.rank_buses is None else market.rank_buses:
            if run.expired:
                break
            run.progress(f"trying the retailers' capacity at bus {bus}")
            rows.append((bus, outage_cost(None) - outage_cost(bus)))
        table = pd.DataFrame(rows, columns=["bus", "saving"])
        table = table.sort_values("saving", ascending=False, kind="stable", ignore_index=True)
        return table.assign(rank=table.index + 1)
