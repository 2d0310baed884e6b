"""Scenarios, where they come from, and how a player weighs them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, Protocol

import attrs
import numpy as np
from numpy.typing import ArrayLike

from gridgame._errors import InputError

MAX_SCENARIOS = 1_000_000
MAX_PERIODS = 100_000
#: Scenarios times periods times factors.
MAX_VALUES = 200_000_000


def check_probabilities(probabilities: ArrayLike, count: int | None = None) -> np.ndarray:
    """The probabilities as an array, if they are `count` non-negative numbers that sum to one."""
    found = np.array(probabilities, dtype=float)
    place = ("probabilities",)
    if found.ndim != 1 or count not in (None, found.size):
        raise InputError(f"got {found.size} values, expected a list of {count or 'numbers'}", place)
    if not (found >= 0).all():
        raise InputError(f"got {found[~(found >= 0)][0]:g}, expected at least 0", place)
    if abs(found.sum() - 1) > 1e-9:
        raise InputError(f"sum to {found.sum():.10g}, expected 1", place)
    return found / found.sum()


def _read_only(array: ArrayLike) -> np.ndarray:
    view = np.asarray(array, dtype=float).view()
    view.flags.writeable = False
    return view


def _factors(values: Mapping[str, ArrayLike]) -> dict[str, np.ndarray]:
    arrays = {name: _read_only(array) for name, array in values.items()}
    return {name: array[:, None] if array.ndim == 1 else array for name, array in arrays.items()}


def _probabilities(probabilities: ArrayLike) -> np.ndarray:
    return _read_only(check_probabilities(probabilities))


@attrs.frozen(eq=False)
class Scenarios:
    """Named arrays over scenario and period, with probabilities. The default is certainty.

    Each array is (scenarios, periods), or (scenarios, 1) for a factor that holds in all periods.
    `metrics` and `notes` go into the result, such as the distance that a reduction cost.
    """

    kind: ClassVar[str] = "scenarios"

    values: Mapping[str, np.ndarray] = attrs.field(factory=dict, converter=_factors)
    probabilities: np.ndarray = attrs.field(default=(1.0,), converter=_probabilities)
    metrics: Mapping[str, float] = attrs.field(factory=dict, kw_only=True)
    notes: tuple[str, ...] = attrs.field(default=(), kw_only=True)

    def __attrs_post_init__(self) -> None:
        for name, array in self.values.items():
            if array.ndim != 2 or len(array) != len(self):
                raise InputError(f"factor {name!r} is {array.shape}, expected {len(self)} rows")
            if not np.isfinite(array).all():
                raise InputError(f"factor {name!r} holds values that are not finite numbers")

    def __len__(self) -> int:
        return len(self.probabilities)

    def mean(self) -> Scenarios:
        """The single scenario of probability-weighted means."""
        return Scenarios({k: (self.probabilities @ v)[None] for k, v in self.values.items()})

    def only(self, index: int) -> Scenarios:
        """One scenario, made certain."""
        return Scenarios({name: array[[index]] for name, array in self.values.items()})

    def scenarios(self, periods: int, seed: int) -> Scenarios:
        """Ready-made scenarios are themselves an uncertainty."""
        return self

    @staticmethod
    def check_size(scenarios: int, periods: int, factors: int = 1, advice: str = "") -> None:
        """Refuse a set past the stated limits. Call it before allocating anything."""
        ending = f"; {advice}" if advice else ""
        if scenarios > MAX_SCENARIOS:
            count = f"{scenarios:,}" if scenarios < 10**30 else "more than 10^30"
            raise InputError(f"makes {count} scenarios, expected at most {MAX_SCENARIOS:,}{ending}")
        if scenarios * periods * factors > MAX_VALUES:
            raise InputError(
                f"makes {scenarios:,} scenarios of {periods:,} periods and {factors} factors, "
                f"expected at most {MAX_VALUES:,} values in all{ending}"
            )


class Uncertainty(Protocol):
    """A source of scenarios. The same seed gives the same scenarios."""

    kind: ClassVar[str]

    def scenarios(self, periods: int, seed: int) -> Scenarios: ...


class RiskMeasure(Protocol):
    """Turns profit by scenario, (scenarios,) or (scenarios, periods), into one number to maximise.

    A measure may also have `weights(profits, probabilities)`: a supergradient of `value`, shaped
    like the profits, with `value == (weights * profits).sum()`. Solvers use it to avoid carrying a
    variable for every scenario. They go faster still if it has `by`: "horizon" if only each
    scenario's total counts, or "period" if the value is the sum of each period's own.
    """

    kind: ClassVar[str]

    def value(self, profits: ArrayLike, probabilities: ArrayLike) -> float: ...

    def expression(self, profits: Any, probabilities: np.ndarray) -> Any:
        """The same number as a cvxpy expression, concave and non-decreasing in `profits`.

        It may hold new, unconstrained variables; its maximum over them is `value`.
        """
        ...


def risk_value(risk: RiskMeasure | None, profits: np.ndarray, probabilities: np.ndarray) -> float:
    """A player's payoff from its profit by scenario; with no measure, the expected total."""
    if risk is None:
        return float(np.sum(probabilities @ profits))
    value = risk.value(profits, probabilities)
    if value is None or np.ndim(value):
        got = "None" if value is None else f"shape {np.shape(value)}"
        raise InputError(
            f"{type(risk).__name__}.value returned {got} for profits of shape {profits.shape}, "
            "expected one number"
        )
    return float(value)
