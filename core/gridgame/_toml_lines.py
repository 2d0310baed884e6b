"""Finds the line of a key in TOML text, which tomllib does not record."""

import tomllib
from bisect import bisect_left
from typing import Any

from gridgame._errors import Place

#: Ways to finish a text that was cut in the middle of a list.
_ENDINGS = ("", "]", "]]", "]}", "]}]", '"""')


def line_of(text: str, place: Place) -> int | None:
    """The first line by which the text holds as much of `place` as the whole of it does."""
    lines = text.split("\n")

    def reached(count: int) -> int:
        for end in range(count, len(lines) + 1):
            for ending in _ENDINGS:
                try:
                    return _followed(tomllib.loads("\n".join([*lines[:end], ending])), place)
                except ValueError:
                    continue
        return 0

    whole = reached(len(lines))
    return bisect_left(range(len(lines)), whole, key=reached) if whole else None


def _followed(node: Any, place: Place) -> int:
    """How many keys of `place` lead somewhere. A list's entry goes by its index or its name."""
    for count, key in enumerate(place):
        if isinstance(node, dict):
            found = [node[str(key)]] if str(key) in node else []
        elif not isinstance(node, list):
            found = []
        elif isinstance(key, int):
            found = node[key : key + 1]
        else:
            found = [item for item in node if isinstance(item, dict) and item.get("name") == key]
        if not found:
            return count
        node = found[0]
    return len(place)
