"""The operator: prices what the players inject. It shares no algebra with the market's model."""

from __future__ import annotations

import attrs
import numpy as np

import gridgame as gg
from gridgame_network import Dispatch, Generator, PowerFlow
from gridgame_pool._curve import Curve
from gridgame_pool._system import System


@attrs.frozen(eq=False, kw_only=True)
class Schedule:
    """Arrays are (buses, demand curves, generators, branches or DC lines; cells), in MW.

    `imbalance` is the power at each bus that nobody takes or supplies at `prices`.
    """

    prices: np.ndarray
    consumption: np.ndarray
    generation: np.ndarray
    flows: np.ndarray
    sent: np.ndarray
    imbalance: np.ndarray


def schedule(
    system: System, injections: np.ndarray, posted: np.ndarray | None, size: float
) -> Schedule:
    """Clear these injections by bus. `size` is a typical quantity.

    Quantities can leave prices open, as when demand is fixed. `posted` prices settle that.
    """
    if system.one_node:
        return _one_node(system, injections, posted, size)
    if posted is None:
        return _optimal(system, injections)
    return _at_posted(system, injections, posted, size)


def _one_node(
    system: System, injections: np.ndarray, posted: np.ndarray | None, size: float
) -> Schedule:
    prices = np.zeros_like(injections) if posted is None else posted
    if len(system.intercepts):
        curve = Curve(system.blocks, np.arange(len(system.intercepts)), np.zeros(1), size)
        supply = np.minimum(-injections[0], 0.0)
        found = curve.rise(supply)
        # When nothing is bought, any price above the highest intercept clears.
        idle = curve.exhausted(supply) & (posted is not None)
        prices = np.where(idle, np.maximum(prices, found), found[None])
    consumption, nothing = system.consumption(prices), injections[:0]
    return Schedule(
        prices=prices,
        consumption=consumption,
        generation=nothing,
        flows=nothing,
        sent=nothing,
        imbalance=injections - consumption.sum(axis=0),
    )


def _optimal(system: System, injections: np.ndarray) -> Schedule:
    """The optimal power flow of each cell, with each demand curve as a dispatchable load."""
    network, found, flows = system.network, [], {}
    for cell, load in enumerate((system.loads - injections).T):
        curves = system.intercepts[:, cell], system.responses[:, cell]
        if (key := np.concatenate(curves).tobytes()) not in flows:
            buyers = [
                Generator(
                    bus=network.bus_names[bus],
                    minimum=-np.inf if response else 0.0,
                    capacity=0.0,
                    cost=intercept,
                    quadratic_cost=0.5 / response if response else 0.0,
                )
                for bus, intercept, response in zip(system.demand_buses, *curves, strict=True)
            ]
            flows = {key: _power_flow(system, buyers)}
        found.append(_solve(system, flows[key], load, cell))
    bought = -_stack(found, "generation")[len(network.generators) :]
    return _schedule(system, found, bought, np.zeros_like(injections))


def _at_posted(system: System, injections: np.ndarray, posted: np.ndarray, size: float) -> Schedule:
    """The optimal power flow with a spare unit at each bus, idle exactly at the posted price.

    The spare units all stay idle if and only if the posted prices are optimal for the true
    problem. Otherwise they show the imbalance, and the prices move towards the right ones.
    """
    network, consumption = system.network, system.consumption(posted)
    live = np.array([bus.in_service for bus in network.buses])
    response = size / (np.abs(posted).max() or 1.0) / live.sum()
    spares = [
        Generator(bus=bus, minimum=-np.inf, capacity=np.inf, quadratic_cost=0.5 / response)
        for bus in network.bus_names
    ]
    # A unit that makes response * price, and as much load again, keep the costs the same in
    # every cell, so that one power flow serves them all.
    idle, flow = response * posted * live[:, None], _power_flow(system, spares)
    loads = system.loads + system.at(system.demand_buses) @ consumption - injections + idle
    found = [_solve(system, flow, load, cell) for cell, load in enumerate(loads.T)]
    imbalance = idle - _stack(found, "generation")[len(network.generators) :]
    return _schedule(system, found, consumption, imbalance)


def check_feasible(system: System, buses: np.ndarray, ranges: np.ndarray) -> None:
    """Name the first cell that cannot balance with each trade anywhere in its range.

    `buses` has the bus of each trade, and `ranges` is (least and most, trades, cells).
    """
    least, most = (system.at(buses) @ side for side in ranges)
    least[system.at(system.demand_buses) @ system.responses > 0] = -np.inf
    names, used = system.network.bus_names, np.union1d(buses, system.demand_buses)
    for cell in range(len(system.weights)):
        # A fixed purchase is told as load, which is how the user thinks of it.
        bought = system.at(buses) @ np.maximum(-ranges[1, :, cell], 0.0)
        low, high = least[:, cell] + bought, most[:, cell] + bought
        if system.one_node and not low[0] <= bought[0] <= high[0]:
            bound = f"most {high[0]:,.6g}" if bought[0] > high[0] else f"least {low[0]:,.6g}"
            raise gg.InfeasibleError(
                f"in {system.when(cell)}, fixed demand is {bought[0]:,.6g} "
                f"{system.setting.units.power} and supply is at {bound}"
            )
        units = [Generator(bus=names[b], minimum=low[b], capacity=high[b], cost=0.0) for b in used]
        _solve(system, _power_flow(system, units), system.loads[:, cell] + bought, cell)


def _power_flow(system: System, extra: list[Generator]) -> PowerFlow:
    network = system.network
    return PowerFlow(attrs.evolve(network, generators=(*network.generators, *extra)))


def _solve(system: System, flow: PowerFlow, load: np.ndarray, cell: int) -> Dispatch:
    try:
        return flow.solve(load)
    except gg.InfeasibleError as error:
        raise gg.InfeasibleError(f"in {system.when(cell)}, {error}") from None


def _stack(found: list[Dispatch], field: str) -> np.ndarray:
    return np.column_stack([getattr(dispatch, field) for dispatch in found])


def _schedule(
    system: System, found: list[Dispatch], consumption: np.ndarray, imbalance: np.ndarray
) -> Schedule:
    return Schedule(
        prices=_stack(found, "prices"),
        consumption=consumption,
        generation=_stack(found, "generation")[: len(system.network.generators)],
        flows=_stack(found, "flows"),
        sent=_stack(found, "dc_line_flows"),
        imbalance=imbalance,
    )
