"""Optimal power flow against PYPOWER, PyPSA and finite differences, on PGLib-OPF's cases.

The cases come from the folder `cases/` under GRIDGAME_REFERENCE_DATA.
"""

import logging
import os
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from harness import Row, timed

from gridgame_network import DCModel, Dispatch, Network, PowerFlow, read_matpower

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from network_peer import pypower_case, pypower_solve


def case(name: str) -> Network:
    folder = os.environ.get("GRIDGAME_REFERENCE_DATA")
    if not folder:
        raise RuntimeError("set GRIDGAME_REFERENCE_DATA to the folder that holds cases/")
    return read_matpower(Path(folder) / "cases" / f"pglib_opf_case{name}.m")


def solve_each(flow: PowerFlow, loads: np.ndarray, start: Dispatch | None = None) -> list[Dispatch]:
    return [flow.solve(load, start=start) for load in loads]


def bench_ac_resolve() -> list[Row]:
    """Five times over, every load is set anew to between 95 and 100 % of its own."""
    rows = []
    for buses in (118, 300):
        network = case(f"{buses}_ieee")
        loads = network.loads * np.random.default_rng(0).uniform(0.95, 1, (5, buses))
        flow, tables = PowerFlow(network, "ac"), pypower_case(network)
        flow.solve()
        pypower_solve(tables, network.loads)
        ours, dispatches = timed(partial(solve_each, flow, loads))
        peer = [timed(partial(pypower_solve, tables, load)) for load in loads]
        for dispatch, (_, result) in zip(dispatches, peer, strict=True):
            np.testing.assert_allclose(dispatch.objective, result["f"], rtol=1e-6)
            np.testing.assert_allclose(dispatch.prices, result["bus"][:, 13], rtol=1e-3, atol=0.02)
        theirs = sum(seconds for seconds, _ in peer)
        each = 1000 / len(loads)
        detail = (
            f"{ours * each:.1f} ms against {theirs * each:,.0f} ms a solve; loads move by 0-5 %"
        )
        work = f"AC re-solve after a load change, {buses} buses"
        rows.append(Row(work, theirs / ours, "times PYPOWER's speed", at_least=30, detail=detail))
    return rows


def bench_sensitivity() -> list[Row]:
    """The whole matrix with its factorisation, against central differences of warm solves."""
    network, step = case("118_ieee"), 0.01
    flow = PowerFlow(network, "ac")
    dispatch = flow.solve()
    # Factorisations are kept by dispatch, so each timing needs a dispatch of its own.
    fresh = solve_each(flow, np.tile(network.loads, (5, 1)))
    ours, exact = timed(lambda: flow.sensitivity(fresh.pop()), repeat=5)
    loads = network.loads + step * np.vstack([np.eye(118), -np.eye(118)])
    theirs, moved = timed(partial(solve_each, flow, loads, dispatch), repeat=5)
    up, down = np.split(np.array([each.prices for each in moved]), 2)
    np.testing.assert_allclose(exact, (up - down).T / (2 * step), atol=1e-6)
    detail = f"{ours * 1000:.1f} ms against {theirs * 1000:.0f} ms for {len(loads)} warm solves"
    work, unit = "Full AC price-sensitivity matrix, 118 buses", "times finite differences' speed"
    return [Row(work, theirs / ours, unit, at_least=100, detail=detail)]


def bench_dc_day() -> list[Row]:
    """A day of loads between 70 and 100 % of the case's. Both sides build their model."""
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    shape = 0.85 - 0.15 * np.cos(2 * np.pi * (np.arange(24) - 4) / 24)
    small = case("5_pjm")
    for side in (our_day, pypsa_day):
        side(small, np.outer(shape, small.loads))  # Neither pays for its imports.
    rows = []
    for name in ("118_ieee", "1354_pegase"):
        network = case(name)
        loads = np.outer(shape, network.loads)
        ours, (cost, prices) = timed(partial(our_day, network, loads), repeat=2)
        theirs, (peer_cost, peer_prices) = timed(partial(pypsa_day, network, loads), repeat=2)
        np.testing.assert_allclose(cost, peer_cost, rtol=1e-7)
        np.testing.assert_allclose(prices, peer_prices, atol=1e-3)
        work = f"DC prices for 24 periods with model building, {len(network.buses):,} buses"
        detail = f"{ours * 1000:,.0f} ms against {theirs * 1000:,.0f} ms"
        rows.append(Row(work, theirs / ours, "times PyPSA's speed", at_least=20, detail=detail))
    return rows


def our_day(network: Network, loads: np.ndarray) -> tuple[float, np.ndarray]:
    day = solve_each(PowerFlow(network, "dc"), loads)
    return sum(hour.objective for hour in day), np.array([hour.prices for hour in day])


def pypsa_day(network: Network, loads: np.ndarray) -> tuple[float, np.ndarray]:
    """Every branch as a transformer, which is what carries a phase shift in PyPSA."""
    import pandas as pd
    import pypsa

    buses, lines = [str(name) for name in network.bus_names], network.branches
    units = [unit for unit in network.generators if unit.capacity or unit.minimum]
    sizes = np.array([max(unit.capacity, -unit.minimum) for unit in units])
    model = pypsa.Network()
    model.set_snapshots(range(len(loads)))
    model.add("Bus", buses)
    demand = pd.DataFrame(loads + DCModel(network).shunt_load, columns=buses)
    model.add("Load", buses, bus=buses, p_set=demand)
    model.add(
        "Generator",
        [f"G{number}" for number in range(len(units))],
        bus=[str(unit.bus) for unit in units],
        p_nom=sizes,
        p_min_pu=[unit.minimum for unit in units] / sizes,
        p_max_pu=[unit.capacity for unit in units] / sizes,
        marginal_cost=[unit.cost for unit in units],
    )
    model.add(
        "Transformer",
        list(network.branch_names),
        bus0=[str(line.from_bus) for line in lines],
        bus1=[str(line.to_bus) for line in lines],
        x=[line.reactance * line.tap * line.limit / network.base_mva for line in lines],
        s_nom=[line.limit for line in lines],
        phase_shift=[line.shift for line in lines],
    )
    model.optimize(solver_name="highs", io_api="direct", output_flag=False, threads=1)
    return model.objective, model.buses_t.marginal_price[buses].to_numpy()
