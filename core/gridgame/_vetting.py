"""Finds the usual mistakes in a component's class, before they surface deep inside a solve."""

import dataclasses
import inspect
from collections.abc import Iterator
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

import attrs

from gridgame._errors import InputError, did_you_mean
from gridgame._fields import hints
from gridgame._hooks import Role

#: By role, each method with the arguments that it is called with. The first marks the role.
METHODS: dict[Role, dict[str, tuple[str, ...]]] = {
    "player": {"position": ("setting",)},
    "market": {"open": ("setting", "positions")},
    "uncertainty": {"scenarios": ("periods", "seed")},
    "risk": {"expression": ("profits", "probabilities"), "value": ("profits", "probabilities")},
    "solver": {"solve": ("game", "run"), "refuses": ("game",)},
    "analysis": {"analyse": ("study", "outcome", "run")},
    "reader": {"read": ("path", "wanted")},
}
_FROM_BASE = "inherit it from gridgame.PlayerBase"
_ATTRIBUTES: dict[Role, dict[str, str]] = {
    "player": {"name": _FROM_BASE, "conduct": _FROM_BASE, "risk": _FROM_BASE},
    "market": {"products": 'expected what it trades, such as ("energy",)'},
    "solver": {
        "rank": "expected its turn in `auto`, or None to be used only by name",
        "variational": "expected True or False",
    },
}
#: The protocols that a field may be annotated with, and their roles.
PROTOCOLS: dict[str, Role] = {
    "Player": "player",
    "Market": "market",
    "Uncertainty": "uncertainty",
    "RiskMeasure": "risk",
    "EquilibriumSolver": "solver",
    "Analysis": "analysis",
}
_USE_ATTRS = "expected @attrs.frozen(kw_only=True), with each field made by gridgame.field"


def role_of(hint: Any) -> Role | None:
    """The registry role that an annotation stands for, if it is one of the protocols."""
    ours = getattr(hint, "__module__", "").startswith("gridgame.")
    return PROTOCOLS.get(getattr(hint, "__name__", "")) if ours else None


def role_played(component: Any) -> Role:
    """The role of a class or an instance, read off its methods."""
    for role, methods in METHODS.items():
        if any(callable(getattr(component, method, None)) for method in methods):
            return role
    cls = component if isinstance(component, type) else type(component)
    marks = ", ".join(f"{next(iter(methods))} ({role})" for role, methods in METHODS.items())
    raise InputError(f"class {cls.__name__} plays no role; expected one of the methods {marks}")


def check_instance(role: Role, component: Any) -> None:
    """Refuse an object that lacks part of its role's protocol. Any kind of class will do."""
    if isinstance(component, type):
        name = component.__name__
        raise InputError(f"got the class {name}, expected an instance: {name}(...)")
    if fault := next(_protocol_faults(role, component), None):
        raise InputError(f"{role} class {type(component).__name__} {fault}")


@cache
def check_class(role: Role, kind: str, cls: Any) -> None:
    """Refuse a class that a study file could not build, or that would not play its role."""
    if role not in METHODS:
        return
    if not isinstance(cls, type):
        raise InputError(f"{role} {kind!r} is {cls!r}, expected a class")
    for faults in (_field_faults(cls, set()), _kind_faults(role, kind, cls)):
        if fault := next(faults, None):
            raise InputError(f"{role} {kind!r} (class {cls.__name__}) {fault}")


def _kind_faults(role: Role, kind: str, cls: type) -> Iterator[str]:
    if role != "reader":  # One reader may serve several suffixes.
        if attrs.has(cls) and "kind" in attrs.fields_dict(cls):
            yield f'has `kind` as a field; expected kind: ClassVar[str] = "{kind}"'
        if getattr(cls, "kind", kind) != kind:
            yield f"has kind = {cls.kind!r}, expected the kind it is registered as"  # type: ignore[attr-defined]
    yield from _protocol_faults(role, cls)
    if role == "solver" and attrs.has(cls):
        for field in attrs.fields(cls):
            if field.init and field.default is attrs.NOTHING:
                yield f"has no default for {field.name!r}, and a solver can be chosen by name alone"


