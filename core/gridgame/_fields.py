"""Fields of frozen attrs classes, each with a description, a unit and its allowed range."""

import operator
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, Literal, get_args, get_origin, get_type_hints

import attrs

from gridgame._errors import InputError, Place, did_you_mean

#: The user's name for a bus or a period.
Label = int | str
#: One number for all periods, or one for each.
Series = float | tuple[float, ...]
#: A series, or the name of a factor of the study's uncertainty.
Uncertain = float | tuple[float, ...] | str

_BOUNDS = {
    "at least": operator.ge,
    "at most": operator.le,
    "more than": operator.gt,
    "less than": operator.lt,
}


def field(
    description: str,
    unit: str = "",
    *,
    default: Any = attrs.NOTHING,
    minimum: float | None = None,
    maximum: float | None = None,
    above: float | None = None,
    below: float | None = None,
) -> Any:
    """Declare a field of an `attrs.frozen` class.

    Write units in MW, MWh and $; a study's `[units]` renames them. The bounds hold for every number
    in the value. Lists and arrays become tuples, and a `Literal` annotation is enforced.
    """
    limits = (minimum, maximum, above, below)
    bounds = {words: at for words, at in zip(_BOUNDS, limits, strict=True) if at is not None}
    return attrs.field(
        default=default,
        converter=_freeze,
        validator=_validate,
        metadata={"description": description, "unit": unit, "bounds": bounds},
    )


def described(description: str, unit: str = "", **options: Any) -> Any:
    """An `attrs.field` of an answer: described like an input, but not validated."""
    return attrs.field(metadata={"description": description, "unit": unit}, **options)


@cache
def hints(cls: type) -> dict[str, Any]:
    """The annotations of a class, resolved."""
    try:
        return get_type_hints(cls)
    except (NameError, AttributeError, SyntaxError, TypeError) as error:
        raise InputError(
            f"class {cls.__name__} has an annotation that does not resolve: {error}; expected "
            "names imported at the top of its module, outside `if TYPE_CHECKING`"
        ) from error


def _freeze(value: Any) -> Any:
    if isinstance(value, float | int | str | None):
        return value
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return tuple(_freeze(item) for item in value)
    if isinstance(value, dict):
        return {key: _freeze(item) for key, item in value.items()}
    return value


def _numbers(value: Any, place: Place) -> Iterator[tuple[float, Place]]:
    if isinstance(value, int | float):
        yield value, place
    elif isinstance(value, tuple):
        for index, item in enumerate(value):
            yield from _numbers(item, (*place, index))
    elif isinstance(value, Mapping):
        for key, item in value.items():
            yield from _numbers(item, (*place, str(key)))


def _validate(instance: Any, attribute: "attrs.Attribute[Any]", value: Any) -> None:
    hint = hints(instance.__class__).get(attribute.name)
    if get_origin(hint) is Literal and value not in get_args(hint):
        hint_text = did_you_mean(value, get_args(hint))
        raise InputError(f"got {value!r}; {hint_text}", (attribute.name,))
    bounds = attribute.metadata["bounds"]
    for number, place in _numbers(value, (attribute.name,)):
        if number != number:
            raise InputError("got nan, expected a number", place)
        if not all(_BOUNDS[words](number, at) for words, at in bounds.items()):
            wanted = " and ".join(f"{words} {at:,.10g}" for words, at in bounds.items())
            raise InputError(f"got {number!r}, expected {wanted}", place)
