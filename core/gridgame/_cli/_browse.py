"""Commands that list what is installed. Only `describe` imports a built-in component."""

import json as json_format
import re
import sys
from typing import Any

from gridgame._errors import InputError, did_you_mean
from gridgame._hooks import ROLES
from gridgame._reader import read_text
from gridgame._registry import PluginState, Registry


def examples() -> None:
    """List the bundled examples."""
    found = Registry.default().examples
    width = max(map(len, found), default=0)
    for name, path in sorted(found.items()):
        title = re.search(r'^title = "(.*)"', read_text(path), re.MULTILINE)
        print(f"{name:{width}}  {title[1] if title else ''}")


def plugins(*, json: bool = False) -> None:
    """List plugins and what they add, or why they are broken.

    Switch plugins off by listing their names, with commas, in GRIDGAME_DISABLE.

    Parameters
    ----------
    json
        Print the list as JSON.
    """
    registry = Registry.default()
    listed = [_listing(plugin, registry) for plugin in registry.plugins]
    if json:
        print(json_format.dumps({"plugins": listed}))
        return
    for plugin in listed:
        print(": ".join(filter(None, [plugin["name"], plugin["status"], plugin["cause"]])))
        for component in plugin["components"]:
            print("  {role:12}{kind:24}{summary}".format(**component))


def _listing(plugin: PluginState, registry: Registry) -> dict[str, Any]:
    faults = []
    # Built-ins are tested before release and slow to import; others are imported to find out.
    for component in () if plugin.name in registry.built_in else plugin.components:
        try:
            registry.load(component.role, component.kind)
        except InputError as error:
            faults.append(str(error))
    status, cause = ("broken", ". ".join(faults)) if faults else (plugin.status, plugin.cause)
    components = [{"role": c.role, "kind": c.kind, "summary": c.summary} for c in plugin.components]
    return {"name": plugin.name, "status": status, "cause": cause, "components": components}


def describe(kind: str, /) -> None:
    """Show the keys of a player, market or any other kind.

    Parameters
    ----------
    kind
        A kind such as retailer; a role such as player, to list its kinds; or study.
    """
    from gridgame._describe import as_markdown
    from gridgame._study import Study

    registry = Registry.default()
    components = registry.components()
    parts = [as_markdown("study", Study)] if kind == "study" else []
    for found in components:
        if found.kind == kind:
            parts.append(as_markdown(f"{found.role} `{kind}`", registry.load(found.role, kind)))
        elif found.role == kind:
            parts.append(f"- `{found.kind}`: {found.summary}")
    if not parts:
        known = ["study", *ROLES, *(found.kind for found in components)]
        raise InputError(f"unknown kind {kind!r}; {did_you_mean(kind, known)}")
    if sys.stdout.isatty():
        from rich.console import Console
        from rich.markdown import Markdown

        Console().print(Markdown("\n\n".join(parts)))
    else:
        print("\n\n".join(parts))
