"""Checks for a component of any role."""

import json
import pickle
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import attrs
import tomli_w

from gridgame._structure import Builder, unstructure
from gridgame._vetting import check_class, check_instance
from gridgame.testing._check import Trial, require

Law = Callable[[Any], None]


def laws(trial: Trial) -> Iterator[Law]:
    yield follows_its_protocol
    yield is_described
    yield survives_pickling
    yield survives_a_study_file


def follows_its_protocol(trial: Trial) -> None:
    """It has its role's methods and attributes, and fields that a study file can state."""
    check_instance(trial.role, trial.component)
    cls: Any = type(trial.component)
    check_class(trial.role, getattr(cls, "kind", ""), cls)


def is_described(trial: Trial) -> None:
    """The class has a docstring and each field a description, for `gridgame describe`."""
    cls = type(trial.component)
    require(cls.__doc__, f"class {cls.__name__} has no docstring")
    for field in attrs.fields(cls) if attrs.has(cls) else ():
        described = not field.init or field.metadata.get("description")
        require(described, f"the field {field.name!r} has no description; use gridgame.field")


def survives_pickling(trial: Trial) -> None:
    """It comes back equal from pickle, as it must to reach a worker."""
    _require_equal(pickle.loads(pickle.dumps(trial.component)), trial.component, "pickle")


def survives_a_study_file(trial: Trial) -> None:
    """It comes back equal from TOML, and from the JSON in which a result records its study."""
    data = unstructure(trial.component)
    cls, builder = type(trial.component), Builder(Path())
    from_json = builder.instance(cls, json.loads(json.dumps(data, allow_nan=False)))
    _require_equal(from_json, trial.component, "JSON")
    from_toml = builder.instance(cls, tomllib.loads(tomli_w.dumps(_without_none(data))))
    _require_equal(from_toml, trial.component, "TOML")


def _without_none(data: Any) -> Any:
    """TOML says None only by leaving a key out."""
    if isinstance(data, dict):
        return {key: _without_none(item) for key, item in data.items() if item is not None}
    return [_without_none(item) for item in data] if isinstance(data, list) else data


def _require_equal(copy: Any, original: Any, medium: str) -> None:
    for field in attrs.fields(type(original)) if attrs.has(type(original)) else ():
        went, came = getattr(original, field.name), getattr(copy, field.name)
        same = not field.eq or went == came
        require(same, f"{field.name} went into {medium} as {went!r:.80} and came back {came!r:.80}")
    require(copy == original, f"it is not equal to its copy from {medium}; expected attrs.frozen")
