"""What kind of concave game this is, read from its canonical form."""

from __future__ import annotations

import weakref
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

import gridgame as gg
from gridgame import algebra
from gridgame.algebra import CanonicalForm, Quadratic

_ROUNDING = 1e-10
_KNOWN: weakref.WeakKeyDictionary[gg.Game, Structure] = weakref.WeakKeyDictionary()


def not_concave(game: Any) -> str | None:
    """Why this is not a concave game of simultaneous moves; None if it is one."""
    if not isinstance(game, gg.Game):
        return "it needs payoffs stated in algebra"
    if game.leaders:
        return "it does not let leaders move first"
    return algebra.canonical(game).obstacle


def structure(game: gg.Game) -> Structure:
    form = algebra.canonical(game)
    if game not in _KNOWN or _KNOWN[game].form is not form:
        _KNOWN[game] = Structure(form)
    return _KNOWN[game]


class Structure:
    """The players' marginal costs are `slopes @ z`, and its Jacobian decides the kind of game."""

    def __init__(self, form: CanonicalForm) -> None:
        self.form = form
        self.owned = (form.owner >= 0).nonzero()[0]
        self.totals = (form.owner == form.TOTAL).nonzero()[0]
        self.prices = (form.owner == form.PRICE).nonzero()[0]

    @cached_property
    def stationarity(self) -> Quadratic:
        return self.form.stationarity()

    @cached_property
    def slopes(self) -> sp.csr_array:
        terms = self.stationarity
        return terms.terms(terms.left < self.form.width).matrix(self.form.width)[self.owned]

    @cached_property
    def sums(self) -> sp.csr_array:
        """Totals in terms of the owned columns."""
        return self.form.definitions.take(self.totals).matrix(self.form.width)[:, self.owned]

    @cached_property
    def not_quadratic(self) -> str | None:
        """Why the equilibrium conditions are not polynomials."""
        form, terms = self.form, self.stationarity
        used = np.concatenate([terms.left, terms.right, form.rows.left, form.rows.right])
        if (form.owner[used[used < form.width]] == form.FROZEN).any():
            return "a player's best response depends on a nonlinear function of what others do"
        return None

    @cached_property
    def not_joint(self) -> str | None:
        """Why the game is not one variational inequality with an affine map."""
        form = self.form
        for row in form.coupled.nonzero()[0][:1]:
            label = form.sources[form.row_source[row]].label
            if form.stated[row]:
                return f"{label} depends on what others do"
            return f"{label} has others' decisions or a price inside a risk measure or a kink"
        if self.weights is None:
            return "the balances' prices do not enter payoffs as their multipliers would"
        return self.not_quadratic

    @cached_property
    def excess(self) -> sp.csr_array:
        return self.form.expand(self.form.excess).matrix(self.form.width)

    @cached_property
    def weights(self) -> np.ndarray | None:
        """Positive w such that payoffs move with each price as `w * price * excess` does."""
        if not len(self.prices):
            return np.zeros(0)
        paid, supplied = -self.slopes[:, self.prices].T, self.excess[:, self.owned]
        squares = supplied.multiply(supplied).sum(axis=1)
        fitted = paid.multiply(supplied).sum(axis=1) / np.where(squares > 0, squares, 1.0)
        weights = np.where(squares > 0, fitted, 1.0)
        misfit = abs(paid - sp.diags_array(weights) @ supplied).sum(axis=1)
        paired = (weights > 0) & (misfit <= _ROUNDING * abs(paid).sum(axis=1))
        return weights if paired.all() else None

    @cached_property
    def is_symmetric(self) -> bool:
        """Tested on one random vector, since the Jacobian itself may be dense."""
        direct, through, sums = self.slopes[:, self.owned], self.slopes[:, self.totals], self.sums
        probe = np.random.default_rng(0).uniform(1, 2, len(self.owned))
        forward = direct @ probe + through @ (sums @ probe)
        backward = probe @ direct + (probe @ through) @ sums
        size = abs(direct) @ probe + abs(through) @ (abs(sums) @ probe)
        return bool((np.abs(forward - backward) <= _ROUNDING * size).all())

    @cached_property
    def curvature(self) -> sp.csr_array | None:
        """The Jacobian's symmetric part over owned columns and then totals, if semidefinite."""
        direct, through = self.slopes[:, self.owned], self.slopes[:, self.totals]
        if (inner := self._on_totals(through)) is not None:
            found = _symmetric(sp.block_diag([direct, inner], format="csr"))
            if algebra.is_semidefinite(found):
                return found
        found = _symmetric(direct + through @ self.sums)
        found.resize((len(self.owned) + len(self.totals),) * 2)
        return found if algebra.is_semidefinite(found) else None

    def _on_totals(self, through: sp.csr_array) -> sp.csr_array | None:
        """C with `through == sums.T @ C`, which keeps the Jacobian sparse, or None."""
        used = sp.diags_array((abs(through).sum(axis=0) > 0).astype(float))
        if not through.nnz:
            return None
        sums = used @ self.sums
        gram, target = sums @ sums.T, sums @ through
        diagonal = np.where(gram.diagonal() > 0, gram.diagonal(), 1.0)
        if gram.count_nonzero() == np.count_nonzero(gram.diagonal()):
            inner = sp.diags_array(1 / diagonal) @ target
        elif len(diagonal) <= 2000:
            ridge = sp.csc_array(gram + sp.diags_array(1e-13 * diagonal))
            table = spsolve(ridge, target.toarray())
            inner = sp.csr_array(table * (np.abs(table) > 1e-11 * np.abs(table).max(axis=0)))
        else:
            return None
        misfit = abs(sums.T @ inner - through).sum(axis=1)
        return inner if (misfit <= _ROUNDING * abs(through).sum(axis=1)).all() else None

    @cached_property
    def typical(self) -> tuple[np.ndarray, float]:
        """The likely size of each column, and of a payoff's largest term, judged from the data."""
        form = self.form
        units = np.where(form.owner == form.PRICE, 1.0, form.typical_size) * form.units
        units[0] = 1.0
        return units, float(form.costs.in_units(units).largest().max()) or 1.0


def _symmetric(matrix: sp.csr_array) -> sp.csr_array:
    """The symmetric part, without what is left of skew entries that cancel."""
    found = sp.csr_array((matrix + matrix.T) / 2)
    return sp.csr_array(found.multiply(abs(found) > _ROUNDING * (abs(matrix) + abs(matrix.T))))
