"""Uncertain quantities, stated the same way for trees, Taguchi arrays and samples."""

from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np

import gridgame as gg


def check_length(series: gg.Series, periods: int, place: tuple[str | int, ...]) -> None:
    if isinstance(series, tuple) and len(series) not in (1, periods):
        expected = f"one number, or one for each of the {periods} periods"
        raise gg.InputError(f"got {len(series)} values, expected {expected}", place)


def stack(rows: Sequence[gg.Series]) -> np.ndarray:
    """Numbers and series of one length as (rows, periods), or (rows, 1) if all are numbers."""
    arrays = [np.atleast_1d(np.asarray(row, dtype=float)) for row in rows]
    found = np.empty((len(arrays), max(map(len, arrays))))
    for index, array in enumerate(arrays):
        found[index] = array
    return found


def given_or_equal(probabilities: Sequence[float] | None, count: int) -> np.ndarray:
    if probabilities is None:
        return np.full(count, 1 / count)
    return gg.check_probabilities(probabilities, count)


@attrs.frozen(kw_only=True)
class Factor:
    """What every kind of factor offers. Arrays have one column if no parameter is a series."""

    name: str = gg.field("The name by which players and markets refer to this factor")

    def series(self) -> dict[tuple[str | int, ...], gg.Series]:
        """Every parameter that may be a series, by its place."""
        raise NotImplementedError

    def discretise(self) -> tuple[np.ndarray, np.ndarray]:
        """Levels, (levels, periods), and their probabilities, all above zero."""
        raise NotImplementedError

    def level_count(self) -> int:
        """How many levels `discretise` gives, without the work."""
        raise NotImplementedError

    def quantile(self, shares: np.ndarray) -> np.ndarray:
        """The values below which these shares of probability lie, for (draws, periods or 1)."""
        raise NotImplementedError

    def width(self) -> int:
        """The length of the longest series."""
        return max((np.size(series) for series in self.series().values()), default=1)

    def __attrs_post_init__(self) -> None:
        width = self.width()
        for place, series in self.series().items():
            if np.size(series) == 0 or np.size(series) not in (1, width):
                expected = f"one number or {width}, like this factor's longest series"
                raise gg.InputError(f"got {np.size(series)} values, expected {expected}", place)
            if not np.isfinite(series).all():
                raise gg.InputError("got inf, expected a finite number", place)


@attrs.frozen(kw_only=True)
class Discrete(Factor):
    """A factor that takes one of a few levels."""

    kind: ClassVar[str] = "discrete"
    values: tuple[gg.Series, ...] = gg.field("The levels, each a number or a series by period")
    probabilities: tuple[float, ...] | None = gg.field(
        "The probability of each level; equal if left out", default=None
    )

    def __attrs_post_init__(self) -> None:
        if not self.values:
            raise gg.InputError("is empty, expected at least one level", ("values",))
        super().__attrs_post_init__()
        given_or_equal(self.probabilities, len(self.values))

    def series(self) -> dict[tuple[str | int, ...], gg.Series]:
        return {("values", index): level for index, level in enumerate(self.values)}

    def level_count(self) -> int:
        return int(np.count_nonzero(given_or_equal(self.probabilities, len(self.values))))

    def discretise(self) -> tuple[np.ndarray, np.ndarray]:
        probabilities = given_or_equal(self.probabilities, len(self.values))
        return stack(self.values)[probabilities > 0], probabilities[probabilities > 0]

    def quantile(self, shares: np.ndarray) -> np.ndarray:
        levels, probabilities = self.discretise()
        # Whole levels are ranked, not each period's values, so that a series stays in one piece.
        order = np.argsort(levels.mean(axis=1), kind="stable")
        chosen = order[probabilities[order].cumsum()[:-1].searchsorted(shares, side="right")]
        return levels[chosen, np.arange(levels.shape[1])]
