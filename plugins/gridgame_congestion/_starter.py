"""A first congestion study on a user's own network."""

import json
from pathlib import Path
from typing import Any

import numpy as np

import gridgame as gg
from gridgame_network import Dispatch, Network, PowerFlow, read_matpower

_STUDY = """\
format = 1
title = {title}
periods = 3

# Everything but the network is assumed, from its own loads and prices: replace it with your data.

[market]
kind = "congestion"
network = {file}
power_flow = "{model}"
mode = "voluntary"
load_factor = [0.9, 0.95, 1.0]
{limits}
{retailers}
# Two aggregators at each load bus, each able to cut a tenth of its load.
[[players]]
kind = "aggregator"
name = "aggregator-{{bus}}-{{willingness}}"
each = {{ bus = {buses}, willingness = [0.5, 0.9] }}
load_share = 0.1
quadratic_cost = {quadratic:.3g}
linear_cost = {linear:.3g}
"""

_RETAILER = """\
[[players]]
kind = "retailer"
name = "retailer-{number}"
tariff = {tariff:.3g}
shares = {{ {shares} }}
"""


def start(path: Path) -> str:
    """The text of a study with three retailers on the MATPOWER case at `path`."""
    network = read_matpower(path)
    try:
        model, dispatch = _solved(network)
    except gg.InputError as error:
        error.file = error.file or path
        raise
    served = np.flatnonzero((network.loads > 0) & np.isfinite(dispatch.prices))
    if not served.size:
        raise gg.InputError("has no load, expected some for retailers to serve", file=path)
    buses, loads = [network.bus_names[bus] for bus in served], network.loads[served]
    price = max(abs(float(np.average(dispatch.prices[served], weights=loads))), 1.0)
    retailers = []
    for number in range(3):
        # Each bus has a larger and a smaller retailer.
        shares = {bus: (0.6, 0.4, 0)[(at + number) % 3] for at, bus in enumerate(buses)}
        if listed := ", ".join(f"{bus} = {share}" for bus, share in shares.items() if share):
            retailers.append(_RETAILER.format(number=number + 1, tariff=price, shares=listed))
    return _STUDY.format(
        title=json.dumps(f"Retailers relieve congestion on {path.stem}", ensure_ascii=False),
        file=json.dumps(path.name, ensure_ascii=False),
        model=model,
        limits=_limits(network, model, dispatch.flows, dispatch.loading),
        retailers="\n".join(retailers),
        buses=buses,
        quadratic=price / (0.1 * loads.mean()) / 4,
        linear=price / 5,
    )


def _solved(network: Network) -> tuple[str, Dispatch]:
    """AC flow where it is quick and solves, else DC."""
    if len(network.buses) <= 300:
        try:
            return "ac", PowerFlow(network, "ac").solve()
        except (gg.InfeasibleError, gg.SolverError):
            pass
    return "dc", PowerFlow(network, "dc").solve()


def _limits(network: Network, model: Any, flows: np.ndarray, loading: np.ndarray) -> str:
    """Ratings that congest the busiest lines, unless the network is congested as it is."""
    if (loading > 0.999).any():
        return '# A line binds already. To change a rating: line_limits = { "1-2" = 100 }\n'
    limits: dict[str, float] = {}
    for row in np.argsort(-np.abs(flows))[:12]:
        trial = limits | {network.branch_names[row]: float(f"{0.8 * abs(flows[row]):.3g}")}
        try:
            PowerFlow(network.with_limits(trial), model).solve()
        except gg.GridgameError:
            continue
        if len(limits := trial) == 3:
            break
    listed = ", ".join(f'"{name}" = {limit:g}' for name, limit in limits.items())
    return (
        "# No line binds in this network, so its busiest are limited to 80 % of their flow (MVA).\n"
        f"line_limits = {{ {listed} }}\n"
    )
