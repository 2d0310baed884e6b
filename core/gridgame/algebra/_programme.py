"""Convex programmes over polynomials: PIQP for linear constraints, Clarabel for the rest."""

from __future__ import annotations

import warnings
from typing import Any, Literal, NamedTuple

import attrs
import cvxpy as cp
import numpy as np
import piqp
import scipy.sparse as sp

from gridgame.algebra._curvature import as_squares
from gridgame.algebra._quadratic import Quadratic

Status = Literal["optimal", "infeasible", "unbounded", "failed"]

#: Up to this many matrix entries a dense solve beats building sparse matrices.
_DENSE = 4000
_STATUS: dict[str, Status] = {
    cp.OPTIMAL: "optimal",
    cp.OPTIMAL_INACCURATE: "optimal",  # within the reduced tolerances set in `_clarabel`
    cp.INFEASIBLE: "infeasible",
    cp.UNBOUNDED: "unbounded",
}


class Cone(NamedTuple):
    """A cvxpy constraint, or an atom with a `bound` above (sign 1) or below it, applied to rows.

    `inputs` holds the rows that stand for each argument of `item`, or None to keep the argument.
    """

    item: Any
    inputs: tuple[np.ndarray | None, ...]
    bound: np.ndarray | None = None
    sign: int = 0

    @property
    def rows(self) -> np.ndarray:
        return np.concatenate([rows for rows in (*self.inputs, self.bound) if rows is not None])

    def within(self, rows: np.ndarray) -> Cone:
        """The same cone in a programme that keeps only these rows, in rising order."""
        *inputs, bound = (
            None if old is None else rows.searchsorted(old) for old in (*self.inputs, self.bound)
        )
        return self._replace(inputs=tuple(inputs), bound=bound)


class Optimum(NamedTuple):
    """How a programme ended. The numbers mean something only if `status` is optimal.

    `multipliers` holds, for each row, the fall in cost for each unit that the row may exceed zero.
    """

    status: Status
    z: np.ndarray
    multipliers: np.ndarray
    cost: float


@attrs.frozen(eq=False, kw_only=True)
class Programme:
    """Minimise the convex `cost(z)` with `lower <= z <= upper` and `rows(z) <= 0`.

    Rows marked `equal` are affine and must be zero; the others are convex. Rows that feed `cones`
    are bound by those alone. z[0] is 1 whatever its bounds. `units` is the rough size of each
    column, 1 by default; rows and cost are scaled here, so their units do not matter.
    """

    cost: Quadratic
    rows: Quadratic
    equal: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    cones: tuple[Cone, ...] = ()
    units: np.ndarray | None = None

    def solve(self) -> Optimum:
        """The global optimum, to about 1e-9 of the size of the cost's terms."""
        z = np.clip(0.0, self.lower, self.upper)
        z[0] = 1.0
        mentioned = np.zeros(len(z), dtype=bool)
        for columns in (0, self.cost.left, self.cost.right, self.rows.left, self.rows.right):
            mentioned[columns] = True
        used = mentioned.nonzero()[0]
        units = np.ones(len(used)) if self.units is None else np.append(1.0, self.units[used[1:]])
        scaled, cost_size, row_sizes = self._scaled(used, units)
        status, y, multipliers = _dispatch(scaled)
        z[used[1:]] = np.clip(y * units[1:], self.lower[used[1:]], self.upper[used[1:]])
        return Optimum(status, z, multipliers * cost_size / row_sizes, float(self.cost(z).sum()))

    def _scaled(self, used: np.ndarray, units: np.ndarray) -> tuple[Programme, float, np.ndarray]:
        place = np.zeros(len(self.lower), dtype=int)
        place[used] = np.arange(len(used))
        cost = self.cost.terms(self.cost.left > 0).total().renumber(place).in_units(units).merged()
        rows = self.rows.renumber(place).in_units(units)
        cost_size, row_sizes = float(cost.largest()[0]) or 1.0, rows.largest()
        row_sizes[row_sizes == 0] = 1.0
        for cone in self.cones:
            row_sizes[cone.rows] = 1.0
        scaled = Programme(
            cost=cost.scale(1 / cost_size),
            rows=rows.scale(1 / row_sizes),
            equal=self.equal,
            lower=self.lower[used] / units,
            upper=self.upper[used] / units,
            cones=self.cones,
        )
        return scaled, cost_size, row_sizes


_Answer = tuple[Status, np.ndarray, np.ndarray]


def _dispatch(problem: Programme) -> _Answer:
    nothing = np.zeros(len(problem.lower) - 1), np.zeros(problem.rows.size)
    if len(problem.lower) == 1:
        values = problem.rows(np.ones(1))
        broken = np.where(problem.equal, np.abs(values), values) > 1e-9
        return "infeasible" if broken.any() and not problem.cones else "optimal", *nothing
    if not np.isfinite(problem.cost.weight.sum() + problem.rows.weight.sum()):
        return "failed", *nothing
    if problem.rows.is_affine and not problem.cones and (found := _piqp(problem)):
        return found
    status, *answer = _clarabel(problem)
    return (status, *answer) if status == "optimal" else (status, *nothing)  # type: ignore[return-value]


