"""A finished sweep, and the row that stands for each of its points."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import pandas as pd

from gridgame._errors import GridgameError, InputError
from gridgame._result import Result
from gridgame._summary import price_ranges


@attrs.frozen(eq=False, kw_only=True)
class Record:
    """How a point ended. `result` is its folder if it was saved, and None if it failed."""

    status: str
    message: str
    figures: Mapping[str, float] = attrs.Factory(dict)
    units: Mapping[str, str] = attrs.Factory(dict)
    result: Result | Path | None = None

    @staticmethod
    def of(result: Result, folder: Path | None) -> Record:
        money, price = result.units.get("money", ""), result.units.get("prices.price", "")
        found = []
        if result.payoffs:
            found.append(("max_gain", result.certificate.max_gain, money))
            found.append(("max_violation", result.certificate.max_violation, ""))
        found += [(f"prices.{'.'.join(k)}", v[1], price) for k, v in price_ranges(result).items()]
        found += [(f"metrics.{k}", v, result.units.get(k, "")) for k, v in result.metrics.items()]
        found += [(f"payoffs.{k}", v, money) for k, v in result.payoffs.items()]
        return Record(
            status=result.status,
            message=result.message,
            # As in result.json, so that a point reads the same when it is loaded again.
            figures={name: value if math.isfinite(value) else math.nan for name, value, _ in found},
            units={name: unit for name, _, unit in found if unit},
            result=folder or result,
        )

    @staticmethod
    def failed(error: BaseException) -> Record:
        known = isinstance(error, GridgameError)
        return Record(
            status="bad-input" if isinstance(error, InputError) else "failed",
            message=str(error) if known else f"{type(error).__name__}: {error}",
        )


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Sweep:
    """A study solved for every combination of some settings.

    `table` has a row for each point: its number from 1, each of the varied `keys`, `status`, the
    certificate's figures, mean `prices.*`, `metrics.*`, `payoffs.*`, `message` and `folder`.
    `units` is keyed by column. `reused` counts the points that were found already solved.
    """

    title: str
    keys: tuple[str, ...]
    table: pd.DataFrame
    units: Mapping[str, str]
    reused: int
    _records: Sequence[Record]

    def result(self, point: int) -> Result:
        """The whole result of the point with this number."""
        if not 1 <= point <= len(self._records):
            raise InputError(f"got point {point}, expected 1 to {len(self._records)}")
        record = self._records[point - 1]
        if record.result is None:
            raise GridgameError(f"point {point} has no result: {record.message}")
        return Result.load(record.result) if isinstance(record.result, Path) else record.result

    @property
    def exit_code(self) -> int:
        codes = {"equilibrium": 0, "infeasible": 3}
        return max(codes.get(record.status, 4) for record in self._records)

    def __repr__(self) -> str:
        counts = ", ".join(f"{n} {name}" for name, n in self.table["status"].value_counts().items())
        lines = [self.title] if self.title else []
        lines.append(f"Points: {counts}" + (f" ({self.reused} solved earlier)" * bool(self.reused)))
        trouble = self.table[self.table["status"] != "equilibrium"].to_dict("records")
        for row in trouble[:10]:
            where = ", ".join(f"{key}={row[key]}" for key in self.keys)
            lines.append(f"  {row['point']} ({where}) {row['status']}: {row['message']}")
        return "\n".join(lines + [f"  and {len(trouble) - 10} more"] * (len(trouble) > 10))

    def _repr_html_(self) -> str:
        return str(self.table.to_html(index=False, max_rows=60, max_cols=20))


def tabulate(
    title: str, values: Sequence[Mapping[str, Any]], records: Sequence[Record], reused: int
) -> Sweep:
    table = pd.DataFrame({"point": range(1, len(records) + 1)})
    for key in values[0]:
        table[key] = [_cell(point[key]) for point in values]
    table["status"] = [record.status for record in records]
    table = table.join(pd.DataFrame([dict(record.figures) for record in records], dtype=float))
    folders = [r.result.parts[-2:] if isinstance(r.result, Path) else () for r in records]
    return Sweep(
        title=title,
        keys=tuple(values[0]),
        table=table.assign(
            message=[record.message for record in records], folder=list(map("/".join, folders))
        ),
        units={name: unit for record in records for name, unit in record.units.items()},
        reused=reused,
        records=records,
    )


def _cell(value: Any) -> Any:
    if isinstance(value, Mapping | list | tuple):
        return json.dumps(value, default=str, ensure_ascii=False)
    return value if isinstance(value, str | int | float) else str(value)
