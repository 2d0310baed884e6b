"""Games that several test files and the benchmarks state in the same way."""

import json
from pathlib import Path

import cvxpy as cp
import numpy as np

import gridgame as gg

PUBLISHED = json.loads((Path(__file__).parent / "games" / "quadratic_games.json").read_text())


def quadratic_game(entry):
    """Players minimise x'Qx/2 + c'x + const over the stacked x. Returns the game and x."""
    blocks = [cp.Variable(len(player["vars"])) for player in entry["players"]]
    x = cp.hstack(blocks)
    agents = []
    for index, (player, own) in enumerate(zip(entry["players"], blocks, strict=True)):
        cost = x @ (np.array(player["Q"]) @ x) / 2 + np.array(player["c"]) @ x + player["const"]
        limits = [own[k] >= low for k, low in enumerate(player["lb"]) if low is not None]
        limits += [own[k] <= high for k, high in enumerate(player["ub"]) if high is not None]
        if player["own"]["A"]:
            limits.append(np.array(player["own"]["A"]) @ x <= player["own"]["b"])
        agents.append(gg.Agent(f"p{index}", [own], -cost, limits))
    rows = entry["shared"]
    shared = {"limits": np.array(rows["A"]) @ x <= np.array(rows["b"])} if rows["A"] else {}
    return gg.Game(agents, shared), x


def cournot_data(firms, seed=0, periods=24):
    rng = np.random.default_rng(seed)
    ranges = {"a": (0.05, 0.3), "b": (10, 40), "cap": (50, 150), "ramp": (0.04, 0.15)}
    ranges |= {"w": (0.2, 1), "u": (-1, 1), "v": (-1, 1)}
    data = {name: rng.uniform(*limits, firms) for name, limits in ranges.items()}
    data["ramp"] *= data["cap"]
    wave = np.sin(2 * np.pi * (np.arange(periods) - 8) / 24)
    return data | {"intercept": 100 + 35 * wave + rng.normal(0, 3, periods)}


def cournot_game(data, skew=0.0):
    """Ramping firms under a shared cap: a potential game if `skew` is 0, else only monotone."""
    firms = len(data["a"])
    outputs = [cp.Variable(len(data["intercept"]), nonneg=True) for _ in range(firms)]
    table = cp.vstack(outputs)
    common = data["intercept"] - cp.sum(table, axis=0) / firms
    u_total, v_total = data["u"] @ table, data["v"] @ table
    agents = []
    for i, q in enumerate(outputs):
        price = common
        if skew:
            price = common - skew / firms * (data["u"][i] * v_total - data["v"][i] * u_total)
        cost = data["a"][i] / 2 * cp.sum_squares(q) + data["b"][i] * cp.sum(q)
        change = cp.diff(q)
        limits = [q <= data["cap"][i], change <= data["ramp"][i], change >= -data["ramp"][i]]
        agents.append(gg.Agent(f"firm-{i}", [q], price @ q - cost, limits))
    cap = data["w"] @ table <= 0.55 * data["w"] @ data["cap"]
    return gg.Game(agents, {"cap": cap}), table


def risky_market(risks, periods, scenarios, seed, *, pricing, recourse=False, money=1.0):
    """Firms with uncertain costs, wind and demand, one for each risk measure.

    `pricing` is "cournot", "mixed" (every other firm takes the price as given) or "balance".
    With `recourse`, firms adjust their output once the scenario is known.
    """
    rng = np.random.default_rng(seed)
    shape = (scenarios, periods)
    intercept = 100 + 30 * np.sin(np.arange(periods) / 4) + rng.normal(0, 12, (scenarios, 1))
    intercept = intercept + rng.normal(0, 6, shape)
    slope, firms = rng.uniform(0.2, 0.6), []
    for _ in risks:
        plan = cp.Variable(periods, bounds=[0, rng.uniform(30, 90)])
        change = cp.Variable(shape, bounds=[-10, 10]) if recourse else cp.Constant(np.zeros(shape))
        made = cp.reshape(plan, (1, periods), order="F") + change
        cost = cp.multiply(rng.uniform(10, 50) + rng.normal(0, 8, (scenarios, 1)), made)
        cost += rng.choice([0, 0.05, 0.2]) * cp.square(made) + 4 * cp.abs(change)
        limits = [cp.abs(cp.diff(plan)) <= 8, made >= 0] if periods > 1 else [made >= 0]
        sold = made + rng.uniform(0, 15, shape)
        firms.append(([plan, change] if recourse else [plan], sold, cost, limits))
    total = sum(sold for _, sold, _, _ in firms)
    agents, balances = [], []
    price = money * (intercept - slope * total)
    if pricing == "balance":
        price, bought = cp.Variable(shape), cp.Variable(shape, nonneg=True)
        value = cp.multiply(intercept, bought) - slope / 2 * cp.square(bought)
        agents.append(gg.Agent("demand", [bought], money * value - cp.multiply(price, bought)))
        balances.append(gg.Balance("energy", price, total - bought))
    for i, ((decisions, sold, cost, limits), risk) in enumerate(zip(firms, risks, strict=True)):
        given = [price] if pricing == "mixed" and i % 2 else []
        profit = cp.multiply(price, sold) - money * cost
        agents.append(gg.Agent(f"firm-{i}", decisions, profit, limits, risk=risk, given=given))
    return gg.Game(agents, balances=balances, probabilities=rng.dirichlet(np.full(scenarios, 5)))
