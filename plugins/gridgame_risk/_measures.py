"""Coherent risk measures of profit, (scenarios,) or (scenarios, periods). Higher is better.

cvxpy is imported only where an expression is asked for, because loading it is slow.
"""

from typing import Any, ClassVar, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

import gridgame as gg
from gridgame_risk._outcomes import checked, checked_probabilities, lower_tail, spread, totals

By = Literal["horizon", "period"]

_CONFIDENCE = "The tail is the worst 1 - confidence of probability"
_BY = "Take the CVaR of the total over the horizon, or of each period's profit and add them"


class _Measure:
    """Checks the inputs once for every measure. The private methods give the expectation."""

    __slots__ = ()

    def value(self, profits: ArrayLike, probabilities: ArrayLike | None = None) -> float:
        """The measure as a number. Scenarios are equally likely unless probabilities are given."""
        return float(self._value(*checked(profits, probabilities)))

    def weights(self, profits: ArrayLike, probabilities: ArrayLike | None = None) -> np.ndarray:
        """Risk-adjusted probabilities, shaped like the profits: a supergradient of `value`.

        `(weights * other).sum()` is at least `value(other)`, and equal to it at these profits.
        """
        return self._weights(*checked(profits, probabilities))

    def expression(self, profits: Any, probabilities: ArrayLike | None = None) -> Any:
        """A concave cvxpy expression whose maximum over any variables it adds is `value`."""
        import cvxpy as cp

        if not isinstance(profits, cp.Expression):
            profits = cp.Constant(np.asarray(profits, dtype=float))
        found = checked_probabilities(profits.shape, probabilities)
        if np.count_nonzero(found) == 1:
            return found @ _total(profits)
        return self._expression(profits, found)

    def _value(self, profits: np.ndarray, probabilities: np.ndarray) -> float:
        return probabilities @ totals(profits)

    def _weights(self, profits: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        return spread(probabilities, profits)

    def _expression(self, profits: Any, probabilities: np.ndarray) -> Any:
        return probabilities @ _total(profits)


def _total(profits: Any) -> Any:
    return profits if profits.ndim == 1 else profits.sum(axis=1)


class _Blend(_Measure):
    """(1 - weight) mean + weight CVaR."""

    __slots__ = ()
    confidence: float
    by: By

    @property
    def _tail_weight(self) -> float:
        raise NotImplementedError

    def _by_period(self, profits: Any) -> bool:
        return self.by == "period" and profits.ndim == 2

    def _value(self, profits: np.ndarray, probabilities: np.ndarray) -> float:
        weight, total = self._tail_weight, totals(profits)
        value = (1 - weight) * (probabilities @ total) if weight < 1 else 0.0
        if weight > 0:
            for column in _columns(profits) if self._by_period(profits) else (total,):
                tail, shares = lower_tail(column, probabilities, 1 - self.confidence)
                value += weight * (shares @ column[tail])
        return value

    def _weights(self, profits: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        if self._by_period(profits):
            return np.array([self._weights(row, probabilities) for row in _columns(profits)]).T
        tail, shares = lower_tail(totals(profits), probabilities, 1 - self.confidence)
        weights = (1 - self._tail_weight) * probabilities
        weights[tail] += self._tail_weight * shares
        return spread(weights, profits)

    def _expression(self, profits: Any, probabilities: np.ndarray) -> Any:
        weight, mean = self._tail_weight, probabilities @ _total(profits)
        if weight == 0 or self.confidence == 0:
            return mean
        cvar = self._cvar(profits if self._by_period(profits) else _total(profits), probabilities)
        return cvar if weight == 1 else (1 - weight) * mean + weight * cvar

    def _cvar(self, profits: Any, probabilities: np.ndarray) -> Any:
        """Rockafellar and Uryasev's form, v - E[(v - profit)+] / (1 - confidence), by column."""
        import cvxpy as cp

        scaled = probabilities / (1 - self.confidence)
        if profits.ndim == 1:
            threshold = cp.Variable()
            return threshold - scaled @ cp.pos(threshold - profits)
        thresholds = cp.Variable((1, profits.shape[1]))
        shortfall = cp.pos(np.ones((len(scaled), 1)) @ thresholds - profits)
        return cp.sum(thresholds) - cp.sum(scaled @ shortfall)


def _columns(profits: np.ndarray) -> np.ndarray:
    """The transpose, (periods, scenarios), copied in blocks that stay in the processor's cache."""
    if profits.flags.f_contiguous:
        return profits.T
    columns = np.empty(profits.shape[::-1])
    for start in range(0, len(profits), 1024):
        columns[:, start : start + 1024] = profits[start : start + 1024].T
    return columns


@attrs.frozen(kw_only=True)
class Expectation(_Measure):
    """Risk neutral: the probability-weighted mean of total profit."""

    kind: ClassVar[str] = "expectation"
    by: ClassVar[By] = "horizon"


@attrs.frozen(kw_only=True)
class CVaR(_Blend):
    """Conditional value at risk: the mean of the worst 1 - confidence of profit.

    The scenario on the edge of the tail counts for just the part of it that lies inside.
    """

    kind: ClassVar[str] = "cvar"
    confidence: float = gg.field(_CONFIDENCE, default=0.95, minimum=0, below=1)
    by: By = gg.field(_BY, default="horizon")

    @property
    def _tail_weight(self) -> float:
        return 1.0


@attrs.frozen(kw_only=True)
class MeanCVaR(_Blend):
    """(1 - weight) mean + weight CVaR. For mean + A CVaR, set weight = A / (1 + A)."""

    kind: ClassVar[str] = "mean-cvar"
    confidence: float = gg.field(_CONFIDENCE, default=0.95, minimum=0, below=1)
    weight: float = gg.field(
        "Weight of the CVaR: 0 is risk neutral, 1 the CVaR alone", default=0.5, minimum=0, maximum=1
    )
    by: By = gg.field(_BY, default="horizon")

    @property
    def _tail_weight(self) -> float:
        return self.weight


@attrs.frozen(kw_only=True)
class WorstCase(_Measure):
    """The lowest total profit among the scenarios whose probability is above zero."""

    kind: ClassVar[str] = "worst-case"
    by: ClassVar[By] = "horizon"

    def _value(self, profits: np.ndarray, probabilities: np.ndarray) -> float:
        return totals(profits)[probabilities > 0].min()

    def _weights(self, profits: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        weights = np.zeros(len(profits))
        weights[np.where(probabilities > 0, totals(profits), np.inf).argmin()] = 1
        return spread(weights, profits)

    def _expression(self, profits: Any, probabilities: np.ndarray) -> Any:
        import cvxpy as cp

        total = _total(profits)
        return cp.min(total if probabilities.all() else total[np.flatnonzero(probabilities)])
