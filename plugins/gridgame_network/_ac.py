"""The AC optimal power flow in polar voltages, stated with CasADi and solved by Ipopt."""

import casadi
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import gridgame as gg
from gridgame_network._network import Network
from gridgame_network._program import ITERATION_LIMITS, Block, Program, listing
from gridgame_network._topology import column

_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
    "ipopt.print_level": 0,
    "ipopt.sb": "yes",
    # Ipopt would otherwise obey an ipopt.opt in the working folder.
    "ipopt.option_file_name": "",
    "ipopt.tol": 1e-9,
    # QAMD. The default may pick the bundled METIS 4, whose licence limits commercial use.
    "ipopt.mumps_pivot_order": 6,
}


class ACProgram(Program):
    """x holds angles, voltage magnitudes and supply; c holds active, then reactive balances."""

    def __init__(self, network: Network, *, line_limits: bool) -> None:
        super().__init__(network, line_limits=line_limits, reactive=True)
        buses, lines = self.topology.size, network.branches
        impedance = column(lines, "resistance") + 1j * column(lines, "reactance")
        self._series = self.branch_on / np.where(self.branch_on, impedance, 1)
        self._incidence = self.topology.incidence()
        self.stiffness = 2 * (abs(self._incidence).T @ abs(self._series)).max()
        self._rated = np.flatnonzero(np.isfinite(self.ratings))
        self._angled = np.flatnonzero(np.isfinite(self.min_angles) | np.isfinite(self.max_angles))
        self._lay_out()

        x, y = casadi.SX.sym("x", self.size), casadi.SX.sym("y", len(self.lower))
        angle, voltage, supply = casadi.vertsplit(x, [0, buses, 2 * buses, self.size])
        ends = self._branch_powers(angle, voltage)
        rows = casadi.densify(self._rows(angle, voltage, supply, ends))
        cost = casadi.SX.zeros(self.supply.size)
        for coefficients in self.supply.costs[::-1]:
            cost = cost * supply + casadi.DM(coefficients)
        cost = casadi.densify(casadi.sum1(cost))
        self._ipopt = self._solver(x, cost, rows)
        c = casadi.vertcat(rows, x)
        gradient = casadi.densify(casadi.gradient(cost + casadi.dot(y, c), x))
        self._values = _Call(casadi.Function("values", [x, y], [cost, gradient, c]))
        powers = [casadi.densify(power) for end in ends for power in end]
        self._powers = _Call(casadi.Function("powers", [x], powers))
        self._prepare_derivatives()

    def _solver(self, x: casadi.SX, cost: casadi.SX, rows: casadi.SX) -> casadi.Function:
        """Ipopt, with a parameter that draws unlimited outputs toward zero.

        Two units on a bus can trade unlimited reactive power at no cost, and Ipopt diverges along
        such a line. The refinement that follows works on the true cost.
        """
        unlimited = np.flatnonzero(np.isinf(self.supply.upper - self.supply.lower))
        outputs, pull = (
            x[(self.size - self.supply.size + unlimited).tolist(), 0],
            casadi.SX.sym("p"),
        )
        problem = {"x": x, "p": pull, "f": cost + pull * casadi.sumsqr(outputs), "g": rows}
        options = {**_OPTIONS, "ipopt.max_iter": ITERATION_LIMITS["Ipopt"]}
        return casadi.nlpsol("opf", "ipopt", problem, options)

    def _lay_out(self) -> None:
        network, rated, angled = self.network, self._rated, self._angled
        half = self.ratings[rated] / self.base / 2
        rating = self.branch_block("rating", rated, np.full(len(rated), -np.inf), half)
        angles = self.branch_block(
            "angle limit", angled, self.min_angles[angled], self.max_angles[angled]
        )
        least, most = (
            np.where(self.live, column(network.buses, field), 0.0)
            for field in ("min_voltage", "max_voltage")
        )
        self.constrain(
            [
                self.balance("active", self.supply.fixed_losses),
                self.balance("reactive", np.zeros(self.topology.size)),
            ],
            [rating, rating, angles],
            [Block("the voltage limit at bus {}", network.bus_names, least, most)],
        )

    def _branch_powers(self, angle: casadi.SX, voltage: casadi.SX) -> list[list[casadi.SX]]:
        """Active and reactive power entering each branch, at its from end and at its to end."""
        lines, links = self.network.branches, self.topology.branches
        g, b = casadi.DM(self._series.real), casadi.DM(self._series.imag)
        shunt = b + casadi.DM(self.branch_on * column(lines, "charging") / 2)
        near = voltage[links.start.tolist(), 0] / casadi.DM(column(lines, "tap"))
        far = voltage[links.end.tolist(), 0]
        across = _times(self._incidence, angle) - casadi.DM(np.radians(column(lines, "shift")))
        product = near * far
        cos, sin = product * casadi.cos(across), product * casadi.sin(across)
        g_cos, g_sin, b_cos, b_sin = g * cos, g * sin, b * cos, b * sin
        near2, far2 = near**2, far**2
        return [
            [g * near2 - g_cos - b_sin, b_cos - g_sin - shunt * near2],
            [g * far2 - g_cos + b_sin, b_cos + g_sin - shunt * far2],
        ]

    def _rows(
        self, angle: casadi.SX, voltage: casadi.SX, supply: casadi.SX, ends: list[list[casadi.SX]]
    ) -> casadi.SX:
        buses, links, square = self.network.buses, self.topology.branches, voltage**2
        active = _times(self.supply.active, supply)
        active -= casadi.DM(column(buses, "shunt_load") / self.base) * square
        reactive = _times(self.supply.reactive, supply)
        reactive += casadi.DM(column(buses, "shunt_injection") / self.base) * square
        rated, ratings = self._rated.tolist(), []
        # |S|^2 / (2 rating) is smooth at zero flow, and changes as |S| does near the rating.
        scale = casadi.DM(self.base / self.ratings[rated] / 2)
        for at, (p, q) in zip((links.start, links.end), ends, strict=True):
            leaving = self.topology.at(at, self.branch_on)
            active, reactive = active - _times(leaving, p), reactive - _times(leaving, q)
            ratings.append(scale * (p[rated, 0] ** 2 + q[rated, 0] ** 2))
        differences = _times(self._incidence[self._angled], angle)
        return casadi.vertcat(
            active, reactive, *ratings, differences, _times(self.supply.rows, supply)
        )

    def _prepare_derivatives(self) -> None:
        """Reuse the derivatives made for Ipopt, noting where each of their nonzeros belongs."""
        jacobian, hessian = map(self._ipopt.get_function, ("nlp_jac_g", "nlp_hess_l"))
        self._jacobian, self._hessian = _Call(jacobian), _Call(hessian)
        self._jacobian_places = sparse.vstack(
            [_numbered(jacobian.sparsity_out(1), first=2), sparse.eye_array(self.size, dtype=int)],
            format="csr",
        )
        upper = _numbered(hessian.sparsity_out(0), first=1)
        self._hessian_places = (upper + sparse.triu(upper, 1).T).tocoo()

    def evaluate(self, x: np.ndarray, y: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        cost, gradient, c = self._values(x, y)
        return cost[0], gradient.copy(), c.copy()

    def derivatives(
        self, x: np.ndarray, y: np.ndarray
    ) -> tuple[sparse.coo_array, sparse.csr_array]:
        hessian, jacobian = self._hessian_places.copy(), self._jacobian_places.copy()
        hessian.data = self._hessian(x, 0.0, 1.0, y[: self.row_count])[0][hessian.data - 1]
        jacobian.data = np.append(1.0, self._jacobian(x, 0.0)[1])[jacobian.data - 1]
        return hessian, jacobian

    def flows(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        p_from, q_from, p_to, q_to = self._powers(x)
        apparent = np.maximum(np.hypot(p_from, q_from), np.hypot(p_to, q_to))
        return self.base * p_from, self.base * apparent

    def optimise(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows = self.row_count
        answer = self._ipopt(
            x0=self._start(),
            p=1e-7,
            lbg=lower[:rows],
            ubg=upper[:rows],
            lbx=lower[rows:],
            ubx=upper[rows:],
        )
        x = answer["x"].full().ravel()
        y = casadi.vertcat(answer["lam_g"], answer["lam_x"]).full().ravel()
        status = self._ipopt.stats()["return_status"]
        if status == "Infeasible_Problem_Detected":
            raise gg.InfeasibleError(self._conflict(x, y, lower, upper))
        if status not in ("Solve_Succeeded", "Solved_To_Acceptable_Level"):
            status = status.replace("_", " ").lower()
            raise gg.SolverError(
                f"the AC optimal power flow is unsolved: Ipopt ended with '{status}'"
            )
        return x, y

    def _start(self) -> np.ndarray:
        """The voltages that drive least current through the branches, and mid-range outputs.

        A flat start would put huge flows on taps and phase shifters of low impedance.
        """
        lower, upper = self.lower[self.row_count :], self.upper[self.row_count :]
        bounded = np.isfinite(lower) & np.isfinite(upper)
        x = np.clip(0.0, lower, upper)
        x[bounded] = (lower[bounded] + upper[bounded]) / 2
        buses, lines = self.topology.size, self.network.branches
        weighted = self._incidence.T.multiply(abs(self._series))
        laplacian = weighted @ self._incidence
        anchor = np.where(bounded[:buses], 1e6, 1e-6)
        pull = weighted @ np.radians(column(lines, "shift")) + anchor * x[:buses]
        x[:buses] = spsolve((laplacian + sparse.diags_array(anchor)).tocsc(), pull)
        middle = np.log(np.where(self.live & bounded[buses : 2 * buses], x[buses : 2 * buses], 1))
        pull = weighted @ np.log(column(lines, "tap")) + 10 * middle
        x[buses : 2 * buses] = np.exp(
            spsolve((laplacian + 10 * sparse.eye_array(buses)).tocsc(), pull)
        )
        return np.clip(x, lower, upper)

    def _conflict(self, x: np.ndarray, y: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> str:
        c = self.evaluate(x, y)[2]
        excess = np.maximum(lower - c, c - upper)
        worst = np.argsort(-excess)
        broken = self.names(worst[excess[worst] > min(1e-6, excess.max() / 2)])
        tight = np.flatnonzero((abs(excess) < 1e-6) & (lower < upper))
        message = f"Ipopt found no AC dispatch: its nearest point breaks {listing(broken, 5)}"
        strongest = self.names(tight[np.argsort(-abs(y[tight]))])
        if binding := [name for name in strongest if name not in broken]:
            message += f", held back by {listing(binding, 5)}"
        return message + ". This is local evidence, not a proof that none exists"


class _Call:
    """A CasADi function on reused buffers of nonzeros, without the cost of converting matrices."""

    def __init__(self, function: casadi.Function) -> None:
        self._inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self._outputs = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        self._buffer, self._run = function.buffer()
        for position, values in enumerate(self._inputs):
            self._buffer.set_arg(position, values.data)
        for position, values in enumerate(self._outputs):
            self._buffer.set_res(position, values.data)

    def __call__(self, *arguments: np.ndarray | float) -> list[np.ndarray]:
        """The next call overwrites the arrays returned."""
        for values, argument in zip(self._inputs, arguments, strict=True):
            values[:] = argument
        self._run()
        return self._outputs


def _times(matrix: sparse.csr_array, vector: casadi.SX) -> casadi.SX:
    columns = matrix.tocsc()
    pattern = casadi.Sparsity(*columns.shape, columns.indptr.tolist(), columns.indices.tolist())
    return casadi.densify(casadi.mtimes(casadi.DM(pattern, columns.data.tolist()), vector))


def _numbered(pattern: casadi.Sparsity, first: int) -> sparse.csc_array:
    """A matrix of this pattern whose entries count its nonzeros, from `first`."""
    numbers = first + np.arange(pattern.nnz())
    return sparse.csc_array((numbers, pattern.row(), pattern.colind()), pattern.shape)
