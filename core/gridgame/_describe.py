"""The keys of a component, read off its fields."""

from __future__ import annotations

import inspect
import json
from collections.abc import Iterator
from typing import Any, get_args

import attrs

from gridgame._fields import hints
from gridgame._structure import in_words, unstructure

COLUMNS = ("Key", "Takes", "Unit", "Default", "Meaning")


def as_markdown(title: str, cls: Any, level: int = 2, shown: set[type] | None = None) -> str:
    """The class's docstring and keys, then those of its inner tables not yet `shown`."""
    shown = set() if shown is None else shown
    shown.add(cls)
    parts = [f"{'#' * level} {title}", inspect.getdoc(cls) or ""]
    fields = [field for field in attrs.fields(cls) if field.init] if attrs.has(cls) else []
    if fields:
        rows = [COLUMNS, ("---",) * len(COLUMNS), *(_row(cls, field) for field in fields)]
        parts.append(
            "\n".join("| " + " | ".join(c.replace("|", "\\|") for c in row) + " |" for row in rows)
        )
    for field in fields:
        for inner in _classes(hints(cls).get(field.name)):
            if inner not in shown:
                kind = f' with kind = "{inner.kind}"' if hasattr(inner, "kind") else ""
                parts.append(as_markdown(f"`{field.name}`{kind}", inner, min(level + 1, 4), shown))
    return "\n\n".join(filter(None, parts))


def _row(cls: type, field: attrs.Attribute[Any]) -> tuple[str, ...]:
    bounds = " and ".join(f"{k} {v:,.10g}" for k, v in field.metadata.get("bounds", {}).items())
    takes = ", ".join(filter(None, [in_words(hints(cls).get(field.name)), bounds]))
    unit, meaning = (field.metadata.get(key, "") for key in ("unit", "description"))
    return f"`{field.name}`", takes, unit, _default(field.default), meaning


def _default(default: Any) -> str:
    if default is attrs.NOTHING:
        return "required"
    if default is None or type(default) is attrs.Factory or default in ((), ""):
        return ""
    return f"`{json.dumps(unstructure(default))}`"


def _classes(hint: Any) -> Iterator[Any]:
    if isinstance(hint, type) and attrs.has(hint):
        yield hint
    for argument in get_args(hint):
        yield from _classes(argument)
