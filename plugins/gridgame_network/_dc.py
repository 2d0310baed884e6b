"""The DC optimal power flow: a linear or convex quadratic programme."""

from functools import cached_property

import highspy
import numpy as np
from scipy import sparse

import gridgame as gg
from gridgame_network._dc_model import DCModel
from gridgame_network._network import Network
from gridgame_network._program import ITERATION_LIMITS, Program, listing

_OPTIMAL = highspy.HighsModelStatus.kOptimal


class DCProgram(Program):
    """Lossless flow linear in the angles. HiGHS solves linear costs, and PIQP quadratic ones."""

    def __init__(self, network: Network, *, line_limits: bool) -> None:
        super().__init__(network, line_limits=line_limits, reactive=False)
        self._model = model = DCModel(network)
        _check_costs(network, model)
        supply, base, buses = self.supply, self.base, self.topology.size
        rated, angled = np.flatnonzero(np.isfinite(self.ratings)), self._angled_branches()
        rating, shift = self.ratings[rated] / base, model.shift_flow[rated] / base
        fixed_load = (model.shunt_load + model.shift_injection) / base + supply.fixed_losses
        limits = [
            self.branch_block("rating", rated, -rating - shift, rating - shift),
            self.branch_block(
                "angle limit", angled, self.min_angles[angled], self.max_angles[angled]
            ),
        ]
        self.constrain([self.balance("active", fixed_load)], limits, [])
        self._rows = sparse.block_array(
            [
                [-model.susceptance / base, supply.active],
                [model.flow[rated] / base, None],
                [model.incidence[angled], None],
                [None, supply.rows],
            ],
            format="csc",
        )
        self._jacobian = sparse.vstack([self._rows, sparse.eye_array(self.size)], format="csr")
        self._transposed = self._jacobian.T.tocsr()
        self._fixed_cost = supply.costs[0].sum()
        self._slope = np.concatenate([np.zeros(buses), supply.costs[1]])
        self._curvature = np.concatenate([np.zeros(buses), 2 * supply.costs[2]])
        self._hessian = sparse.diags_array(self._curvature).tocoo()
        self.linear = not self._curvature.any()
        self.stiffness = abs(model.susceptance).sum(axis=1).max() / base

    def _angled_branches(self) -> np.ndarray:
        """Branches whose angle limits say more than their ratings do."""
        model = self._model
        per_radian = np.where(self.branch_on, abs(model.flow).sum(axis=1) / 2, 1.0)
        widest = (self.ratings + abs(model.shift_flow)) / per_radian
        return np.flatnonzero((self.min_angles > -widest) | (self.max_angles < widest))

    def evaluate(self, x: np.ndarray, y: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        rise = self._curvature * x
        cost = self._fixed_cost + (self._slope + rise / 2) @ x
        return cost, self._slope + rise + self._transposed @ y, self._jacobian @ x

    def derivatives(
        self, x: np.ndarray, y: np.ndarray
    ) -> tuple[sparse.coo_array, sparse.csr_array]:
        return self._hessian, self._jacobian

    def flows(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        model = self._model
        flows = (model.flow @ x[: self.topology.size] + model.shift_flow) * self.branch_on
        return flows, abs(flows)

    def optimise(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self.linear and (answer := self._interior_point(lower, upper)):
            return answer
        if self.linear and (answer := self._simplex(lower, upper)):
            return answer
        if conflict := self._conflict(lower, upper):
            raise gg.InfeasibleError(conflict)
        if answer := self._simplex(lower, upper):
            return answer
        status = self._highs.modelStatusToString(self._highs.getModelStatus()).lower()
        raise gg.SolverError(f"the DC optimal power flow is unsolved: HiGHS ended with '{status}'")

    @cached_property
    def _highs(self) -> highspy.Highs:
        highs = _linear_programme(self._slope, self._rows, self.lower, self.upper)
        if not self.linear:
            square = self._hessian.tocsc()
            highs.passHessian(self.size, square.nnz, 1, square.indptr, square.indices, square.data)
        return highs

    def _simplex(
        self, lower: np.ndarray, upper: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """HiGHS keeps its basis, so this starts from the last solution."""
        highs, count = self._highs, self.balance_count
        highs.changeRowsBounds(count, np.arange(count), lower[:count], upper[:count])
        highs.run()
        if highs.getModelStatus() != _OPTIMAL:
            return None
        solution = highs.getSolution()
        return np.array(solution.col_value), -np.array(solution.row_dual + solution.col_dual)

    def _interior_point(
        self, lower: np.ndarray, upper: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        import piqp

        equal = lower == upper
        ranged = ~equal & (np.isfinite(lower) | np.isfinite(upper))
        solver = piqp.SparseSolver()
        solver.settings.max_iter = ITERATION_LIMITS["PIQP"]
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-9
        solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-11
        square, equalities, ranges = (
            sparse.csc_matrix(matrix)
            for matrix in (self._hessian, self._jacobian[equal], self._jacobian[ranged])
        )
        solver.setup(
            square, self._slope, equalities, lower[equal], ranges, lower[ranged], upper[ranged]
        )
        if solver.solve() != piqp.PIQP_SOLVED:
            return None
        y = np.zeros(len(lower))
        y[equal], y[ranged] = solver.result.y, solver.result.z_u - solver.result.z_l
        return np.array(solver.result.x), y

    def _conflict(self, lower: np.ndarray, upper: np.ndarray) -> str | None:
        """Why no dispatch exists, or None unless that is proved.

        Every row may be broken at a cost, the balances most cheaply. If the least cost is above
        zero, the limits with multipliers cannot all hold together with the balances.
        """
        rows, buses = self.row_count, self.balance_count
        penalty = np.tile(np.where(np.arange(rows) < buses, 1.0, 1e3 * max(1, self.stiffness)), 2)
        slack = sparse.eye_array(rows)
        highs = _linear_programme(
            np.concatenate([np.zeros(self.size), penalty]),
            sparse.hstack([self._rows, slack, -slack], format="csc"),
            np.concatenate([lower, np.zeros(2 * rows)]),
            np.concatenate([upper, np.full(2 * rows, np.inf)]),
        )
        highs.run()
        if highs.getModelStatus() != _OPTIMAL or highs.getObjectiveValue() < 1e-8:
            return None
        solution = highs.getSolution()
        broken = np.reshape(solution.col_value[self.size :], (2, rows))[:, :buses].sum(axis=0)
        weights = np.abs(solution.row_dual + solution.col_dual[: self.size])
        limits = listing(self.names(np.flatnonzero((weights > 1e-7) & (lower < upper))))
        message = f"no DC dispatch meets the load within {limits or 'the fixed outputs and angles'}"
        if short := [self.network.buses[bus].name for bus in np.flatnonzero(broken > 1e-9)]:
            amount = broken.sum() * self.base
            message += f"; the nearest is {amount:,.6g} MW out of balance, at bus {listing(short)}"
        return message


def _linear_programme(
    cost: np.ndarray, rows: sparse.csc_array, lower: np.ndarray, upper: np.ndarray
) -> highspy.Highs:
    """`lower` and `upper` bound the rows and then the variables."""
    count, size = rows.shape
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("simplex_iteration_limit", ITERATION_LIMITS["HiGHS"])
    highs.setOptionValue("qp_iteration_limit", min(ITERATION_LIMITS["HiGHS"], 100 * size))
    highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
    highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
    nothing = np.zeros(0, np.int32)
    highs.addRows(count, lower[:count], upper[:count], 0, nothing, nothing, np.zeros(0))
    highs.addCols(
        size,
        cost,
        lower[count:],
        upper[count:],
        rows.nnz,
        rows.indptr[:-1],
        rows.indices,
        rows.data,
    )
    return highs


def _check_costs(network: Network, model: DCModel) -> None:
    for table, on in (("generators", model.generator_on), ("dc_lines", model.dc_line_on)):
        for position in np.flatnonzero(on).tolist():
            row = getattr(network, table)[position]
            if any(row.higher_costs):
                message = "the DC model takes costs up to quadratic; the AC model takes any power"
                raise gg.InputError(message, (table, position, "higher_costs"))
            if row.quadratic_cost < 0:
                message = f"got {row.quadratic_cost:g}, but the DC model needs a convex cost"
                raise gg.InputError(message, (table, position, "quadratic_cost"))
