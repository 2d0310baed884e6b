"""Finds plugins, keeps going past broken ones, and imports components on first use."""

import os
import pkgutil
from collections.abc import Iterable
from functools import cache
from importlib.metadata import distribution, entry_points
from pathlib import Path
from typing import Any, TypeVar

import attrs
import pluggy

from gridgame import _hooks
from gridgame._errors import InputError, did_you_mean
from gridgame._hooks import API_VERSION, ROLES, Component, Role
from gridgame._vetting import check_class, role_played

_Class = TypeVar("_Class", bound=type)
_HOOKS = [name for name in vars(_hooks) if name.startswith("gridgame_")]


@attrs.frozen
class PluginState:
    """One plugin as `gridgame plugins` shows it: `ok`, `disabled`, or `broken` with its cause."""

    name: str
    status: str
    cause: str = ""
    components: tuple[Component, ...] = ()


class Registry:
    """The components and examples of a set of plugins."""

    def __init__(self) -> None:
        self._manager = pluggy.PluginManager("gridgame")
        self._manager.add_hookspecs(_hooks)
        self._components: dict[tuple[str, str], Component] = {}
        self._owners: dict[tuple[str, str], str] = {}
        self.examples: dict[str, Path] = {}
        self.plugins: list[PluginState] = []
        self.built_in: set[str] = set()

    @classmethod
    def installed(cls, disabled: Iterable[str] = ()) -> "Registry":
        """Every plugin in the `gridgame` entry-point group, but for those named in `disabled`."""
        registry, skipped = cls(), set(disabled)
        ours = {entry.value for entry in distribution("gridgame").entry_points}
        # Built-ins come first, so that a repeated name costs the newcomer and not the built-in.
        found = sorted(entry_points(group="gridgame"), key=lambda e: (e.value not in ours, e.name))
        registry.built_in = {entry.name for entry in found if entry.value in ours}
        for entry in found:
            if entry.name in skipped:
                registry.plugins.append(PluginState(entry.name, "disabled"))
            else:
                registry.add_plugin(entry.name, entry.value)
        names = [entry.name for entry in found]
        for name in sorted(skipped - {"", *names}):
            cause = f"no such plugin is installed; {did_you_mean(name, names)}"
            registry.plugins.append(PluginState(name, "disabled", cause))
        return registry

    @staticmethod
    @cache
    def default() -> "Registry":
        """The installed plugins, less those in the comma-separated `GRIDGAME_DISABLE`."""
        names = os.environ.get("GRIDGAME_DISABLE", "").split(",")
        return Registry.installed(name.strip() for name in names)

    def add_plugin(self, name: str, plugin: object) -> None:
        """Add a plugin, or its import string. A broken one adds nothing and is recorded."""
        try:
            module = _resolve(plugin)
            _check_plugin(module)
            components = _listed(module, "gridgame_components", Component)
            examples = [Path(path) for path in _listed(module, "gridgame_examples", Path | str)]
            if missing := [path for path in examples if not path.is_file()]:
                raise InputError(f"lists the example {str(missing[0])!r}, which is not a file")
            keys = [_key(component) for component in components]
            claimed = keys + [("example", path.stem) for path in examples]
            self._check_free(claimed)
            self._register(name, module)
        except (Exception, SystemExit) as error:
            self.plugins.append(PluginState(name, "broken", _cause(error)))
            return
        self._components.update(zip(keys, components, strict=True))
        self._owners.update(dict.fromkeys(claimed, name))
        self.examples.update({path.stem: path for path in examples})
        self.plugins.append(PluginState(name, "ok", components=components))

    def add(self, component: Component) -> None:
        """Add one component without a plugin. Running the same notebook cell again replaces it."""
        key = _key(component)
        if key in self._owners:
            self._check_free([key])
        self._components[key] = component

    def components(self, role: Role | None = None) -> list[Component]:
        """What is registered, in one role or in all; nothing is imported."""
        return [found for found in self._components.values() if role in (None, found.role)]

    def load(self, role: Role, kind: str) -> Any:
        """Import and return the class or function registered as `kind`."""
        component = self._components.get((role, kind))
        if component is None:
            hint = did_you_mean(kind, (found.kind for found in self.components(role)))
            absent = [f"{p.name} is {p.status}" for p in self.plugins if p.status != "ok"]
            aside = f" (plugin {', '.join(absent)}: see `gridgame plugins`)" if absent else ""
            raise InputError(f"unknown {role} kind {kind!r}; {hint}{aside}")
        try:
            target = _resolve(component.target)
        except (Exception, SystemExit) as error:
            raise InputError(f"{role} {kind!r} could not be imported: {_cause(error)}") from error
        check_class(role, kind, target)
        return target

    def call(self, hook: str, **arguments: Any) -> tuple[list[Any], list[str]]:
        """Call a hook in each plugin. Returns all that they gave, and why any of them failed."""
        given, failures = [], []
        for found in getattr(self._manager.hook, hook).get_hookimpls():
            try:
                given += list(found.function(*(arguments[name] for name in found.argnames)))
            except Exception as error:
                failures.append(f"plugin {found.plugin_name} failed in {hook}: {_cause(error)}")
        return given, failures

    def _check_free(self, keys: list[tuple[str, str]]) -> None:
        for index, key in enumerate(keys):
            if key in self._owners or key in keys[:index]:
                owner = self._owners.get(key)
                by = f"plugin {owner!r}" if owner else "this plugin"
                raise InputError(f"{key[0]} name {key[1]!r} is already taken by {by}")

    def _register(self, name: str, module: object) -> None:
        if self._manager.has_plugin(name):
            raise InputError(f"another plugin is already named {name!r}")
        try:
            self._manager.register(module, name)
        except pluggy.PluginValidationError:
            self._manager.unregister(name=name)
            raise


