"""A risk measure."""

from typing import ClassVar

import attrs
import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

import gridgame as gg


@attrs.frozen(kw_only=True)
class Downside:
    """Mean semideviation: the mean total profit less `weight` times its mean shortfall below it."""

    kind: ClassVar[str] = "downside"

    weight: float = gg.field("Weight on the shortfall", default=1.0, minimum=0, maximum=1)

    def value(self, profits: ArrayLike, probabilities: ArrayLike) -> float:
        chances = np.asarray(probabilities)
        totals = np.reshape(profits, (len(chances), -1)).sum(axis=1)
        mean = chances @ totals
        return float(mean - self.weight * chances @ np.maximum(mean - totals, 0))

    def expression(self, profits: cp.Expression, probabilities: np.ndarray) -> cp.Expression:
        totals = profits if profits.ndim == 1 else cp.sum(profits, axis=1)
        mean = probabilities @ totals
        # The same number with no profit subtracted, so that cvxpy sees it rise with each.
        return (1 - self.weight) * mean + self.weight * probabilities @ cp.minimum(totals, mean)
