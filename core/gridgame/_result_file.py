"""A result as JSON. Numbers that are not finite are stored as null."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from gridgame._certificate import Certificate
from gridgame._errors import InputError
from gridgame._result import FORMAT, Result


def to_json(result: Result) -> str:
    certificate = attrs.asdict(result.certificate) | {"max_gain": result.certificate.max_gain}
    data = {
        "format": FORMAT,
        "status": result.status,
        "message": result.message,
        "certificate": certificate,
        "payoffs": result.payoffs,
        "metrics": result.metrics,
        "tables": {name: table.to_dict("records") for name, table in result.tables.items()},
        "columns": {name: list(table.columns) for name, table in result.tables.items()},
        "units": result.units,
        "notes": result.notes,
        "shadow_prices": result.shadow_prices,
        "solver": result.solver,
        "seed": result.seed,
        "versions": result.versions,
        "study": result.study,
    }
    return json.dumps(_plain(data), allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, str | int | None):
        return value
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    return None if value is pd.NA else str(value)


def load(path: Path) -> Result:
    path = path / "result.json" if path.is_dir() else path
    try:
        data = json.loads(path.read_bytes())
        if data["format"] != FORMAT:
            raise InputError(f"got {data['format']!r}, expected {FORMAT}", ("format",), path)
        return _result(data)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=path) from None
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"is not a whole gridgame result ({cause})", file=path) from None


def _number(value: float | None) -> float:
    return math.nan if value is None else value


def _numbers(values: Mapping[str, float | None]) -> dict[str, float]:
    return {name: _number(value) for name, value in values.items()}


def _table(rows: list[dict[str, Any]], columns: list[Any]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=list(map(str, columns)))
    for name in table.select_dtypes(float):
        # Beside a null, pandas would make bus 7 into 7.0.
        if rows and {type(row[name]) for row in rows} == {int, type(None)}:
            table[name] = pd.Series([row[name] for row in rows], dtype=object)
    return table.set_axis(columns, axis=1)


def _result(data: dict[str, Any]) -> Result:
    stored = {key: item for key, item in data["certificate"].items() if key != "max_gain"}
    stored |= {key: _numbers(stored[key]) for key in ("gains", "tolerances")}
    stored["max_violation"] = _number(stored["max_violation"])
    if stored["joint_tolerance"] is not None:
        stored["joint_gap"] = _number(stored["joint_gap"])
    return Result(
        certificate=Certificate(**stored),
        payoffs=_numbers(data["payoffs"]),
        metrics=_numbers(data["metrics"]),
        tables={k: _table(v, data["columns"][k]) for k, v in data["tables"].items()},
        notes=tuple(data["notes"]),
        shadow_prices={k: np.array(v, dtype=float) for k, v in data["shadow_prices"].items()},
        **{
            k: data[k]
            for k in ("status", "message", "units", "solver", "seed", "versions", "study")
        },
    )
