"""The result of a run: status, certificate, payoffs, metrics and tables."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Literal

import attrs

from gridgame._certificate import Certificate
from gridgame._errors import GridgameError, InfeasibleError

if TYPE_CHECKING:
    import pandas as pd

Status = Literal["equilibrium", "no-equilibrium-found", "infeasible", "solver-failed"]


@attrs.frozen(eq=False, kw_only=True)
class Findings:
    """What a market or an analysis adds to a result.

    `units` is keyed by a metric's name or by `table.column`, and written in MW, MWh and $.
    """

    metrics: Mapping[str, float] = attrs.Factory(dict)
    tables: Mapping[str, pd.DataFrame] = attrs.Factory(dict)
    units: Mapping[str, str] = attrs.Factory(dict)
    notes: tuple[str, ...] = attrs.field(default=(), converter=tuple)


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Result:
    """An answer with its evidence. `message` says what went wrong when the status is not good."""

    status: Status
    message: str = ""
    certificate: Certificate = attrs.Factory(Certificate)
    payoffs: Mapping[str, float] = attrs.Factory(dict)
    metrics: Mapping[str, float] = attrs.Factory(dict)
    tables: Mapping[str, pd.DataFrame] = attrs.Factory(dict)
    units: Mapping[str, str] = attrs.Factory(dict)
    notes: tuple[str, ...] = ()
    shadow_prices: Mapping[str, Any] = attrs.Factory(dict)
    solver: Mapping[str, Any] = attrs.Factory(dict)
    study: Mapping[str, Any] | None = None
    seed: int = 0
    versions: Mapping[str, str] = attrs.Factory(dict)
    _evaluate: Callable[[Any], Any] | None = None

    def value(self, expression: Any) -> Any:
        """The value of a variable or any expression of the game at the point found."""
        if self._evaluate is None:
            error = InfeasibleError if self.status == "infeasible" else GridgameError
            raise error(self.message or "this result holds no point; its tables have the decisions")
        return self._evaluate(expression)
