"""Adequacy by brute force: one linear programme for every state and load level."""

from itertools import product

import numpy as np
from scipy.optimize import linprog


def least_shed(network, level, lines_out=(), units_out=()):
    """MW shed, from a plain statement of the DC problem in output, shed, link flows and angles."""
    index, count = network.index, len(network.buses)
    loads, links = level * network.loads, network.dc_lines
    capacity = np.zeros(count)
    for at, unit in enumerate(network.generators):
        capacity[index[unit.bus]] += unit.capacity * (at not in units_out)
    susceptance, limits, ratings = np.zeros((count, count)), [], []
    for at, line in enumerate(network.branches):
        if at not in lines_out:
            ends = np.eye(count)[index[line.from_bus]] - np.eye(count)[index[line.to_bus]]
            susceptance += np.outer(ends, ends) / line.reactance
            if line.limit is not None:
                row = np.concatenate([np.zeros(2 * count + len(links)), ends / line.reactance])
                limits += [row, -row]
                ratings += [line.limit] * 2
    carried = np.zeros((count, len(links)))
    for at, link in enumerate(links):
        carried[[index[link.from_bus], index[link.to_bus]], at] = -1, 1
    found = linprog(
        np.repeat([0, 1, 0], [count, count, len(links) + count]),
        A_ub=limits or None,
        b_ub=ratings or None,
        A_eq=np.hstack([np.eye(count), np.eye(count), carried, -susceptance]),
        b_eq=loads,
        bounds=[(0, most) for most in [*capacity, *loads]]
        + [(link.minimum, link.capacity) for link in links]
        + [(None, None)] * count,
    )
    assert found.success
    return found.fun


def brute_force(network, levels, hours):
    """LOLE in hours and EENS."""
    rates = np.array([row.outage_rate for row in [*network.branches, *network.generators]])
    lole = eens = 0.0
    for state in product(*([0, 1] if rate else [0] for rate in rates)):
        chance = np.where(state, rates, 1 - rates).prod()
        out = [np.flatnonzero(part) for part in np.split(state, [len(network.branches)])]
        for level, duration in zip(levels, hours, strict=True):
            shed = least_shed(network, level, *out)
            lole += chance * duration * (shed > 1e-6)
            eens += chance * duration * shed
    return lole, eens
