"""The linearised optimality conditions of an active set, factorised once and solved often."""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

#: Added to the diagonal so that dependent constraints and costless directions stay solvable.
#: It perturbs steps, never the residuals that they remove, so solutions do not depend on it.
REGULARISATION = 1e-9


class KKT:
    """Solves H dx + J^T dy = a, J dx = b over the active rows of J, with dy zero on the others.

    Rows that join or leave the factorised set border the matrix, at one solve each.
    """

    def __init__(self, hessian: sparse.coo_array, jacobian: sparse.csr_array, active: np.ndarray):
        self.hessian, self.jacobian, self.active = hessian, jacobian, active
        self._size = size = jacobian.shape[1]
        self._rows = np.flatnonzero(active)
        self._place = size + np.cumsum(active) - 1
        total = size + len(self._rows)
        self._shift = np.where(np.arange(total) < size, REGULARISATION, -REGULARISATION)
        lengths = np.diff(jacobian.indptr)
        kept = np.repeat(active, lengths)
        row, col = np.repeat(self._place, lengths)[kept], jacobian.indices[kept]
        values, diagonal = jacobian.data[kept], np.arange(total)
        places = (
            np.concatenate([hessian.row, row, col, diagonal]),
            np.concatenate([hessian.col, col, row, diagonal]),
        )
        entries = np.concatenate([hessian.data, values, values, self._shift])
        # Power networks fill in too little for supernodes to pay.
        self._lu = splu(sparse.csc_array((entries, places), (total, total)), relax=1, panel_size=1)
        self._borders: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._schur: tuple[bytes, np.ndarray, np.ndarray, np.ndarray] | None = None

    def solve(
        self, active: np.ndarray, a: np.ndarray, b: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """dx and dy for any active set near the factorised one."""
        step = self._lu.solve(np.concatenate([a, b[self._rows]]))
        dy = np.zeros(len(active))
        changed = np.flatnonzero(active != self.active)
        if len(changed):
            borders, responses, schur = self._bordered(changed)
            extra = lapack.dgesv(schur, active[changed] * b[changed] - borders @ step)[2]
            step -= extra @ responses
            dy[changed] = extra
        dy[self._rows] = step[self._size :]
        return step[: self._size], dy * active

    def _bordered(self, changed: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if self._schur is None or self._schur[0] != changed.tobytes():
            self._borders = {
                row: self._borders.get(row) or self._border(row) for row in changed.tolist()
            }
            borders, responses = map(np.array, zip(*self._borders.values(), strict=True))
            schur = np.diag(-REGULARISATION * ~self.active[changed]) - borders @ responses.T
            self._schur = changed.tobytes(), borders, responses, schur
        return self._schur[1:]

    def _border(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """A joining row brings its gradient. A leaving one gains a slack that pins its dy."""
        border = np.zeros(len(self._shift))
        if self.active[row]:
            border[self._place[row]] = 1.0
        else:
            span = slice(*self.jacobian.indptr[row : row + 2])
            border[self.jacobian.indices[span]] = self.jacobian.data[span]
        return border, self._lu.solve(border)

    def multiplier_changes(self, shifts: np.ndarray) -> np.ndarray:
        """dy of the first rows when their bounds move by each column of `shifts`."""
        rows = self._rows[self._rows < len(shifts)]
        span = slice(self._size, self._size + len(rows))
        changes = np.zeros(shifts.shape)
        # A few columns at a time stay in the processor's cache.
        for first in range(0, shifts.shape[1], 32):
            moves = shifts[rows, first : first + 32]
            wanted = np.zeros((len(self._shift), moves.shape[1]), order="F")
            wanted[span] = moves
            step = self._lu.solve(wanted)
            if REGULARISATION * abs(step[span]).max() > 1e-6 * abs(moves).max():
                step = self._unregularised(step)
            changes[rows, first : first + 32] = step[span]
        return changes

    def _unregularised(self, step: np.ndarray) -> np.ndarray:
        """The slope alone, where dependent rows cannot follow a shift and multipliers would jump.

        T = (factorised matrix)^-1 (regularisation) is 1 on such a jump and small on the rest, whose
        exact value is (1 - T)^-1 step. (1 - T)^3 (1 + 4 T) matches that and removes the jump.
        """
        for weight in (4, -1, -1, -1):
            step = step + weight * self._lu.solve(self._shift[:, None] * step)
        return step
