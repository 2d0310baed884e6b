"""Write reference.md and api.md from the code. With --check, fail if they are out of date."""

import importlib
import inspect
import re
import sys
from pathlib import Path

import attrs

import gridgame as gg
from gridgame._describe import as_markdown

DOCS = Path(__file__).parent
ROLES = {
    "market": "Markets",
    "player": "Players",
    "uncertainty": "Uncertainty",
    "risk": "Risk measures",
    "solver": "Solvers",
    "analysis": "Analyses",
    "reader": "Data files",
}
NOTICE = "<!-- Written by docs/generate.py from the code. -->"


def reference() -> str:
    registry, shown = gg.Registry.default(), set[type]()
    intro = (
        "Every key of a [study file](studies.md), and every field of a [result](results.md). Units "
        "are given in MW and $. A table that several kinds use is described where it first appears."
    )
    parts = [NOTICE, "# Reference", intro, as_markdown("The top level", gg.Study, 2, shown)]
    for role, title in ROLES.items():
        kinds: dict[type, list[str]] = {}
        for found in registry.components(role):
            kinds.setdefault(registry.load(role, found.kind), []).append(f"`{found.kind}`")
        parts.append(f"## {title}")
        parts += [as_markdown(", ".join(names), cls, 3, shown) for cls, names in kinds.items()]
    parts += ["## Results", result_fields(gg.Result), result_fields(gg.Certificate)]
    return "\n\n".join(parts) + "\n"


def result_fields(cls: type) -> str:
    fields = [field for field in attrs.fields(cls) if field.metadata]
    rows = [f"| `{f.name}` | {f.metadata['unit']} | {f.metadata['description']} |" for f in fields]
    return "\n".join([f"### {cls.__name__}\n", "| Field | Unit | Meaning |\n|---|---|---|", *rows])


def signature(function: object) -> str:
    """Parameter names alone, with `=...` where there is a default that is not a plain value."""
    try:
        found = inspect.signature(function)
    except (TypeError, ValueError):
        return ""
    parameters = []
    for parameter in found.parameters.values():
        plain = isinstance(parameter.default, str | int | float | None) and not isinstance(
            parameter.default, type(attrs.NOTHING)
        )
        default = parameter.default if plain or parameter.default is parameter.empty else ...
        if parameter.name != "self":
            parameters.append(parameter.replace(annotation=parameter.empty, default=default))
    return str(inspect.Signature(parameters)).replace("Ellipsis", "...")


def entry(name: str, item: object) -> str:
    if item is gg.hookimpl:
        return f"### `{name}`\n\nThe decorator that marks a plugin's [hooks](plugins.md)."
    if not getattr(item, "__module__", "").startswith("gridgame"):
        return f"### `{name}`\n\nThe type `{str(item).replace('typing.', '')}`."
    if not (inspect.isclass(item) or inspect.isfunction(item)):
        return f"### `{name}`\n\n{inspect.getdoc(item)}"
    if getattr(item, "_is_protocol", False) or hasattr(item, "kind"):
        call = ""
    else:
        call = f"`{name}{signature(item)}`"
    parts = [f"### `{name}`", call, inspect.cleandoc(item.__doc__ or "")]
    if isinstance(kind := getattr(item, "kind", None), str):
        parts.append(f"Its keyword arguments are the [keys](reference.md) of the kind `{kind}`.")
    members = vars(item).items() if inspect.isclass(item) else ()
    parts.append("\n".join(filter(None, (member(key, value) for key, value in members))))
    return "\n\n".join(filter(None, parts))


def member(name: str, value: object) -> str:
    function = (
        getattr(value, "fget", None)
        or getattr(value, "func", None)
        or getattr(value, "__func__", value)
    )
    if name.startswith("_") or not inspect.isfunction(inspect.unwrap(function)):
        return ""
    call = "" if hasattr(value, "fget") or hasattr(value, "func") else signature(function)
    text = re.sub(r"\s+", " ", inspect.getdoc(function) or "")
    return f"- `{name}{call}`" + (f": {text}" if text else "")


def api() -> str:
    plugins = sorted(path.name for path in (DOCS.parent / "plugins").glob("gridgame_*"))
    parts = [NOTICE, "# Python API", "These are all the public names. Anything else may change."]
    for name in ["gridgame", *plugins, "gridgame.algebra", "gridgame.search", "gridgame.testing"]:
        module = importlib.import_module(name)
        parts += [f"## `{name}`", *(entry(key, getattr(module, key)) for key in module.__all__)]
    return "\n\n".join(parts) + "\n"


def main(arguments: list[str]) -> int:
    for name, text in (("reference.md", reference()), ("api.md", api())):
        if "--check" not in arguments:
            (DOCS / name).write_text(text, encoding="utf-8")
        elif (DOCS / name).read_text(encoding="utf-8") != text:
            print(f"docs/{name} is out of date: run python docs/generate.py")
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
