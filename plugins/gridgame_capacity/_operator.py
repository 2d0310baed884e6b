"""The operator's assessment of adequacy, and what it buys beyond the auction."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np
from scipy.sparse.csgraph import connected_components

import gridgame as gg
from gridgame_network import Adequacy, DCModel, Generator, Network, assess_adequacy

if TYPE_CHECKING:
    from gridgame_capacity._market import CapacityMarket

_MOST_KEPT = 4096


class Unit(NamedTuple):
    """A part of a seller's capacity that fails on its own: a generator, or customers at a bus."""

    seller: int
    bus: gg.Label
    outage_rate: float


class Area:
    """A network in one condition, or one island of it, with what is known of its adequacy."""

    def __init__(self, operator: Operator, network: Network) -> None:
        self._operator, self.network = operator, network
        on = {bus.name for bus in network.buses if bus.in_service}
        self.inside = np.array([unit.bus in on for unit in operator.units])
        self._assessed: dict[bytes, Adequacy] = {}
        self._enough = self._too_little = np.zeros((0, len(self.inside)))

    def assess(self, sizes: np.ndarray, buses: Sequence[gg.Label] | None = None) -> Adequacy:
        """With these MW by unit, at their own buses or at `buses`."""
        sizes = sizes * self.inside if buses is None else sizes
        key = sizes.tobytes() + repr(buses).encode()
        if key not in self._assessed:
            if len(self._assessed) >= _MOST_KEPT:
                self._assessed.clear()
            market, units = self._operator.market, self._operator.units
            rows = zip(units, sizes.tolist(), buses or [unit.bus for unit in units], strict=True)
            generators = tuple(
                Generator(bus=bus, capacity=size, outage_rate=unit.outage_rate)
                for unit, size, bus in rows
            )
            self._assessed[key] = assess_adequacy(
                attrs.evolve(self.network, generators=generators),
                market.load_curve,
                outages=market.outages,
                run=gg.Run(seed=self._operator.seed),
            )
        return self._assessed[key]

    def meets_target(self, sizes: np.ndarray) -> bool:
        """More capacity never raises LOLE, so most answers follow from earlier ones."""
        sizes = sizes * self.inside
        if (sizes >= self._enough).all(axis=1).any():
            return True
        if (sizes <= self._too_little).all(axis=1).any():
            return False
        if self._operator.tolerates(self.assess(sizes).composite.lole_days):
            self._enough = np.vstack([self._enough, sizes])
            return True
        self._too_little = np.vstack([self._too_little, sizes])
        return False


class Condition:
    """Normal operation or a disaster: the `whole` network, and each of its islands with load."""

    def __init__(self, operator: Operator, name: str, probability: float, network: Network) -> None:
        self.name, self.probability = name, probability
        self.whole = Area(operator, network)
        model = DCModel(network)
        lines, links = abs(model.incidence), abs(model.dc_line_buses)
        labels = connected_components(lines.T @ lines + links @ links.T, directed=False)[1]
        loaded = np.unique(labels[network.loads > 0])
        self.islands = [
            self.whole
            if (labels == label).all()
            else Area(operator, _only(network, labels == label))
            for label in loaded
        ]


def _only(network: Network, kept: np.ndarray) -> Network:
    pairs = zip(network.buses, kept, strict=True)
    buses = tuple(bus if keep else attrs.evolve(bus, in_service=False) for bus, keep in pairs)
    return attrs.evolve(network, buses=buses)


class Operator:
    """Buys whole offers until LOLE meets the target. `conditions` starts with the normal one."""

    def __init__(self, market: CapacityMarket, units: Sequence[Unit], seed: int = 0) -> None:
        self.market, self.units, self.seed = market, units, seed
        self.owner = np.array([unit.seller for unit in units])
        network = attrs.evolve(market.network, generators=())
        calm = max(1 - sum(disaster.probability for disaster in market.disasters), 0.0)
        self.conditions = [
            Condition(self, "normal", calm, network),
            *(Condition(self, d.name, d.probability, d.strike(network)) for d in market.disasters),
        ]
        self.probabilities = np.array([condition.probability for condition in self.conditions])

    def tolerates(self, lole_days: float) -> bool:
        return self.market.lole_target is None or lole_days <= self.market.lole_target + 1e-9

    def plan(
        self, accepted: np.ndarray, offered: np.ndarray, sizes: np.ndarray, costs: np.ndarray
    ) -> np.ndarray:
        """(conditions, sellers): whose capacity the operator has in each condition.

        `accepted` marks the auction's winners and `offered` those it may still buy, at `costs` for
        each whole offer. `sizes` are MW by unit.
        """
        if self.market.lole_target is None:
            return np.tile(accepted, (len(self.conditions), 1))
        normal = self._top_up(self.conditions[0], accepted, offered, sizes, costs)
        others = [self._top_up(c, normal, offered, sizes, costs) for c in self.conditions[1:]]
        return np.array([normal, *others])

    def _top_up(
        self,
        condition: Condition,
        held: np.ndarray,
        offered: np.ndarray,
        sizes: np.ndarray,
        costs: np.ndarray,
    ) -> np.ndarray:
        def meets(area: Area, sellers: np.ndarray) -> bool:
            return area.meets_target(sizes * sellers[self.owner])

        if meets(condition.whole, held):
            return held
        possible = meets(condition.whole, held | offered)
        for area in [condition.whole] if possible else condition.islands:
            local = np.bincount(self.owner, sizes * area.inside, len(held)) > 0
            candidates = offered & local & ~held
            if candidates.any() and not meets(area, held | candidates):
                held = held | candidates
            while (candidates := candidates & ~held).any() and not meets(area, held):
                held = held | self._best_buy(area, held, candidates, sizes, costs)
        return held

    def _best_buy(
        self,
        area: Area,
        held: np.ndarray,
        candidates: np.ndarray,
        sizes: np.ndarray,
        costs: np.ndarray,
    ) -> np.ndarray:
        """Marks the offer that lowers LOLE most for its cost, or EENS if none lowers LOLE alone."""
        if candidates.sum() == 1:
            return candidates
        before = area.assess(sizes * held[self.owner]).composite

        def merit(seller: int) -> tuple[float, float]:
            after = area.assess(sizes * (held[self.owner] | (self.owner == seller))).composite
            cost = max(costs[seller], 1e-9)
            days = round(before.lole_days - after.lole_days, 9)
            return days / cost, (before.eens - after.eens) / cost

        return np.arange(len(held)) == max(np.flatnonzero(candidates).tolist(), key=merit)
