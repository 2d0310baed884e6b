"""What can be said of each island without solving anything."""

import numpy as np

import gridgame as gg
from gridgame_network._program import Program, listing
from gridgame_network._topology import column


def priced_buses(program: Program) -> np.ndarray:
    """Whether each bus is joined, by branches and DC lines, to a unit whose output can change."""
    topology, supply = program.topology, program.supply
    groups = topology.groups(topology.branches, topology.dc_lines)
    flexible = (supply.lower < supply.upper)[: len(topology.unit_bus)]
    return np.isin(groups, groups[topology.unit_bus[flexible]])


def check_dead_buses(program: Program, loads: list[np.ndarray]) -> None:
    """Refuse load at buses that the programme leaves out."""
    for load, unit in zip(loads, ("MW", "MVAr"), strict=False):
        if load[~program.live].any():
            stranded = ~program.live & (load != 0)
            demand = f"{load[stranded].sum():,.6g} {unit} of load"
            raise gg.InfeasibleError(f"{_named(program, stranded)}: {demand} and 0 MW of capacity")


def check_supply(program: Program, load: np.ndarray, *, lossless: bool) -> None:
    """Refuse an island whose units cannot match its load, whatever its branches could carry."""
    network, topology, supply = program.network, program.topology, program.supply
    groups, units = topology.groups(topology.branches, topology.dc_lines), len(topology.unit_bus)
    shunts = column(network.buses, "shunt_load") * program.live
    linked = np.isin(groups, groups[topology.dc_lines.start[topology.dc_lines.on]])
    # The bounds below fail where something other than a unit can be a source of power.
    if any(
        link.fixed_loss < 0 or min(link.loss_rate, link.loss_rate * link.minimum) < 0
        for link in network.dc_lines
    ):
        return
    if not lossless and (shunts.min() < 0 or any(line.resistance < 0 for line in network.branches)):
        return
    for group in np.unique(groups[program.live]):
        inside = groups == group
        demand = (load + shunts * lossless)[inside].sum()
        least, most = (
            program.base * bound[:units][inside[topology.unit_bus]].sum()
            for bound in (supply.lower, supply.upper)
        )
        facts = f"{_named(program, inside)}: {demand:,.9g} MW of load"
        if demand > most + 1e-7:
            raise gg.InfeasibleError(f"{facts} and only {most:,.9g} MW of capacity")
        if lossless and demand < least - 1e-7 and not linked[inside].any():
            raise gg.InfeasibleError(f"{facts}, but the units must make at least {least:,.9g} MW")


def _named(program: Program, buses: np.ndarray) -> str:
    names = [program.network.buses[position].name for position in np.flatnonzero(buses)]
    place = "the network" if buses.all() else "the island"
    return f"no dispatch balances {place} of {'buses' if names[1:] else 'bus'} {listing(names)}"
