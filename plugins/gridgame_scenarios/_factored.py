"""What the uncertainties built from a list of factors share."""

import attrs
import numpy as np

import gridgame as gg
from gridgame_scenarios._distributions import Normal, SciPy, Solar, Wind
from gridgame_scenarios._factors import Discrete, check_length


@attrs.frozen(kw_only=True)
class Factored:
    """An uncertainty stated as factors with distributions."""

    factors: tuple[Discrete | Normal | Wind | Solar | SciPy, ...] = gg.field(
        "The uncertain quantities, each with a name and a kind of distribution"
    )

    def __attrs_post_init__(self) -> None:
        if not self.factors:
            raise gg.InputError("is empty, expected at least one factor", ("factors",))
        seen = set()
        for index, factor in enumerate(self.factors):
            if factor.name in seen:
                message = f"got {factor.name!r} again, expected a name of its own"
                raise gg.InputError(message, ("factors", index, "name"))
            seen.add(factor.name)

    def _width(self, periods: int) -> int:
        """The columns that the widest factor needs, once every series is known to fit."""
        for factor in self.factors:
            for place, series in factor.series().items():
                check_length(series, periods, ("factors", factor.name, *place))
        return max(factor.width() for factor in self.factors)

    def _level_counts(self) -> list[int]:
        return [factor.level_count() for factor in self.factors]

    def _levels(self) -> tuple[dict[str, np.ndarray], list[np.ndarray]]:
        """Each factor's levels by name, (levels, periods or 1), and their probabilities."""
        levels, probabilities = {}, []
        for factor in self.factors:
            with gg.inside("factors", factor.name):
                levels[factor.name], chances = factor.discretise()
            probabilities.append(chances)
        return levels, probabilities


def combinations(probabilities: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Every choice of levels, (choices, factors) with the last changing fastest, and its chance."""
    weights = np.ones(1)
    for chances in probabilities:
        weights = np.outer(weights, chances).ravel()
    runs = np.empty((len(weights), len(probabilities)), dtype=np.int32)
    rest = np.arange(len(weights))
    for column in reversed(range(len(probabilities))):
        rest, runs[:, column] = np.divmod(rest, len(probabilities[column]))
    return runs, weights


def at_levels(levels: dict[str, np.ndarray], runs: np.ndarray) -> dict[str, np.ndarray]:
    """Each factor's values in each run, where a run's level holds for all periods."""
    return {name: levels[name][column] for name, column in zip(levels, runs.T, strict=True)}
