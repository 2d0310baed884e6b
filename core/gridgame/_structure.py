"""Plain data to attrs classes and back, strictly, by their annotations.

Nothing is coerced: "false" is not False and 2.7 is not 2. This is not left to cattrs because
errors must name their place, kinds come from the registry, and any list may come from a file in
the unit of the field that asks for it.
"""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Mapping
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

import attrs

from gridgame._errors import InputError, did_you_mean, inside
from gridgame._fields import hints
from gridgame._reader import Reading, Wanted
from gridgame._registry import Registry
from gridgame._units import Units
from gridgame._vetting import role_of

_WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def options(hint: Any) -> tuple[Any, ...]:
    """The members of a union, or the annotation alone."""
    return get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)


def in_words(hint: Any) -> str:
    """An annotation as a study file's author would say it."""
    words = []
    for option in options(hint):
        origin, arguments = get_origin(option), get_args(option)
        if origin is Literal:
            words += [f'"{value}"' if isinstance(value, str) else str(value) for value in arguments]
        elif origin is tuple:
            words.append("a list" if arguments[-1] is ... else f"a list of {len(arguments)}")
        elif role := role_of(option):
            words.append(f"a table with a {role} kind")
        elif option is not NoneType:
            words.append(_WORDS.get(option, "a table"))
    return " or ".join(dict.fromkeys(words))


class Builder:
    """Builds objects from plain data, reading files relative to `folder`."""

    def __init__(self, folder: Path, units: Units | None = None) -> None:
        self.folder, self.units = folder, units or Units()
        self.registry = Registry.default()
        self.readings: list[tuple[Path, Reading]] = []

    def build(self, hint: Any, raw: Any, unit: str = "") -> Any:
        choices = options(hint)
        if type(raw) is float and float in choices and _fits(float, raw):
            return raw
        if isinstance(raw, datetime.date | datetime.time):
            raw = raw.isoformat()
        if Any in choices or (raw is None and NoneType in choices):
            return raw
        if _names_a_file(raw, choices):
            return self._from_file(choices, raw, unit)
        fitting = [option for option in choices if _fits(option, raw)]
        if not fitting:
            raise _mismatch(hint, raw)
        if isinstance(raw, Mapping):
            return self._table(fitting, raw, unit)
        if isinstance(raw, list | tuple):
            return self._first_list(fitting, raw, unit)
        return float(raw) if fitting == [float] else raw

    def _first_list(self, fitting: list[Any], raw: Any, unit: str) -> tuple[Any, ...]:
        errors = []
        for option in fitting:
            try:
                return self._list(get_args(option), raw, unit)
            except InputError as error:
                errors.append(error)
        raise max(errors, key=lambda error: len(error.place))

    def _list(self, arguments: tuple[Any, ...], raw: Any, unit: str) -> tuple[Any, ...]:
        if arguments == (float, ...) and all(type(x) is float and math.isfinite(x) for x in raw):
            return tuple(raw)
        if arguments[-1] is ...:
            arguments = arguments[:1] * len(raw)
        elif len(arguments) != len(raw):
            raise InputError(f"got {len(raw)} values, expected {len(arguments)}")
        built = []
        for index, (hint, item) in enumerate(zip(arguments, raw, strict=True)):
            name = item.get("name") if isinstance(item, Mapping) else None
            with inside(name if isinstance(name, str) and name else index):
                built.append(self.build(hint, item, unit))
        return tuple(built)

    def _table(self, fitting: list[Any], raw: Mapping[Any, Any], unit: str) -> Any:
        if role := next(filter(None, map(role_of, fitting)), None):
            kinds = [found.kind for found in self.registry.components(role)]
            kind = _kind(raw, kinds, "auto" if role == "solver" else None)
            with inside("kind"):
                cls = self.registry.load(role, kind)
            return self.instance(cls, {k: v for k, v in raw.items() if k != "kind"})
        classes = [option for option in fitting if attrs.has(option)]
        if len(classes) > 1:
            return self.instance(_choose(classes, raw), raw)
        if classes:
            return self.instance(classes[0], raw)
        key_hint, value_hint = get_args(fitting[0])
        built = {}
        for key, item in raw.items():
            # Keys in TOML and JSON are text, even when they are bus numbers.
            numbered = int in options(key_hint) and re.fullmatch(r"0|-?[1-9]\d*", str(key))
            with inside(str(key)):
                label = int(key) if numbered else self.build(key_hint, key)
                built[label] = self.build(value_hint, item, unit)
        return built

    def instance(self, cls: Any, raw: Mapping[str, Any]) -> Any:
        """An instance of `cls` with the table's keys as its fields."""
        fields = {f.name: f for f in attrs.fields(cls) if f.init} if attrs.has(cls) else {}
        for key, item in raw.items():
            if key not in fields and (key, item) != ("kind", getattr(cls, "kind", None)):
                raise InputError(f"unknown key {key!r}; {did_you_mean(key, fields)}", (str(key),))
        built = {}
        for name, field in fields.items():
            hint = hints(cls).get(name, Any)
            if name in raw:
                with inside(name):
                    built[name] = self._field(field, hint, raw[name])
            elif field.default is attrs.NOTHING:
                about = field.metadata.get("description", name)
                raise InputError(
                    f"the key {name!r} is missing; expected {in_words(hint)} ({about})"
                )
        return cls(**built)

    def _field(self, field: attrs.Attribute[Any], hint: Any, raw: Any) -> Any:
        # Infinity means "no limit", and only where that is also the default.
        unlimited = isinstance(field.default, float) and math.isinf(field.default)
        if unlimited and raw in (field.default, str(field.default)):
            return field.default
        return self.build(hint, raw, self.units.rename(field.metadata.get("unit", "")))

    def _from_file(self, choices: tuple[Any, ...], raw: Any, unit: str) -> Any:
        settings = dict(raw) if isinstance(raw, Mapping) else {"file": raw}
        with inside("file"):
            path = self.folder / self.build(str, settings.pop("file"))
        suffix = path.suffix.lower().removeprefix(".")
        known = [found.kind for found in self.registry.components("reader")]
        if suffix not in known:
            raise InputError(f"got {path.name!r}, expected a file ending in .{', .'.join(known)}")
        if not path.is_file():
            nearby = [p.name for p in path.parent.glob(f"*{path.suffix}")]
            hint = did_you_mean(path.name, nearby) if nearby else "paths are relative to the study"
            raise InputError(f"there is no file {str(path)!r}; {hint}")
        hint = next(option for option in choices if _is_container(option))
        reader = self.instance(self.registry.load("reader", suffix), settings)
        reading = reader.read(path, self._wanted(hint, unit))
        self.readings.append((path, reading))
        try:
            return self.build(hint, reading.data, unit)
        except InputError as error:
            error.file = error.file or path
            raise

    def _wanted(self, hint: Any, unit: str) -> Wanted:
        if get_origin(hint) is dict:
            return Wanted("mapping", unit)
        if get_origin(hint) is not tuple:
            return Wanted("object", self.units.power)
        items = options(get_args(hint)[0])
        if len(items) == 1 and attrs.has(items[0]):
            fields = attrs.fields(items[0])
            columns = {f.name: self.units.rename(f.metadata.get("unit", "")) for f in fields}
            required = tuple(f.name for f in fields if f.default is attrs.NOTHING)
            return Wanted("rows", columns=columns, required=required)
        if any(_is_container(item) for item in items):
            return Wanted("rows")
        return Wanted("labels" if str in items else "series", unit)


