"""Short ways to state a pool and to read its result."""

import numpy as np

import gridgame as gg
from gridgame_players import Generator
from gridgame_pool import Demand, Pool


def unit(name, cost=10.0, capacity=1000.0, **more):
    return Generator(name=name, cost=cost, capacity=capacity, **more)


def node(players, *curves, compare=False, **more):
    """A study at one node; each curve is (intercept, slope)."""
    demand = [Demand(intercept=a, slope=b) for a, b in curves or [(100, 1)]]
    return gg.Study(market=Pool(demand=demand, compare=compare), players=players, **more)


def solved(study, **options):
    result = gg.solve(study, **options)
    assert result.status == "equilibrium", result.message
    return result


def column(result, table, name, stage="equilibrium"):
    rows = result.tables[table]
    return (rows[rows.stage == stage] if "stage" in rows else rows)[name].to_numpy()


def prices(result, stage="equilibrium"):
    return column(result, "prices", "price", stage)


def sales(result):
    return column(result, "trades", "quantity")


def best_on_grid(profit, most, count=20_001):
    """The quantity from 0 to `most` with the highest profit."""
    grid = np.linspace(0, most, count)
    return grid[np.argmax(profit(grid))]
