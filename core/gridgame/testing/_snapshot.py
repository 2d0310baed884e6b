"""Everything that an object holds, as flat values that later changes cannot reach."""

import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd


def snapshot(item: Any) -> dict[str, Any]:
    """Each number, text and array inside `item`, by its path."""
    return dict(_leaves(item, "", frozenset()))


def first_difference(first: Mapping[str, Any], second: Mapping[str, Any]) -> str | None:
    for path in {**first, **second}:
        before, after = first.get(path, "absent"), second.get(path, "absent")
        if before != after:
            return f"{path.lstrip('.') or 'it'} was {before}, then {after}"
    return None


def _leaves(item: Any, path: str, above: frozenset[int]) -> Iterator[tuple[str, Any]]:
    if isinstance(item, np.ndarray) and item.dtype != object:
        digest = hashlib.sha256(item.tobytes()).hexdigest()[:8]
        yield path, f"{np.array2string(item.ravel(), threshold=4, edgeitems=2)} (#{digest})"
    elif isinstance(item, str | bytes | int | float | np.generic | None):
        yield path, repr(item)
    elif id(item) not in above:
        for key, part in _parts(item):
            yield from _leaves(part, path + key, above | {id(item)})


def _parts(item: Any) -> list[tuple[str, Any]]:
    if isinstance(item, cp.Expression | cp.Constraint):
        # cvxpy caches curvature and the like on its nodes; only values are the caller's state.
        return [(f".{v.name()}.value", v.value) for v in (*item.variables(), *item.parameters())]
    if isinstance(item, pd.DataFrame):
        return [(f".{column}", item[column].to_numpy()) for column in item]
    if isinstance(item, Mapping):
        return [(f"[{key}]", part) for key, part in item.items()]
    if isinstance(item, list | tuple | np.ndarray):
        return [(f"[{index}]", part) for index, part in enumerate(item)]
    if isinstance(item, set | frozenset):
        return [("", repr(sorted(map(repr, item))))]
    if isinstance(item, np.random.Generator):
        return [(".state", item.bit_generator.state)]
    if isinstance(item, type):
        return [("", item.__qualname__)]
    slots = [name for cls in type(item).__mro__ for name in vars(cls).get("__slots__", ())]
    held = dict(getattr(item, "__dict__", {}))
    for name in slots:
        try:
            # Not getattr, which would fill a cached property of an attrs class.
            held[name] = object.__getattribute__(item, name)
        except AttributeError:
            continue
    return [(f".{name}", part) for name, part in held.items() if not name.startswith("__")]
