"""What every player knows: the periods, the scenarios and what the market publishes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import attrs
import cvxpy as cp
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridgame._errors import InputError, did_you_mean
from gridgame._fields import Label, Uncertain
from gridgame._scenarios import Scenarios
from gridgame._units import Units

#: Whether a decision is made before the scenario is known, or after.
Timing = Literal["before", "after"]

#: Past this many rows a table gives probability-weighted means instead of every scenario.
MAX_SCENARIO_ROWS = 200_000


@attrs.frozen(eq=False, kw_only=True)
class Setting:
    """The frame in which a player states its position.

    Arrays and expressions are (scenarios, periods), with 1 in place of a dimension along which they
    do not vary. `products` are those the market trades, its main one first, and `loads` its demand
    by bus, if it has a network. `fixed` holds decisions, by player and name, that are not open.
    """

    periods: tuple[Label, ...] = (1,)
    hours: np.ndarray = attrs.field(
        default=attrs.Factory(lambda self: np.ones(len(self.periods)), takes_self=True)
    )
    scenarios: Scenarios = attrs.Factory(Scenarios)
    units: Units = attrs.Factory(Units)
    products: tuple[str, ...] = ()
    loads: Mapping[Label, np.ndarray] = attrs.Factory(dict)
    fixed: Mapping[str, Mapping[str, np.ndarray]] = attrs.Factory(dict)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.scenarios), len(self.periods)

    def values(self, given: Uncertain, *place: str | int) -> np.ndarray:
        """A number, a series or a named factor as (1 or scenarios, periods).

        `place` is the field it came from, for the error message.
        """
        if isinstance(given, float):
            return np.full((1, len(self.periods)), given)
        if isinstance(given, str):
            if given not in self.scenarios.values:
                hint = did_you_mean(given, self.scenarios.values)
                raise InputError(
                    f"got {given!r}, expected numbers or a factor of [uncertainty]; {hint}",
                    place,
                )
            array = self.scenarios.values[given]
        else:
            array = np.atleast_2d(np.asarray(given, dtype=float))
        if array.shape[1] not in (1, len(self.periods)):
            raise InputError(
                f"got {array.shape[1]} values, expected 1 or {len(self.periods)}, one a period",
                place,
            )
        return np.broadcast_to(array, (len(array), len(self.periods)))

    def load(self, bus: Label | None, *place: str | int) -> np.ndarray:
        """The market's demand at a bus, (1 or scenarios, periods)."""
        if bus is None or bus not in self.loads:
            if not self.loads:
                raise InputError("needs a market with loads on a network, and this has none", place)
            raise InputError(f"unknown bus {bus!r}; {did_you_mean(bus, self.loads)}", place)
        return self.loads[bus]

    def decision(
        self, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf, timing: Timing = "before"
    ) -> cp.Variable:
        """A bounded decision for each period.

        Made `before`, it is (1, periods) and keeps its bounds in every scenario; made `after`, it
        is (scenarios, periods).
        """
        shape = self.shape if timing == "after" else (1, len(self.periods))
        low, high = np.atleast_2d(lower), np.atleast_2d(upper)
        if timing == "before":
            low, high = low.max(axis=0), high.min(axis=0)
        low, high = (np.full(shape, bound, dtype=float) for bound in (low, high))
        if (low > high).any():
            at = tuple(np.argwhere(low > high)[0])
            raise InputError(
                f"in period {self.periods[at[1]]} a decision must be at least {low[at]:g} "
                f"and at most {high[at]:g}; expected the first to be no larger"
            )
        return cp.Variable(shape, bounds=[low, high])

    def table(self, columns: Mapping[str, ArrayLike], **labels: Any) -> pd.DataFrame:
        """A tidy table from arrays of (items, scenarios, periods), or any shape that broadcasts.

        Each keyword is a column of labels: one for each item, or one for all. A `scenario` column,
        counting from 1, appears only if a value differs by scenario.
        """
        lists = {
            k: v for k, v in labels.items() if isinstance(v, Sequence) and not isinstance(v, str)
        }
        items = len(next(iter(lists.values()))) if lists else 1
        arrays = {
            name: np.broadcast_to(np.asarray(array, dtype=float), (items, *self.shape))
            for name, array in columns.items()
        }
        if all(_same_in_all_scenarios(array) for array in arrays.values()):
            arrays = {name: array[:, :1] for name, array in arrays.items()}
        elif items * self.shape[0] * self.shape[1] > MAX_SCENARIO_ROWS:
            weights = self.scenarios.probabilities
            arrays = {name: (weights @ array)[:, None] for name, array in arrays.items()}
        item, scenario, period = np.indices(next(iter(arrays.values())).shape).reshape(3, -1)
        frame = {k: _labels(v)[item] if k in lists else v for k, v in labels.items()}
        frame["period"] = _labels(self.periods)[period]
        if scenario.any():
            frame["scenario"] = scenario + 1
        frame |= {name: array.ravel() + 0.0 for name, array in arrays.items()}
        # Beside a missing label, pandas would make bus 7 into 7.0.
        gappy = [k for k, v in lists.items() if None in v and any(type(x) is int for x in v)]
        kept = {k: pd.Series(frame[k], dtype=object) for k in gappy}
        return pd.DataFrame(frame).infer_objects().assign(**kept)


def _labels(labels: Sequence[Any]) -> np.ndarray:
    return np.fromiter(labels, dtype=object, count=len(labels))


def _same_in_all_scenarios(array: np.ndarray) -> bool:
    return bool(np.allclose(array, array[:, :1], rtol=1e-10, atol=1e-10, equal_nan=True))
