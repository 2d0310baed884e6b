"""The result of a run: status, certificate, payoffs, metrics and tables."""

from __future__ import annotations

import platform
from collections.abc import Callable, Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import attrs

from gridgame._certificate import Certificate, as_notes
from gridgame._errors import GridgameError, InfeasibleError
from gridgame._fields import described

if TYPE_CHECKING:
    import pandas as pd

#: The version of study and result files.
FORMAT = 1

Status = Literal["equilibrium", "no-equilibrium-found", "infeasible", "solver-failed"]


@cache
def _versions() -> dict[str, str]:
    """Python, the numerical libraries, and every distribution that supplies a plugin."""
    plugins = {entry.dist.name for entry in metadata.entry_points(group="gridgame") if entry.dist}
    libraries = ["casadi", "clarabel", "cvxpy", "highspy", "numpy", "piqp", "scipy"]
    found = {name: metadata.version(name) for name in [*sorted(plugins), *libraries]}
    return found | {"python": platform.python_version()}


@attrs.frozen(eq=False, kw_only=True)
class Findings:
    """What a market or an analysis adds to a result.

    `units` is keyed by a metric's name or by `table.column`, and written in MW, MWh and $.
    """

    metrics: Mapping[str, float] = attrs.Factory(dict)
    tables: Mapping[str, pd.DataFrame] = attrs.Factory(dict)
    units: Mapping[str, str] = attrs.Factory(dict)
    notes: tuple[str, ...] = attrs.field(default=(), converter=as_notes)


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Result:
    """An answer with its evidence."""

    status: Status = described("equilibrium, no-equilibrium-found, infeasible or solver-failed")
    message: str = described("What went wrong, if anything", default="")
    certificate: Certificate = described("The check behind the status", factory=Certificate)
    payoffs: Mapping[str, float] = described("What each player maximises", "$", factory=dict)
    metrics: Mapping[str, float] = described("Single figures, by name", factory=dict)
    tables: Mapping[str, pd.DataFrame] = described("Tidy tables, by name", factory=dict)
    units: Mapping[str, str] = described(
        "By metric or `table.column`, and for `power`, `energy` and `money`", factory=dict
    )
    notes: tuple[str, ...] = described("Remarks from the market and the analyses", default=())
    shadow_prices: Mapping[str, Any] = described(
        "Those of shared constraints, where the solver gives them", factory=dict
    )
    solver: Mapping[str, Any] = described(
        "`kind`, `reason`, `converged`, `seeks_variational`, and why others were `passed_over`",
        factory=dict,
    )
    study: Mapping[str, Any] | None = described(
        "The study with defaults filled in and data files inline; none for a game", default=None
    )
    seed: int = described("Seed of all sampling and random search", default=0)
    versions: Mapping[str, str] = described(
        "Of Python, gridgame, its plugins and the solvers", factory=lambda: dict(_versions())
    )
    _evaluate: Callable[[Any], Any] | None = None

    def value(self, expression: Any) -> Any:
        """The value of a variable or any expression of the game at the point found."""
        if self._evaluate is None:
            error = InfeasibleError if self.status == "infeasible" else GridgameError
            raise error(self.message or "this result holds no point; its tables have the decisions")
        return self._evaluate(expression)

    @property
    def exit_code(self) -> int:
        return {"equilibrium": 0, "infeasible": 3}.get(self.status, 4)

    def to_json(self) -> str:
        """The text of `result.json`."""
        from gridgame._result_file import to_json

        return to_json(self)

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write `result.json`, one CSV a table and the report, all or nothing.

        A folder that holds anything but an earlier result is refused unless `overwrite` is set;
        even then the other files in it are kept.
        """
        from gridgame._output import save

        save(self, Path(folder), overwrite=overwrite)

    @staticmethod
    def load(path: str | Path) -> Result:
        """Read a saved result, from its folder or its `result.json`."""
        from gridgame._result_file import load

        return load(Path(path))

    def __repr__(self) -> str:
        from gridgame._summary import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from gridgame._summary import as_html

        return as_html(self)
