"""PYPOWER as an independent optimal power flow, for tests and benchmarks."""

import warnings

import numpy as np


def pypower_case(network):
    """A network with numbered buses and quadratic costs, as PYPOWER's tables."""
    bus = [
        [
            *(b.name, 1 if b.angle is None else 3, b.load, b.reactive_load, b.shunt_load),
            *(b.shunt_injection, 1, 1, b.angle or 0, 1, 1, b.max_voltage, b.min_voltage),
        ]
        for b in network.buses
    ]
    gen = [
        [g.bus, 0, 0, g.max_reactive, g.min_reactive, 1, 100, g.in_service, g.capacity, g.minimum]
        + [0] * 11
        for g in network.generators
    ]
    # PYPOWER fails when no branch is rated, so unrated ones get a rating that cannot bind.
    branch = [
        [
            *(b.from_bus, b.to_bus, b.resistance, b.reactance, b.charging, b.limit or 9900, 0, 0),
            *(b.tap, b.shift, b.in_service, b.min_angle or -360, b.max_angle or 360),
        ]
        for b in network.branches
    ]
    cost = [[2, 0, 0, 3, g.quadratic_cost, g.cost, g.fixed_cost] for g in network.generators]
    tables = {"bus": bus, "gen": gen, "branch": branch, "gencost": cost}
    arrays = {name: np.array(rows, float) for name, rows in tables.items()}
    return {"version": "2", "baseMVA": network.base_mva, **arrays}


def pypower_solve(case, load, model="ac", **options):
    """PYPOWER's result tables for these active loads."""
    case = {**case, "bus": case["bus"].copy()}
    case["bus"][:, 2] = load
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from pypower.api import opf, ppoption

        result = opf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_DC=model == "dc", **options))
    assert result["success"]
    return result