def _is_container(option: Any) -> bool:
    return get_origin(option) in (tuple, dict) or attrs.has(option) or bool(role_of(option))


def _names_a_file(raw: Any, choices: tuple[Any, ...]) -> bool:
    if isinstance(raw, Mapping):
        named = "file" in raw
    else:
        named = (
            isinstance(raw, str) and str not in choices and bool(re.search(r"\.[A-Za-z]+$", raw))
        )
    return named and any(map(_is_container, choices))


def _fits(option: Any, raw: Any) -> bool:
    origin = get_origin(option)
    if origin is Literal:
        return any(type(raw) is type(value) and raw == value for value in get_args(option))
    if isinstance(raw, Mapping):
        return origin is not tuple and _is_container(option)
    if isinstance(raw, list | tuple):
        return origin is tuple
    if option is float:
        return type(raw) in (int, float) and abs(raw) < 1e300
    return type(raw) is option


def _mismatch(hint: Any, raw: Any) -> InputError:
    if isinstance(raw, Mapping | list | tuple):
        shown = "a table" if isinstance(raw, Mapping) else "a list"
    else:
        shown = str(raw).lower() if isinstance(raw, bool) else repr(raw)[:60]
    named = [v for o in options(hint) if get_origin(o) is Literal for v in get_args(o)]
    guess = did_you_mean(raw, named) if named and isinstance(raw, str) else ""
    ending = f"; {guess}" if guess.endswith("?") else ""
    return InputError(f"got {shown}, expected {in_words(hint)}{ending}")


def _kind(raw: Mapping[str, Any], kinds: list[str], default: str | None = None) -> str:
    kind = raw.get("kind", default)
    if isinstance(kind, str):
        return kind
    if "kind" in raw:
        raise InputError(f"got {kind!r}, expected one of {', '.join(kinds)}", ("kind",))
    for key in raw:
        if did_you_mean(key, ["kind"]).endswith("?"):
            raise InputError(f"unknown key {key!r}; did you mean 'kind'?", (key,))
    raise InputError(f"the key 'kind' is missing; expected one of {', '.join(kinds)}")


def _choose(classes: list[Any], raw: Mapping[str, Any]) -> Any:
    kinds = {cls.kind: cls for cls in classes}
    kind = _kind(raw, list(kinds))
    if kind not in kinds:
        raise InputError(f"unknown kind {kind!r}; {did_you_mean(kind, kinds)}", ("kind",))
    return kinds[kind]


def unstructure(value: Any) -> Any:
    """The plain data from which `Builder` would build `value` again."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else str(value)
    if isinstance(value, int | str | None):
        return value
    if isinstance(value, list | tuple):
        return [unstructure(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): unstructure(item) for key, item in value.items()}
    cls = type(value)
    data = {"kind": cls.kind} if isinstance(getattr(cls, "kind", None), str) else {}
    if not attrs.has(cls):
        return data or repr(value)
    for field in attrs.fields(cls):
        item = getattr(value, field.name)
        if field.init and not (item is None and field.default is None):
            data[field.name] = unstructure(item)
    return data
