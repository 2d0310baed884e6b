"""One mover's trades as matrices of its decisions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import attrs
import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import gridgame as gg
from gridgame import algebra

if TYPE_CHECKING:
    from gridgame_congestion._exchange import CongestionExchange


@attrs.frozen(eq=False)
class Affine:
    """An array shaped like `constants`, as a function of the decisions; rows in C order."""

    matrix: sp.csr_array
    constants: np.ndarray

    def at(self, decisions: np.ndarray) -> np.ndarray:
        return (self.matrix @ decisions).reshape(self.constants.shape) + self.constants

    def of(self, decisions: cp.Expression) -> cp.Expression:
        return self.matrix @ decisions + self.constants.ravel()


class Mover:
    """`energy` is what it sells at `buses`; `purchases` the demand response it buys at `sites`.

    `serves`, `tariffs` and `bus_of_site` describe its customers at those sites. `period` gives the
    period of each decision, or is None if its periods are linked.
    """

    def __init__(self, exchange: CongestionExchange, name: str, space: gg.Space) -> None:
        self.name, self.position = name, exchange.book.positions[name]
        self._book, self._shape, ledger = exchange.book, exchange.setting.shape, exchange.ledger
        self._variables = list(self.position.decisions.values())
        self._size = space.lower.size
        selling, buying = ledger.of(name, ledger.wholesale), ledger.of(name, ledger.bought)
        self.buses, self.energy = self._summed(selling, ledger.bus, self._shape, 1)
        self.sites, self.purchases = self._summed(buying, ledger.site, self._shape[1:], -1)
        at_site = (ledger.bus[selling] == ledger.sites[self.sites, None]).astype(float)
        self.serves = np.tensordot(at_site, ledger.serves[selling], 1)
        shares = at_site * ledger.shares[selling]
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
        self.tariffs = np.tensordot(shares, ledger.tariffs[selling], 1)
        self.bus_of_site = np.searchsorted(self.buses, ledger.sites[self.sites]).clip(
            max=len(self.buses) - 1
        )
        self._linear_value = (
            None if self.position.constraints else self._affine([self.position.value], self._shape)
        )
        by_period = all(v.shape[-1:] == self._shape[1:] for v in self._variables)
        self.period = None
        if by_period and not self.position.constraints:
            periods = [np.broadcast_to(np.arange(v.shape[-1]), v.shape) for v in self._variables]
            self.period = np.concatenate([found.ravel(order="F") for found in periods])

    def own_problem(self, decisions: cp.Variable) -> tuple[Any, list[Any]]:
        """Its value per hour and its own constraints, in terms of one vector of decisions."""
        if self._linear_value is not None:
            return cp.reshape(self._linear_value.of(decisions), self._shape, order="C"), []
        ends = np.cumsum([variable.size for variable in self._variables])
        parts = {
            v: cp.reshape(decisions[end - v.size : end], v.shape, order="F")
            for v, end in zip(self._variables, ends, strict=True)
        }
        stated = [self.position.value, *self.position.constraints]
        value, *constraints = (algebra.substitute(item, parts) for item in stated)
        return value, constraints

    def _affine(self, expressions: list[Any], shape: tuple[int, ...]) -> Affine | None:
        if not expressions:
            return Affine(sp.csr_array((0, self._size)), np.zeros((0, *shape)))
        found = algebra.affine(expressions, self._variables)
        if found is None:
            return None
        rows, start = [], 0
        for expression in expressions:
            own = np.arange(start, start + expression.size).reshape(expression.shape, order="F")
            rows.append(np.broadcast_to(own, (1, *shape)[-2:]).ravel())
            start += expression.size
        picked = np.concatenate(rows)
        return Affine(found[0][picked], found[1][picked].reshape(-1, *shape))

    def _summed(
        self, rows: np.ndarray, places: np.ndarray, shape: tuple[int, ...], sign: int
    ) -> tuple[np.ndarray, Affine]:
        """The places at which these trades are made, and their sum at each."""
        each = self._affine([self._book.trades[row].quantity for row in rows], shape)
        assert each is not None, "the ledger admits only affine trades"
        unique, into = np.unique(places[rows], return_inverse=True)
        entries = (np.full(len(rows), float(sign)), (into, np.arange(len(rows))))
        total = sp.csr_array(entries, shape=(len(unique), len(rows)))
        size = int(np.prod(shape))
        matrix = sp.kron(total, sp.eye_array(size), format="csr") @ each.matrix
        constants = total @ each.constants.reshape(len(rows), size)
        return unique, Affine(matrix, constants.reshape(len(unique), *shape))
