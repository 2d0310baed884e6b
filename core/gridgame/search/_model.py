"""A smooth game in CasADi symbols, and the local best responses that Ipopt finds in it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import casadi as ca
import numpy as np

from gridgame._game import Agent
from gridgame.search._layout import Layout, comparison
from gridgame.search._symbols import NotSmoothError, spread, translate

_IPOPT = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
    "inputs_check": False,
    "ipopt.print_level": 0,
    "ipopt.sb": "yes",
    "ipopt.option_file_name": "",
    "ipopt.max_iter": 100,
    "ipopt.constr_viol_tol": 1e-10,
    # A fractional power has no value just outside its bound.
    "ipopt.bound_relax_factor": 0.0,
    # QAMD. The default may pick the bundled METIS 4, whose licence limits commercial use.
    "ipopt.mumps_pivot_order": 6,
}


@attrs.frozen(eq=False)
class Rows:
    """A constraint as a column that is at most zero, or is zero."""

    values: Any
    equal: bool


class Model:
    """Expressions in `x`, the flat vector, and `base`, the point from which an agent deviates.

    Parts are translated on demand, and raise NotSmoothError if they have no derivative.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.x, self.base = ca.SX.sym("x", layout.size), ca.SX.sym("base", layout.size)
        self._symbols: dict[int, Any] = {}
        for variable, twin in zip(layout.variables, layout.twins, strict=True):
            at = layout.places([variable]).tolist()
            self._symbols |= {variable.id: self.x[at, 0], twin.id: self.base[at, 0]}
        self._known: dict[int, Any] = {}
        # Nodes are known by identity, so none may be freed.
        self._roots: list[Any] = []
        self._payoffs: dict[str, Any] = {}

    def column(self, expression: Any, place: str) -> Any:
        self._roots.append(expression)
        try:
            return translate(expression, self._symbols, self._known)
        except NotSmoothError as error:
            raise NotSmoothError(f"{place} holds {error}, which is not smooth") from None

    def payoff(self, agent: Agent) -> Any:
        if agent.name not in self._payoffs:
            total = self.column(self._total(agent), f"the payoff of {agent.name}")
            self._payoffs[agent.name] = ca.sum1(total)
        return self._payoffs[agent.name]

    def rows(self, constraint: Any, place: str) -> Rows:
        *pair, equal = comparison(constraint)
        shape = np.broadcast_shapes(*(side.shape for side in pair))
        left, right = (spread(self.column(side, place), side.shape, shape) for side in pair)
        return Rows(left - right, equal)

    def own_rows(self, agent: Agent) -> list[Rows]:
        """The agent's constraints, less those that its box already holds."""
        found, own = [], set(self.layout.owned[agent.name].tolist())
        for constraint in agent.constraints:
            rows = self.rows(constraint, f"a constraint of {agent.name}")
            held = self.layout.places(constraint.variables()).tolist()
            if own.issuperset(held) and all(side.is_affine() for side in constraint.args):
                pattern = ca.jacobian_sparsity(rows.values, self.x[held, 0])
                counts = np.bincount(np.array(pattern.row(), int), minlength=pattern.size1())
                rows = Rows(rows.values[np.flatnonzero(counts != 1).tolist(), 0], rows.equal)
            found.append(rows)
        return [rows for rows in found if rows.values.numel()]

    def shared_rows(self, places: np.ndarray) -> dict[str, Rows]:
        """The shared constraints that hold any of these elements."""
        return {
            name: self.rows(constraint, f"the shared constraint {name}")
            for name, constraint in self.layout.game.shared.items()
            if np.isin(self.layout.places(constraint.variables()), places).any()
        }

    def _total(self, agent: Agent) -> Any:
        payoff, probabilities = self.layout.payoff(agent), self.layout.game.probabilities
        if probabilities is None or not payoff.ndim:
            return payoff
        if agent.risk is None:
            return probabilities @ payoff
        measured = agent.risk.expression(payoff, probabilities)
        if any(variable.id not in self._symbols for variable in measured.variables()):
            raise NotSmoothError(f"the risk measure of {agent.name} has kinks")
        return measured


class LocalResponse:
    """Maximises the sum of some agents' payoffs, each with all others at the base point.

    Shared constraints hold for their moves taken together. One agent gives its best response, and
    all of them the Nikaido-Isoda maximiser.
    """

    def __init__(self, model: Model, agents: Sequence[Agent]) -> None:
        layout = model.layout
        self.places = np.concatenate([layout.owned[agent.name] for agent in agents])
        self._box = {"lbx": layout.lower[self.places], "ubx": layout.upper[self.places]}

        def moving(expression: Any, places: np.ndarray) -> Any:
            others = np.setdiff1d(np.arange(layout.size), places).tolist()
            return ca.substitute(expression, model.x[others, 0], model.base[others, 0])

        total, rows = ca.SX(0), []
        for agent in agents:
            own = layout.owned[agent.name]
            total += moving(model.payoff(agent), own)
            rows += [Rows(moving(r.values, own), r.equal) for r in model.own_rows(agent)]
        shared = model.shared_rows(self.places).values()
        rows += [Rows(moving(r.values, self.places), r.equal) for r in shared]
        values = ca.vertcat(ca.SX(0, 1), *(r.values for r in rows))
        equal = np.repeat([r.equal for r in rows], np.array([r.values.numel() for r in rows], int))
        moves, money = model.x[self.places.tolist(), 0], ca.SX.sym("money")
        # Rows that no move changes would only use up Ipopt's degrees of freedom.
        kept = np.flatnonzero(ca.which_depends(values, moves, 1, True) if len(equal) else [])
        self._equal, values = equal[kept].astype(bool), values[kept.tolist(), 0]
        self._at_base = ca.Function("rows", [model.base], [moving(values, np.zeros(0, int))])
        problem = {"x": moves, "p": ca.vertcat(model.base, money), "f": -total / money, "g": values}
        self._ipopt = ca.nlpsol("response", "ipopt", problem, _IPOPT)

    def __call__(self, base: np.ndarray, start: np.ndarray, money: float) -> np.ndarray:
        """The agents' moves, from `start`. They may break a constraint if Ipopt failed."""
        # The base point may be outside by rounding; a move need be no further in.
        slack = np.clip(np.nan_to_num(self._at_base(base).full().ravel()), -1e-6, 1e-6)
        upper = np.where(self._equal, slack, np.maximum(slack, 0.0))
        lower = np.where(self._equal, slack, -np.inf)
        found = self._ipopt(x0=start, p=[*base, money or 1.0], lbg=lower, ubg=upper, **self._box)
        return found["x"].full().ravel()
