"""The core, the least core and the nucleolus.

A coalition's excess is its worth less its members' shares: what it would gain by leaving.
"""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import highspy
import numpy as np

import gridgame as gg
from gridgame_coalitions._values import Values, Worths, subset_sums

#: In units of the largest gain from cooperating.
_TOLERANCE = 1e-9
#: How many of the most dissatisfied coalitions join the programme at a time, for each player.
_ROWS_PER_PLAYER = 2


@attrs.frozen
class LeastCore:
    """The least that the largest excess can be, and shares that reach it.

    The core is not empty exactly when `excess` is at most zero.
    """

    excess: float
    shares: dict[str, float]


def least_core(values: Values) -> LeastCore:
    """Share the whole so that the most dissatisfied coalition gains least by leaving."""
    game = Worths.of(values)
    if len(game.names) == 1:
        return LeastCore(0.0, game.named(game.alone))
    programme = _Excesses(game, rational=False)
    excess = programme.minimise()
    return LeastCore(excess, game.named(programme.shares))


def in_core(values: Values, shares: Mapping[str, float], *, tolerance: float | None = None) -> bool:
    """Whether the shares sum to the whole and give every coalition at least its worth.

    `tolerance` is in money; by default 1e-7 of the largest worth.
    """
    game = Worths.of(values)
    if set(shares) != set(game.names):
        message = f"got shares for {list(shares)}, expected one for each of {list(game.names)}"
        raise gg.InputError(message, ("shares",))
    if tolerance is None:
        tolerance = 1e-7 * np.abs(game.worth).max()
    excess = game.worth - subset_sums(np.array([shares[name] for name in game.names]))
    return bool(excess.max() <= tolerance and excess[-1] >= -tolerance)


def nucleolus(values: Values, *, pre: bool = False) -> dict[str, float]:
    """The shares that make the largest excess least, then the second largest, and so on.

    Nobody gets less than it is worth alone. `pre` drops that rule and gives the prenucleolus,
    which exists even when the players are worth less together than apart.
    """
    game = Worths.of(values)
    apart, together = game.alone.sum(), game.worth[-1]
    if not pre and apart > together + _TOLERANCE * np.abs(game.worth).max():
        raise gg.InputError(
            f"the players are worth {apart:.10g} apart and only {together:.10g} together, so there "
            "is no nucleolus; pass pre=True for the prenucleolus, or negate costs to get profits",
            ("values",),
        )
    if len(game.names) == 1 or (not pre and apart >= together):
        return game.named(game.alone + (together - apart) / len(game.names))
    programme = _Excesses(game, rational=not pre)
    while programme.undecided:
        programme.minimise()
        programme.settle()
    return game.named(programme.shares)


class _Excesses:
    """Minimises the largest excess among the coalitions whose excess can still change.

    Of the 2^n rows only the violated ones are ever added, and each solve starts from the last.
    Columns are each player's gain over standing alone, then the largest excess.
    """

    def __init__(self, game: Worths, *, rational: bool) -> None:
        self._alone = game.alone
        self._count = count = len(game.names)
        gains = game.worth - subset_sums(self._alone)
        self._scale = float(np.abs(gains).max()) or 1.0
        self._worth = gains / self._scale
        self._gains = np.zeros(count)
        #: Projects on the directions in which the shares can still move.
        self._freedom = np.eye(count) - 1 / count
        #: The worth of each coalition that is neither settled nor a row yet; -inf for the others.
        self._waiting = self._worth.copy()
        self._waiting[[0, -1]] = -np.inf
        self._rows: dict[int, int] = {}
        self._highs = highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("primal_feasibility_tolerance", _TOLERANCE)
        highs.setOptionValue("dual_feasibility_tolerance", _TOLERANCE)
        lower = np.append(np.full(count, 0.0 if rational else -np.inf), -np.inf)
        highs.addVars(count + 1, lower, np.full(count + 1, np.inf))
        highs.changeColCost(count, 1.0)
        highs.addRow(self._worth[-1], self._worth[-1], count, np.arange(count), np.ones(count))
        singles = 1 << np.arange(count)
        self._add(np.union1d(singles, len(gains) - 1 - singles))

    @property
    def shares(self) -> np.ndarray:
        return self._alone + self._scale * self._gains

    @property
    def undecided(self) -> bool:
        return bool(np.trace(self._freedom) > 0.5)

    def minimise(self) -> float:
        """The least largest excess, in money."""
        most = _ROWS_PER_PLAYER * self._count
        while True:
            self._highs.run()
            if (status := self._highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
                reason = self._highs.modelStatusToString(status)
                raise gg.SolverError(f"HiGHS stopped while minimising excesses: {reason}")
            *gains, level = self._highs.getSolution().col_value
            self._gains = np.array(gains)
            excess = self._waiting - subset_sums(self._gains)
            violated = np.flatnonzero(excess > level + _TOLERANCE)
            if not violated.size:
                return level * self._scale + 0.0
            if violated.size > most:
                violated = violated[np.argpartition(excess[violated], -most)[-most:]]
            self._add(violated)

    def settle(self) -> None:
        """Hold the coalitions that are tight in every optimum, and drop those they determine.

        A positive dual proves that; being tight at the optimum in hand does not.
        """
        duals = self._highs.getSolution().row_dual
        for row in [row for row in self._rows if duals[row] > 100 * _TOLERANCE]:
            members = self._members(np.array(self._rows[row]))
            direction = self._freedom @ members
            if (length := direction @ direction) > _TOLERANCE**2 * 1e4:
                self._freedom -= np.outer(direction, direction) / length
                self._highs.changeCoeff(row, self._count, 0.0)
                self._highs.changeRowBounds(row, members @ self._gains, members @ self._gains)
                del self._rows[row]
        # Two generic free directions leave a coalition's total unmoved only if all do.
        probes = np.random.default_rng(0).standard_normal((2, self._count)) @ self._freedom
        settled = np.logical_and(*(np.abs(subset_sums(probe)) < _TOLERANCE for probe in probes))
        self._waiting[settled] = -np.inf
        for row in [row for row, mask in self._rows.items() if settled[mask]]:
            self._highs.changeRowBounds(row, -np.inf, np.inf)
            del self._rows[row]

    def _members(self, masks: np.ndarray) -> np.ndarray:
        return (masks[..., None] >> np.arange(self._count)) & 1

    def _add(self, masks: np.ndarray) -> None:
        self._rows |= dict(enumerate(masks.tolist(), start=self._highs.getNumRow()))
        self._waiting[masks] = -np.inf
        rows, columns = np.nonzero(np.column_stack([self._members(masks), np.ones(len(masks))]))
        starts = np.searchsorted(rows, np.arange(len(masks)))
        bounds = self._worth[masks], np.full(len(masks), np.inf)
        self._highs.addRows(len(masks), *bounds, len(rows), starts, columns, np.ones(len(rows)))
