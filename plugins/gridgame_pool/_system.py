"""All that is not a player: demand, the network and its own generators.

Arrays end in an axis of cells: each period of each scenario, scenario by scenario.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

import gridgame as gg
from gridgame_network import Bus, DCLine, DCModel, Generator, Network, PowerFlow


class DemandLine(NamedTuple):
    """Demand is `response` (`intercept` - price), if that is positive."""

    bus: gg.Label | None
    intercept: np.ndarray
    response: np.ndarray


@attrs.frozen(eq=False)
class Blocks:
    """Amounts x between `lower` and `upper`, at the marginal cost `cost` + `rise` x.

    Those four are (blocks, cells). `buses @ x` is the injection, so demand is a negative amount.
    `link` marks the blocks of DC lines.
    """

    buses: sparse.csc_array
    cost: np.ndarray
    rise: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    link: np.ndarray


class System:
    """Without a network it is one bus, whose label is None, and players' buses are ignored."""

    def __init__(
        self,
        setting: gg.Setting,
        network: Network | None,
        loads: Mapping[gg.Label, np.ndarray],
        lines: Sequence[DemandLine],
    ) -> None:
        self.setting, self.one_node = setting, network is None
        self.network = network or Network(buses=(Bus(name=1),))
        self.labels = [None] if network is None else list(network.bus_names)
        self._index = self.network.index
        self.dc = _checked_model(self.network)
        #: Probability times hours, by cell.
        self.weights = np.outer(setting.scenarios.probabilities, setting.hours).ravel()
        #: By bus, without what shunts and DC lines use.
        self.loads = self.cells([loads.get(bus, 0.0) for bus in self.network.bus_names])
        self.demand_buses = np.array([self.bus(line.bus) for line in lines], dtype=int)
        self.intercepts = self.cells([line.intercept for line in lines])
        self.responses = self.cells([line.response for line in lines])
        self.blocks = self._blocks()

    @staticmethod
    def check_bus(network: Network, bus: gg.Label | None, place: tuple[str | int, ...]) -> None:
        found = next((row for row in network.buses if row.name == bus), None)
        if bus is None:
            raise gg.InputError("is missing; expected a bus of the network", place)
        if found is None:
            hint = gg.did_you_mean(bus, network.bus_names)
            raise gg.InputError(f"unknown bus {bus!r}; {hint}", place)
        if not found.in_service:
            raise gg.InputError(f"got bus {bus!r}, expected one that is in service", place)

    def bus(self, label: gg.Label | None) -> int:
        return 0 if self.one_node or label is None else self._index[label]

    def at(self, buses: np.ndarray) -> sparse.csc_array:
        """(all buses, items): adds up items by the bus of each."""
        where = (buses, np.arange(len(buses)))
        return sparse.csc_array((np.ones(len(buses)), where), (len(self.labels), len(buses)))

    def cells(self, arrays: Sequence[ArrayLike]) -> np.ndarray:
        """(len(arrays), cells), from arrays that broadcast to (scenarios, periods)."""
        full = [np.broadcast_to(array, self.setting.shape) for array in arrays]
        return np.array(full, dtype=float).reshape(len(arrays), len(self.weights))

    def grid(self, array: np.ndarray) -> np.ndarray:
        """The cells laid out as (scenarios, periods)."""
        return array.reshape(*array.shape[:-1], *self.setting.shape)

    def when(self, cell: int) -> str:
        scenario, period = divmod(cell, len(self.setting.periods))
        which = f" of scenario {scenario + 1}" if len(self.setting.scenarios) > 1 else ""
        return f"period {self.setting.periods[period]}{which}"

    def consumption(self, prices: np.ndarray) -> np.ndarray:
        """What each demand curve buys at these prices by bus."""
        return self.responses * np.maximum(self.intercepts - prices[self.demand_buses], 0.0)

    def _blocks(self) -> Blocks:
        dc, buying = self.dc, self.responses > 0
        rows: list[Generator | DCLine] = [*self.network.generators, *self.network.dc_lines]
        running = np.flatnonzero(np.concatenate([dc.generator_on, dc.dc_line_on]))
        table = np.array([(i, *piece) for i in running for piece in _pieces(rows[i])]).reshape(
            -1, 5
        )
        owner = table[:, 0].astype(int)
        units = sparse.hstack([dc.generator_buses, dc.dc_line_buses], format="csc")[:, owner]
        demand = (
            self.intercepts,
            np.divide(1.0, self.responses, out=np.zeros(buying.shape), where=buying),
            np.where(buying, -np.inf, 0.0),
            np.zeros(buying.shape),
        )
        cost, rise, lower, upper = (
            np.vstack([first, np.repeat(rest[:, None], len(self.weights), axis=1)])
            for first, rest in zip(demand, table[:, 1:].T, strict=True)
        )
        buses = sparse.hstack([self.at(self.demand_buses), units], format="csc")
        link = np.append(np.zeros(len(buying), bool), owner >= len(self.network.generators))
        return Blocks(buses, cost, rise, lower, upper, link)


def hourly_cost(row: Generator | DCLine, output: np.ndarray) -> np.ndarray:
    """What a generator or a DC line of the network costs an hour."""
    cost = row.fixed_cost + (row.cost or 0.0) * output + row.quadratic_cost * output**2
    if not row.cost_points:
        return cost
    x, y = np.transpose(row.cost_points)
    return cost + np.max(y[:-1] + np.diff(y) / np.diff(x) * (output[:, None] - x[:-1]), axis=1)


def _pieces(row: Generator | DCLine) -> Iterator[tuple[float, float, float, float]]:
    """Cost, rise and bounds of each piece. The first holds the minimum, and the rest add to it."""
    x, y = np.transpose(row.cost_points or ((0.0, 0.0), (1.0, 0.0)))
    slopes, rise = np.diff(y) / np.diff(x) + (row.cost or 0.0), 2 * row.quadratic_cost
    ends = np.clip([-np.inf, *x[1:-1], np.inf], row.minimum, row.capacity)
    yield slopes[0], rise, ends[0], ends[1]
    for slope, start, end in zip(slopes[1:], ends[1:], ends[2:], strict=False):
        if end > start:
            yield slope + rise * start, rise, 0.0, end - start


def _checked_model(network: Network) -> DCModel:
    try:
        if network.generators or network.dc_lines:
            PowerFlow(network)  # It refuses costs that are missing, or not convex and quadratic.
        return DCModel(network)
    except gg.InputError as error:
        raise gg.InputError(error.message, ("network", *error.place)) from None
