"""The hooks a plugin implements. A plugin module also states `gridgame_api = 1`."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args

import attrs
import pluggy

if TYPE_CHECKING:
    from gridgame._charts import Chart
    from gridgame._result import Result

API_VERSION = 1

Role = Literal[
    "player",
    "market",
    "uncertainty",
    "risk",
    "solver",
    "analysis",
    "reader",
    "writer",
    "starter",
    "command",
]
ROLES: tuple[Role, ...] = get_args(Role)

hookspec = pluggy.HookspecMarker("gridgame")
hookimpl = pluggy.HookimplMarker("gridgame")


@attrs.frozen
class Component:
    """Something a plugin adds: its role, its `kind` in study files, where it is, and a summary.

    `target` is a `"module:name"` string, imported on first use, or the object itself.
    """

    role: Role
    kind: str
    target: Any
    summary: str


@hookspec
def gridgame_components() -> Iterable[Component]:
    """The components that this plugin adds."""
    raise NotImplementedError


@hookspec
def gridgame_examples() -> Iterable[Path]:
    """Study files to offer as examples, each under its name without `.toml`."""
    raise NotImplementedError


@hookspec
def gridgame_charts(result: Result) -> Iterable[Chart]:
    """Charts for this result; none when it holds nothing of this plugin's."""
    raise NotImplementedError
