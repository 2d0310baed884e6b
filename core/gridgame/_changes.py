"""Edits to a study's plain data: `--set`, and entries that stand for many players."""

from __future__ import annotations

import copy
import itertools
import math
import re
import tomllib
from fnmatch import fnmatchcase
from typing import Any

from gridgame._errors import InputError, did_you_mean

MAX_PLAYERS = 100_000


def parse_value(text: str) -> Any:
    """A value typed on the command line: TOML if it reads as TOML, else text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def apply_change(data: dict[str, Any], key: str, value: Any) -> list[str]:
    """Set a dotted key, and return the keys that changed.

    A list's entry is addressed by its name, where `*` matches anything, or by its number from 1.
    """
    parts = [quoted or bare for quoted, bare in re.findall(r'"([^"]+)"|([^."]+)', key.strip())]
    try:
        if not parts:
            raise InputError("expected a key such as market.mode")
        return _set(data, parts, value, [])
    except InputError as error:
        error.file = f"--set {key}"
        raise


def _set(node: Any, parts: list[str], value: Any, done: list[str]) -> list[str]:
    part, rest = parts[0], parts[1:]
    slots: list[tuple[Any, str]]
    if isinstance(node, dict):
        slots = [(part, part)]
        if rest:
            node.setdefault(part, {})
    elif isinstance(node, list):
        # A name may hold dots itself, as in aggregator-2-0.5.
        names = [item.get("name") for item in node if isinstance(item, dict)]
        for count in range(2, len(parts) + 1):
            if ".".join(parts[:count]) in names:
                part, rest = ".".join(parts[:count]), parts[count:]
        slots = _entries(node, part, ".".join(done))
    else:
        raise InputError(f"{'.'.join(done)} is {node!r}, expected a table with the key {part!r}")
    changed = []
    for slot, label in slots:
        if rest:
            changed += _set(node[slot], rest, value, [*done, label])
        else:
            node[slot] = copy.deepcopy(value)
            changed.append(".".join([*done, label]))
    return changed


def _entries(items: list[Any], part: str, where: str) -> list[tuple[int, str]]:
    """The index of each entry that `part` addresses, with the name that errors give it."""
    tables = [item if isinstance(item, dict) else {} for item in items]
    names = {
        i: str(t.get("name", t.get("kind")))
        for i, t in enumerate(tables)
        if t.keys() & {"name", "kind"}
    }
    found = [i for i, name in names.items() if name == part]
    found = found or [i for i, name in names.items() if fnmatchcase(name, part)]
    if not found and part.isdecimal() and 1 <= int(part) <= len(items):
        found = [int(part) - 1]
    if not found:
        hint = did_you_mean(part, names.values()) if names else f"expected 1 to {len(items)}"
        raise InputError(f"{where} has no entry {part!r}; {hint}")
    return [(i, name if isinstance(name := tables[i].get("name"), str) else str(i)) for i in found]


def expand_players(data: dict[str, Any]) -> list[tuple[Any, int]]:
    """Replace each player that has `each` by one for every combination of its lists.

    In the name, `{key}` stands for that key's value and `{n}` for a count from 1. Returns each
    resulting player's name, and the index of the entry it came from.
    """
    entries = data.get("players")
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        return []
    expanded = [(p, index) for index, entry in enumerate(entries) for p in _copies(entry, index)]
    data["players"] = [player for player, _ in expanded]
    return [(player.get("name"), index) for player, index in expanded]


def _copies(entry: dict[str, Any], index: int) -> list[dict[str, Any]]:
    if "each" not in entry:
        return [entry]
    each, place = entry.pop("each"), ("players", index, "each")
    if not isinstance(each, dict) or not all(isinstance(v, list) and v for v in each.values()):
        raise InputError(
            f"got {each!r}, expected a table of lists, as in {{ bus = [2, 3] }}", place
        )
    if (count := math.prod(map(len, each.values()))) > MAX_PLAYERS:
        raise InputError(f"makes {count:,} players, expected at most {MAX_PLAYERS:,}", place)
    copies = []
    for number, values in enumerate(itertools.product(*each.values()), start=1):
        player = copy.deepcopy(entry | dict(zip(each, values, strict=True)))
        if isinstance(player.get("name"), str):
            for key, value in [("n", number), *zip(each, values, strict=True)]:
                player["name"] = player["name"].replace(f"{{{key}}}", str(value))
        copies.append(player)
    return copies
