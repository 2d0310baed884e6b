"""The points of a sweep: one self-contained study for each combination of values."""

from __future__ import annotations

import hashlib
import itertools
import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import attrs

from gridgame._changes import apply_change
from gridgame._errors import InputError
from gridgame._result import Result
from gridgame._solve import solve
from gridgame._study import Study

MAX_POINTS = 10_000
NAME_LENGTH = 16


@attrs.frozen(eq=False)
class Task:
    """All that a worker needs: the study has its files' contents inline."""

    study: Mapping[str, Any]
    time_limit: float | None

    def __call__(self) -> Result:
        return solve(Study.from_data(self.study), time_limit=self.time_limit)

    def name(self) -> str:
        """A hash of everything that the result depends on, the libraries' versions included."""
        inputs = [self.study, self.time_limit, Result(status="equilibrium").versions]
        return hashlib.sha256(json.dumps(inputs).encode()).hexdigest()[:NAME_LENGTH]


@attrs.frozen(eq=False)
class Point:
    """The varied values, and the task that they make or why they make none."""

    values: Mapping[str, Any]
    task: Task | InputError


def plan(
    source: Study | str | Path,
    vary: Mapping[str, Iterable[Any]],
    changes: Mapping[str, Any],
    time_limit: float | None,
) -> list[Point]:
    """Every point, the last key varying fastest. A sweep with no valid point is refused."""
    axes = _axes(vary)
    fixed = {key: value for key, value in changes.items() if key not in axes}
    # Only a change of kind, or of a whole table or list, can make an unknown key known.
    reshaped = any(
        key.endswith("kind") or any(isinstance(value, Mapping | list) for value in values)
        for key, values in axes.items()
    )
    points: list[Point] = []
    errors: list[InputError] = []
    for combination in itertools.product(*axes.values()):
        values = dict(zip(axes, combination, strict=True))
        try:
            points.append(Point(values, Task(_study(source, fixed | values), time_limit)))
        except InputError as error:
            misspelt = error.message.startswith("unknown key") or _is_address(error)
            _credit_to_vary(error, axes)
            if misspelt and not reshaped and len(errors) == len(points):
                raise
            points.append(Point(values, error))
            errors.append(error)
    if len(errors) == len(points):
        raise errors[0]
    return points


def _axes(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    axes = {}
    for key, values in vary.items():
        listed = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        # NumPy's numbers, as from linspace, become Python's.
        axes[key] = [v.tolist() if hasattr(v, "tolist") else v for v in values] if listed else []
        if not axes[key]:
            raise InputError(f"got {values!r}, expected a list of values", file=f"--vary {key}")
    if not axes:
        raise InputError("nothing is varied; expected at least one key", file="--vary")
    if (count := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(f"makes {count:,} points, expected at most {MAX_POINTS:,}", file="--vary")
    return axes


def _study(source: Study | str | Path, changes: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(source, Study):
        return Study.load(source, changes).to_data()
    data = source.to_data()
    for key, value in changes.items():
        apply_change(data, key, value)
    return Study.from_data(data).to_data()


def _is_address(error: InputError) -> bool:
    """Whether a change's key led nowhere, as when it names no player."""
    return str(error.file).startswith("--set ")


def _credit_to_vary(error: InputError, axes: Mapping[str, Any]) -> None:
    source = str(error.file)
    if source.removeprefix("--set ") in axes:
        error.file = source.replace("--set", "--vary", 1)
    elif source.endswith(" as changed by --set"):
        error.file = source.removesuffix("--set") + "--vary or --set"