def register(cls: _Class) -> _Class:
    """Let study files name a class from a script or notebook by its `kind`. Works as a decorator.

    The role is read off the class's methods.
    """
    if not isinstance(cls, type):
        raise InputError(f"cannot register {cls!r}, expected a class")
    role, kind = role_played(cls), getattr(cls, "kind", None)
    if not isinstance(kind, str):
        raise InputError(
            f"{role} class {cls.__name__} has no kind for study files to name it by; "
            'expected a line such as kind: ClassVar[str] = "my-kind"'
        )
    check_class(role, kind, cls)
    summary = (cls.__doc__ or "").strip().partition("\n")[0]
    Registry.default().add(Component(role, kind, cls, summary))
    return cls


def _resolve(target: Any) -> Any:
    return pkgutil.resolve_name(target) if isinstance(target, str) else target


def _listed(module: object, hook: str, wanted: Any) -> tuple[Any, ...]:
    given: Any = getattr(module, hook, tuple)()
    what = "gridgame.Component" if wanted is Component else "paths"
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"hook {hook!r} returned {given!r}, expected a list of {what}")
    items = tuple(given)
    if wrong := [item for item in items if not isinstance(item, wanted)]:
        raise InputError(f"hook {hook!r} lists {wrong[0]!r}, expected only {what}")
    return items


def _key(component: Component) -> tuple[str, str]:
    if component.role not in ROLES:
        raise InputError(f"unknown role {component.role!r}; {did_you_mean(component.role, ROLES)}")
    return component.role, component.kind


def _check_plugin(module: object) -> None:
    needed = getattr(module, "gridgame_api", API_VERSION)
    if needed != API_VERSION:
        raise InputError(f"needs plugin API {needed!r}, but this gridgame has API {API_VERSION}")
    for name in dir(module):
        member = getattr(module, name, None)
        marked = hasattr(member, "gridgame_impl") and callable(member)
        if name not in _HOOKS and (marked or (name.startswith("gridgame_") and callable(member))):
            raise InputError(f"unknown hook {name!r}; {did_you_mean(name, _HOOKS)}")
        if name in _HOOKS and not marked:
            raise InputError(f"hook {name!r} lacks the @gridgame.hookimpl decorator")
    if not any(hasattr(module, name) for name in _HOOKS):
        raise InputError(f"has no hook; expected a module with one of {', '.join(_HOOKS)}")


def _cause(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
