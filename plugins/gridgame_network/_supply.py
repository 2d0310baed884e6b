"""Generators and DC lines as the variables, costs and linear rows of an optimal power flow."""

from itertools import pairwise

import attrs
import numpy as np
from scipy import sparse

import gridgame as gg
from gridgame_network._dc_model import dc_line_injections
from gridgame_network._network import Network
from gridgame_network._rows import UNLIMITED, DCLine, Generator, Points
from gridgame_network._topology import Topology, column


@attrs.frozen
class _Output:
    """A variable in MW or MVAr, with its hourly cost: coefficients from the constant up."""

    name: str
    least: float | None = 0.0
    most: float | None = 0.0
    costs: tuple[float, ...] = ()
    points: Points = ()


@attrs.frozen
class _Row:
    name: str
    terms: dict[int, float]
    least: float = -np.inf
    most: float = np.inf


class Supply:
    """Per-unit variables: active power of each generator and each DC line; with `reactive`, the
    reactive power of each generator, from end and to end; then the cost of each piecewise curve.

    Costs are divided by `base * price_unit`, so that prices, and so multipliers, are near one.
    """

    def __init__(self, network: Network, topology: Topology, *, reactive: bool) -> None:
        self.base = network.base_mva
        outputs = _active_outputs(network, topology)
        self.active_count = len(outputs)
        rows: list[_Row] = []
        if reactive:
            outputs += _reactive_outputs(network, topology)
            rows += _reactive_rows(network, topology, self.active_count)
        self.price_unit = _typical_price(outputs[: self.active_count])
        for position, output in enumerate(tuple(outputs)):
            if output.points:
                rows += _curve_rows(output, position, len(outputs), self.price_unit)
                outputs.append(_Output("", None, None, (0.0, self.price_unit)))

        self.size = len(outputs)
        self.names = [output.name for output in outputs]
        self.lower = _limits(outputs, "least", -np.inf) / self.base
        self.upper = _limits(outputs, "most", np.inf) / self.base
        self.costs = self._coefficients(outputs)
        self.rows = self._matrix(rows)
        self.row_names = [row.name for row in rows]
        self.row_lower = np.array([row.least for row in rows]) / self.base
        self.row_upper = np.array([row.most for row in rows]) / self.base

        links = topology.dc_lines
        units = topology.at(topology.unit_bus, topology.unit_on)
        sent, losses = dc_line_injections(network, topology)
        self.fixed_losses = losses / self.base
        self.active = self._placed([units, sent], 0)
        ends = [topology.at(links.start, links.on), topology.at(links.end, links.on)]
        self.reactive = self._placed([units, *ends], self.active_count) if reactive else None

    def _coefficients(self, outputs: list[_Output]) -> np.ndarray:
        """(powers from 0, variables)."""
        costs = np.zeros((max([3, *(len(output.costs) for output in outputs)]), self.size))
        for position, output in enumerate(outputs):
            costs[: len(output.costs), position] = output.costs
        return costs * self.base ** np.arange(-1.0, len(costs) - 1)[:, None] / self.price_unit

    def _matrix(self, rows: list[_Row]) -> sparse.csr_array:
        values = [value for row in rows for value in row.terms.values()]
        columns = [position for row in rows for position in row.terms]
        starts = np.cumsum([0, *(len(row.terms) for row in rows)])
        return sparse.csr_array((values, columns, starts), (len(rows), self.size), dtype=float)

    def _placed(self, blocks: list[sparse.csr_array], first: int) -> sparse.csr_array:
        """Injection by bus, (buses, variables), from blocks that start at variable `first`."""
        joined = sparse.hstack(blocks, format="csr")
        shape = (joined.shape[0], self.size)
        return sparse.csr_array((joined.data, joined.indices + first, joined.indptr), shape)


def _limits(outputs: list[_Output], field: str, none: float) -> np.ndarray:
    limits = column(outputs, field, none)
    return np.where(abs(limits) < UNLIMITED, limits, none)


def _active_outputs(network: Network, topology: Topology) -> list[_Output]:
    outputs = []
    for row, (name, unit) in enumerate(
        zip(network.generator_names, network.generators, strict=True)
    ):
        output = _active(f"generator {name}", unit, topology.unit_on[row])
        priced = unit.cost is not None or any(output.costs[1:]) or output.points
        if output.least != output.most and not priced:
            message = f"prices need costs, and generator {name} has none"
            hint = "give its cost, or in a MATPOWER case the table gencost"
            raise gg.InputError(f"{message}; {hint}", ("generators", row, "cost"))
        outputs.append(output)
    for line, on in zip(network.dc_lines, topology.dc_lines.on, strict=True):
        outputs.append(_active(f"DC line {line.from_bus}-{line.to_bus}", line, on))
    return outputs


def _active(name: str, row: Generator | DCLine, on: bool) -> _Output:
    if not on:
        return _Output("")
    costs = (row.fixed_cost, row.cost or 0.0, row.quadratic_cost, *row.higher_costs)
    return _Output(f"the output limit of {name}", row.minimum, row.capacity, costs, row.cost_points)


def _reactive_outputs(network: Network, topology: Topology) -> list[_Output]:
    outputs = [
        _Output(
            f"the reactive limit of generator {name}",
            unit.min_reactive,
            unit.max_reactive,
            unit.reactive_costs,
            unit.reactive_cost_points,
        )
        if on
        else _Output("")
        for name, unit, on in zip(
            network.generator_names, network.generators, topology.unit_on, strict=True
        )
    ]
    for end in ("from", "to"):
        for line, on in zip(network.dc_lines, topology.dc_lines.on, strict=True):
            name = f"the reactive limit of DC line {line.from_bus}-{line.to_bus}"
            limits = (getattr(line, f"{side}_reactive_{end}") for side in ("min", "max"))
            outputs.append(_Output(name, *limits) if on else _Output(""))
    return outputs


def _reactive_rows(network: Network, topology: Topology, first: int) -> list[_Row]:
    """Fixed power factors and sloped capability limits, each a bound on Q - slope P."""
    rows, names = [], network.generator_names
    for p in np.flatnonzero(topology.unit_on).tolist():
        unit, q = network.generators[p], first + p
        if unit.reactive_ratio is not None:
            name = f"the power factor of generator {names[p]}"
            rows.append(_Row(name, {p: -unit.reactive_ratio, q: 1}, 0, 0))
        if unit.capability:
            name = f"the capability curve of generator {names[p]}"
            (p1, least1, most1), (p2, least2, most2) = unit.capability
            floor, ceiling = (least2 - least1) / (p2 - p1), (most2 - most1) / (p2 - p1)
            rows.append(_Row(name, {p: -floor, q: 1}, least=least1 - floor * p1))
            rows.append(_Row(name, {p: -ceiling, q: 1}, most=most1 - ceiling * p1))
    return rows


def _curve_rows(output: _Output, position: int, cost: int, price_unit: float) -> list[_Row]:
    """The cost variable lies above the line through each piece."""
    return [
        _Row("", {position: -slope / price_unit, cost: 1}, least=(y - slope * x) / price_unit)
        for (x, y), slope in zip(output.points, _slopes(output.points), strict=False)
    ]


def _slopes(points: Points) -> list[float]:
    return [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(points)]


def _typical_price(outputs: list[_Output]) -> float:
    prices = [slope for output in outputs for slope in _slopes(output.points)]
    for output in outputs:
        if output.costs:
            level = output.most if output.most and output.most < UNLIMITED else 1.0
            prices.append(output.costs[1] + output.costs[2] * level)
    sizes = [abs(price) for price in prices if price]
    return float(np.median(sizes)) if sizes else 1.0
