"""The joint optimality conditions of some agents, with everyone else held still."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from gridgame._game import Agent
from gridgame.search._model import Model, Rows

#: The weight of the favoured payoff in each agent's, once both are scaled to one.
_FAVOUR = 1e-7


class Conditions:
    """The variational KKT system in w = (moving elements, inequalities' and equalities' prices).

    Its rows are, in the same order: marginal loss, or excess supply for the price of a balance;
    inequalities, which are at most zero; and equalities. Each shared row has one multiplier for all
    agents. Among equally good responses, agents choose the best for the `favoured` payoff.
    """

    def __init__(self, model: Model, agents: Sequence[Agent], favoured: Any = 0) -> None:
        self.layout = layout = model.layout
        decisions = np.concatenate([np.zeros(0, int), *(layout.owned[a.name] for a in agents)])
        places = np.concatenate([decisions, layout.prices])
        self.places = places[layout.upper[places] > layout.lower[places]]
        self.is_price = np.isin(self.places, layout.prices)
        self._model, self._loss = model, ca.SX.zeros(layout.size)
        self._blocks: list[tuple[Rows, Any, str | None]] = []
        for agent in agents:
            own = layout.owned[agent.name]
            priced = sum(self._priced(rows) for rows in model.own_rows(agent))
            self._add_gradient(priced - model.payoff(agent), own)
        favour, shared = ca.SX.sym("favour"), model.shared_rows(decisions)
        priced = sum(self._priced(rows, name) for name, rows in shared.items())
        self._add_gradient(priced - favour * favoured, decisions)
        for balance in layout.game.balances:
            excess = model.column(balance.excess, f"the balance {balance.name}")
            self._loss[layout.places([balance.price]).tolist()] = excess
        self._add_gradient(self._box(), self.places)
        self._compile(favour)
        self._favoured_slope = ca.Function(
            "slope", [model.x, model.base], [ca.densify(ca.gradient(ca.SX(favoured), model.x))]
        )

    def __call__(
        self, x: np.ndarray, w: np.ndarray, favour: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rows, and the Jacobian's entries at `pattern`. `x` gives the elements held still."""
        count, moved = len(self.places), x.copy()
        moved[self.places] = w[:count]
        found = self._function(np.concatenate([moved, w[count:], [favour]])).full().ravel()
        return found[: self.size], found[self.size :]

    def favour(self, x: np.ndarray, units: np.ndarray, money: float) -> float:
        """The weight that makes the favoured payoff decide ties and nothing else."""
        slope = np.abs(self._favoured_slope(x, x).full().ravel()[self.places] * units)
        largest = np.nan_to_num(slope, posinf=0.0).max(initial=0.0)
        return _FAVOUR * money / largest if largest else 0.0

    def shadow_prices(self, w: np.ndarray) -> dict[str, np.ndarray]:
        shared = self.layout.game.shared
        return {
            name: w[at].reshape(shared[name].shape, order="F") for name, at in self._named.items()
        }

    def _priced(self, rows: Rows, name: str | None = None) -> Any:
        multipliers = ca.SX.sym("price", rows.values.numel())
        self._blocks.append((rows, multipliers, name))
        return ca.dot(multipliers, rows.values)

    def _add_gradient(self, expression: Any, places: np.ndarray) -> None:
        if at := places.tolist():
            self._loss[at] += ca.gradient(ca.SX(expression), self._model.x[at, 0])

    def _box(self) -> Any:
        total = 0
        for sign, limits in ((-1, self.layout.lower), (1, self.layout.upper)):
            if at := self.places[np.isfinite(limits[self.places])].tolist():
                total += self._priced(Rows(sign * (self._model.x[at, 0] - limits[at]), False))
        return total

    def _compile(self, favour: Any) -> None:
        x, at = self._model.x, self.places.tolist()
        blocks = sorted(self._blocks, key=lambda block: block[0].equal)
        multipliers = ca.vertcat(ca.SX(0, 1), *(block[1] for block in blocks))
        rows = ca.vertcat(self._loss[at, 0], *(block[0].values for block in blocks))
        rows = ca.densify(ca.substitute(rows, self._model.base, x))
        jacobian = ca.jacobian(rows, ca.vertcat(x[at, 0], multipliers))
        self.size = rows.numel()
        self.pattern = tuple(np.array(side, int) for side in jacobian.sparsity().get_triplet())
        outputs = ca.vertcat(rows, *jacobian.nonzeros())
        self._function = ca.Function("kkt", [ca.vertcat(x, multipliers, favour)], [outputs])
        self._named: dict[str, slice] = {}
        start = end = len(at)
        for block, symbols, name in blocks:
            if name is not None:
                self._named[name] = slice(start, start + symbols.numel())
            start += symbols.numel()
            end = end if block.equal else start
        self.inequalities = slice(len(at), end)
