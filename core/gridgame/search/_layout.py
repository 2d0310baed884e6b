"""A cvxpy game laid out over one flat vector."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from gridgame._errors import InputError
from gridgame._game import Agent, Game
from gridgame.algebra._draft import Draft
from gridgame.algebra._evaluator import bounds, number, sides
from gridgame.algebra._tree import bottom_up, describe, substitute, value_at
from gridgame.algebra._walk import Walk


class Layout:
    """The agents' decisions, then the prices of balances, each in Fortran order.

    Each variable has a twin that stays at the point from which an agent deviates. In `payoff`,
    whatever the agent takes as given is written in the twins.
    """

    def __init__(self, game: Game) -> None:
        self.game = game
        self.agents = {agent.name: agent for agent in game.agents}
        prices = [balance.price for balance in game.balances]
        self.variables = [*(v for agent in game.agents for v in agent.decisions), *prices]
        self.twins = [cp.Variable(variable.shape) for variable in self.variables]
        self._columns, self.size = number(self.variables)
        self.owned = {agent.name: self.places(agent.decisions) for agent in game.agents}
        self.prices = self.places(prices)
        boxes = [*(bounds(a.decisions, a.constraints) for a in game.agents), bounds(prices)]
        self.lower, self.upper = (np.concatenate(side) for side in zip(*boxes, strict=True))

    def places(self, variables: Iterable[cp.Variable]) -> np.ndarray:
        return np.concatenate([np.zeros(0, int), *(self._columns[v.id] - 1 for v in variables)])

    def flatten(self, point: Mapping[Any, Any]) -> np.ndarray:
        return np.concatenate([value_at(v, point).ravel(order="F") for v in self.variables])

    def unflatten(self, vector: np.ndarray) -> dict[cp.Variable, np.ndarray]:
        return {v: vector[self.places([v])].reshape(v.shape, order="F") for v in self.variables}

    def payoff(self, agent: Agent) -> cp.Expression:
        if not agent.given:
            return agent.payoff
        twins = dict(zip(self.variables, self.twins, strict=True))
        children = Walk(Draft(), agent.given)._children
        copies = {id(part): substitute(part, twins) for part in agent.given}
        for node, args in bottom_up(agent.payoff, copies.__contains__, children):
            new = [copies[id(arg)] for arg in args]
            same = all(a is b for a, b in zip(new, args, strict=True))
            copies[id(node)] = node if same else node.copy(new)
        return copies[id(agent.payoff)]


def comparison(constraint: Any) -> tuple[cp.Expression, cp.Expression, bool]:
    """The two sides of `left <= right`, or of `left == right` if the flag is set."""
    if isinstance(constraint, cp.SOC):
        height, cone = constraint.args
        return cp.norm(cone, axis=constraint.axis if cone.ndim > 1 else None), height, False
    if (stated := sides(constraint)) is None:
        raise InputError(f"got the constraint {describe(constraint)}, expected <=, >= or ==")
    (sign, left), *rest = stated[0]
    return left if sign > 0 else -left, rest[0][1] if rest else cp.Constant(0.0), stated[1]