def _piqp(problem: Programme) -> _Answer | None:
    """None unless solved: PIQP's verdicts of infeasibility are not reliable enough to report."""
    width, cost, rows, equal = len(problem.lower), problem.cost, problem.rows, problem.equal
    linear = cost.terms(cost.right == 0)
    slope = np.bincount(linear.left, linear.weight, width)[1:].astype(float)
    limit = -rows.terms(rows.left == 0)(np.ones(1))
    if width * (width + rows.size) <= _DENSE:
        solver, table, square = (
            piqp.DenseSolver(),
            np.zeros((rows.size, width)),
            np.zeros((width,) * 2),
        )
        np.add.at(table, (rows.row, rows.left), rows.weight)
        np.add.at(square, (cost.left, cost.right), cost.weight)
        square, convert = square + square.T, np.asfortranarray
        first = second = np.zeros(0, dtype=int)
    else:
        solver, table, square = piqp.SparseSolver(), rows.matrix(width), cost.hessian(width)
        convert = sp.csc_matrix
        first, second = _opposites(table[:, 1:], limit, (~equal).nonzero()[0])
        if len(first) and np.diff(table[:, 1:].indptr)[~equal].max() <= 2:
            # Limits on differences, such as ramps, can be eliminated as cheaply as bounds.
            solver.settings.kkt_solver = piqp.KKTSolver.sparse_ldlt_ineq_cond
    # PIQP limits a row from both sides for the cost of one.
    kept, least = ~equal, np.full(rows.size, -np.inf)
    kept[second], least[first] = False, -limit[second]
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = 1e-10
    settings.eps_rel = settings.eps_duality_gap_rel = 1e-10
    settings.max_iter = 100
    solver.setup(
        *(convert(square[1:, 1:]), slope, convert(table[equal][:, 1:]), limit[equal]),
        *(convert(table[kept][:, 1:]), least[kept], limit[kept]),
        *(problem.lower[1:], problem.upper[1:]),
    )
    if solver.solve() != piqp.PIQP_SOLVED:
        return None
    multipliers = np.zeros(rows.size)
    multipliers[equal], multipliers[kept] = solver.result.y, solver.result.z_u
    multipliers[second] = solver.result.z_l[kept.cumsum()[first] - 1]
    return "optimal", np.array(solver.result.x), multipliers


def _opposites(table: sp.csr_array, limit: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """(2, pairs) of `rows` of `table @ x <= limit` that leave one sum room between two limits."""
    marks = (table @ np.random.default_rng(0).uniform(1, 2, table.shape[1]))[rows]
    up, down = marks > 0, marks < 0
    _, rising, falling = np.intersect1d(marks[up], -marks[down], return_indices=True)
    first, second = pairs = np.array([rows[up][rising], rows[down][falling]])
    cancel = abs(table[first] + table[second]).sum(axis=1) == 0
    return pairs[:, cancel & (limit[first] + limit[second] > 1e-6)]


def _clarabel(problem: Programme) -> tuple[Status, Any, np.ndarray]:
    y = cp.Variable(len(problem.lower) - 1)
    ordinary = np.ones(problem.rows.size, dtype=bool)
    for cone in problem.cones:
        ordinary[cone.rows] = False
    stated = []
    for rows, equal in ((ordinary & problem.equal, True), (ordinary & ~problem.equal, False)):
        if rows.any():
            side = _convex(problem.rows.take(rows.nonzero()[0]), y)
            stated.append((rows, side == 0 if equal else side <= 0))
    constraints = [constraint for _, constraint in stated]
    constraints += [_cone(cone, problem.rows, y) for cone in problem.cones]
    for sign, limit in ((-1, problem.lower[1:]), (1, problem.upper[1:])):
        if len(at := np.isfinite(limit).nonzero()[0]):
            constraints.append(sign * (y[at] - limit[at]) <= 0)
    cost = cp.sum(_affine(problem.cost, y))
    if not problem.cost.is_affine:
        cost += cp.quad_form(y, problem.cost.hessian(y.size + 1)[1:, 1:] / 2, assume_PSD=True)
    status = _run(cp.Problem(cp.Minimize(cost), constraints))
    multipliers = np.zeros(problem.rows.size)
    for rows, constraint in stated if status == "optimal" else ():
        multipliers[rows] = constraint.dual_value
    return status, y.value, multipliers


def _run(problem: cp.Problem) -> Status:
    reduced = {f"reduced_tol_{name}": 1e-7 for name in ("gap_abs", "gap_rel", "feas")}
    for accuracy, step in ((1e-10, 0.99), (1e-8, 0.8)):
        wanted = {f"tol_{name}": accuracy for name in ("gap_abs", "gap_rel", "feas")}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                problem.solve(
                    solver=cp.CLARABEL,
                    warm_start=False,
                    max_step_fraction=step,
                    **wanted,
                    **reduced,
                )
        except cp.SolverError:
            continue
        if problem.status in _STATUS:
            return _STATUS[problem.status]
    return "failed"


def _affine(form: Quadratic, y: cp.Variable) -> cp.Expression:
    table = form.matrix(y.size + 1)
    return table[:, 1:] @ y + table[:, [0]].toarray().ravel()


def _convex(form: Quadratic, y: cp.Variable) -> cp.Expression:
    if form.is_affine:
        return _affine(form, y)
    roots, rows = as_squares(form)
    if not roots.size:
        return _affine(form, y)
    sums = sp.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (form.size, len(rows)))
    return _affine(form, y) + sums @ cp.square(_affine(roots, y))


def _cone(cone: Cone, rows: Quadratic, y: cp.Variable) -> cp.Constraint:
    def shaped(at: np.ndarray, like: Any) -> cp.Expression:
        return cp.reshape(_affine(rows.take(at), y), like.shape, order="F")

    pairs = zip(cone.inputs, cone.item.args, strict=True)
    item = cone.item.copy([arg if at is None else shaped(at, arg) for at, arg in pairs])
    if cone.bound is None:
        return item
    return cone.sign * (item - shaped(cone.bound, item)) <= 0