def _protocol_faults(role: Role, component: Any) -> Iterator[str]:
    cls = component if isinstance(component, type) else type(component)
    for name, arguments in METHODS[role].items():
        wanted = f"{name}(self, {', '.join(arguments)})"
        if not callable(getattr(component, name, None)):
            guess = did_you_mean(name, [key for key in dir(cls) if not key.startswith("_")])
            near = guess.removeprefix("did you mean ").removesuffix("?")
            yield f"has no method {wanted}" + (f"; is {near} misspelt?" if near != guess else "")
        elif not _takes(cls, name, len(arguments)):
            yield f"has {name}{inspect.signature(getattr(cls, name))}, expected {wanted}"
    needed = {} if role == "reader" else {"kind": 'expected a line such as kind = "my-kind"'}
    for name, advice in (needed | _ATTRIBUTES.get(role, {})).items():
        if not hasattr(component, name) and not (attrs.has(cls) and name in attrs.fields_dict(cls)):
            yield f"has no attribute {name!r}; {advice}"
    if role == "market" and isinstance(products := component.products, str):
        yield f"has products = {products!r}, expected a tuple such as ({products!r},)"


@cache
def _takes(cls: type, name: str, count: int) -> bool:
    method = inspect.getattr_static(cls, name, None)
    if inspect.isfunction(method):
        try:
            inspect.signature(method).bind(*[None] * (count + 1))
        except TypeError:
            return False
    return True


def _field_faults(cls: type, seen: set[type]) -> Iterator[str]:
    seen.add(cls)
    if dataclasses.is_dataclass(cls):
        yield f"is a dataclass, whose fields a study file cannot set; {_USE_ATTRS}"
    if "__attrs_attrs__" not in vars(cls):
        # A subclass of an attrs class passes for one, but its own fields are not made.
        undeclared = any(isinstance(value, type(attrs.field())) for value in vars(cls).values())
        if undeclared or _takes_arguments(cls):
            yield f"is a plain class, whose fields a study file cannot set; {_USE_ATTRS}"
    if not attrs.has(cls):
        return
    try:
        annotations = hints(cls)
    except InputError as error:
        yield error.message.removeprefix(f"class {cls.__name__} ")
        return
    for field in attrs.fields(cls):
        if field.init:
            for fault in _annotation_faults(annotations.get(field.name, Any), seen):
                yield f"has the field {field.name!r}, {fault}"


def _takes_arguments(cls: type) -> bool:
    maker = next(base for base in cls.__mro__ if "__init__" in vars(base))
    if "__attrs_attrs__" in vars(maker) or maker.__module__ in ("builtins", "typing"):
        return False
    return len(inspect.signature(vars(maker)["__init__"]).parameters) > 1


def _annotation_faults(hint: Any, seen: set[type]) -> Iterator[str]:
    origin, arguments = get_origin(hint), get_args(hint)
    if hint in (bool, int, float, str, NoneType, Any, ...) or origin is Literal or role_of(hint):
        return
    if origin in (Union, UnionType, tuple, dict) and arguments:
        for argument in arguments:
            yield from _annotation_faults(argument, seen)
    elif isinstance(hint, type) and attrs.has(hint):
        if hint not in seen:
            yield from (f"whose class {hint.__name__} {f}" for f in _field_faults(hint, seen))
    else:
        shown = hint.__name__ if isinstance(hint, type) else str(hint)
        yield (
            f"whose type {shown} a study file cannot state; expected bool, int, float, str, "
            "Literal, tuple[X, ...], dict[str, X], an attrs class, gridgame.Series or "
            "gridgame.Uncertain"
        )
