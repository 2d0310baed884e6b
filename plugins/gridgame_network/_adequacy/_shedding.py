"""The least load shed under DC flow, at every load level from a few linear programmes."""

from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

import gridgame as gg
from gridgame_network._adequacy._system import System
from gridgame_network._topology import column

#: Among equal totals, prefer the one that spreads the loss most evenly.
_EVENNESS = 1e-5


class _Knot(NamedTuple):
    """The programme's cost, its slope in the load level, and the MW shed by bus."""

    cost: float
    slope: float
    shed: np.ndarray


class Shedding:
    """One programme whose bounds change from state to state, so that each solve starts warm.

        minimise    sum(shed) + small * deepest
        subject to  output + shed - outflow = level * load   at each bus
                    shed <= deepest * load / sum(load),   deepest <= level * sum(load)
                    flow = susceptance * angle difference,   |flow| <= rating

    The level is a variable held by its bounds, so its reduced cost is the slope of the cost.
    """

    def __init__(self, system: System, susceptances: np.ndarray, accuracy: float) -> None:
        self._system, self._accuracy = system, accuracy
        self._highs = _programme(system, susceptances)
        self._changing = np.arange(system.size + len(susceptances), dtype=np.int32)
        self._level = self._highs.getNumCol() - 1

    def curve(self, working: np.ndarray, capacity: np.ndarray, inside: np.ndarray) -> np.ndarray:
        """MW shed at the buses `inside`, as (levels, buses) from the first level that may shed."""
        self._restate(working, capacity, inside)
        levels = np.concatenate([[0.0], self._system.levels])
        top = len(levels) - 1
        knots = {0: _Knot(0.0, 0.0, np.zeros(len(inside))), top: self._solve(levels[top])}
        pending = [(0, top)]
        while pending:
            low, high = pending.pop()
            if (middle := self._bend(levels, low, high, knots[low], knots[high])) is not None:
                knots[middle] = self._solve(levels[middle])
                pending += [(low, middle), (middle, high)]
        whole = max(at for at, knot in knots.items() if knot.cost <= self._accuracy)
        known = sorted(at for at in knots if at >= whole)
        shed = np.array([knots[at].shed for at in known])
        # Where the cost is linear, a blend of the two ends' solutions is optimal too.
        place = np.interp(levels[whole + 1 :], levels[known], np.arange(len(known)))
        return np.maximum(1 - np.abs(place[:, None] - np.arange(len(known))), 0.0) @ shed

    def _bend(self, levels: np.ndarray, low: int, high: int, a: _Knot, b: _Knot) -> int | None:
        """The level near where the ends' tangents meet; None if the convex cost is straight."""
        width, rise = levels[high] - levels[low], b.cost - a.cost
        above, below = rise - a.slope * width, b.slope * width - rise
        if high - low < 2 or min(above, below) <= self._accuracy:
            return None
        meeting = levels[low] + width * below / (above + below)
        return int(np.clip(levels.searchsorted(meeting), low + 1, high - 1))

    def _restate(self, working: np.ndarray, capacity: np.ndarray, inside: np.ndarray) -> None:
        ratings, count = np.where(working, self._system.ratings, 0.0), len(self._changing)
        lower, upper = np.concatenate([0 * capacity, -ratings]), np.concatenate([capacity, ratings])
        self._highs.changeColsBounds(count, self._changing, lower, upper)
        slack = np.where(np.concatenate([inside, working]), 0.0, np.inf)
        self._highs.changeRowsBounds(count, self._changing, -slack, slack)

    def _solve(self, level: float) -> _Knot:
        highs, optimal = self._highs, highspy.HighsModelStatus.kOptimal
        highs.changeColBounds(self._level, level, level)
        highs.run()
        if highs.getModelStatus() != optimal:
            highs.clearSolver()
            highs.run()
        if highs.getModelStatus() != optimal:
            status = highs.modelStatusToString(highs.getModelStatus()).lower()
            raise gg.SolverError(f"load shedding is unsolved: HiGHS ended with '{status}'")
        if (cost := highs.getObjectiveValue()) <= self._accuracy:
            return _Knot(0.0, 0.0, np.zeros(self._system.size))
        solution, first = highs.getSolution(), len(self._changing)
        shed = np.maximum(solution.col_value[first : first + self._system.size], 0.0)
        return _Knot(cost, solution.col_dual[-1], shed * (self._system.loads > 0))


def _programme(system: System, susceptances: np.ndarray) -> highspy.Highs:
    """Columns: output, flow, shed, angle, DC lines each way, the deepest cut and the level."""
    buses, lines, links = system.size, len(susceptances), system.links
    each, loads = sparse.eye_array(buses, format="csc"), system.loads[:, None]
    leaving = each[:, system.ends[0]] - each[:, system.ends[1]]
    sending, receiving = each[:, system.link_ends.ravel()], each[:, system.link_ends[::-1].ravel()]
    carried = receiving * np.tile(1 - np.maximum(column(links, "loss_rate"), 0.0), 2) - sending
    # Angles are scaled so that the coefficients lie around one.
    pull = leaving.T * (susceptances / np.median(np.abs(susceptances)))[:, None] if lines else None
    rows = sparse.block_array(
        [
            [each, -leaving, each, sparse.csc_array((buses, buses)), carried, None, -loads],
            [None, -sparse.eye_array(lines), None, pull, None, None, None],
            [None, None, each, None, None, -loads / loads.sum(), None],
            [None, None, None, None, None, np.ones((1, 1)), -loads.sum(keepdims=True)],
        ],
        format="csc",
    )
    carrying = np.maximum([*column(links, "capacity"), *-column(links, "minimum")], 0.0)
    sizes = [buses + lines, buses, buses, len(carrying), 1, 1]
    cost = np.repeat([0, 1, 0, 0, _EVENNESS, 0], sizes)
    lower = np.repeat([0, 0, -np.inf, 0, 0, 0], sizes)
    upper = np.concatenate([np.full(sum(sizes[:3]), np.inf), carrying, [np.inf, 0]])
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
    nothing, count = np.zeros(0, np.int32), rows.shape[0]
    highs.addRows(count, np.full(count, -np.inf), np.zeros(count), 0, nothing, nothing, np.zeros(0))
    highs.addCols(
        len(cost), cost, lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data
    )
    return highs
