"""Coalition structures: ways to split a set of players into coalitions."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import accumulate

Members = frozenset[str]
Structure = frozenset[Members]

NO_COALITION = "no coalition"


def completed(coalitions: Iterable[Iterable[str]], players: Iterable[str]) -> Structure:
    """The structure with these coalitions, in which everyone else is single."""
    groups = [frozenset(coalition) for coalition in coalitions]
    singles = [frozenset([name]) for name in set(players).difference(*groups)]
    return frozenset(filter(None, [*groups, *singles]))


def partitions(players: Sequence[str]) -> Iterator[Structure]:
    """Every structure of these players, one at a time."""
    if not players:
        yield frozenset()
        return
    last = frozenset(players[-1:])
    for rest in partitions(players[:-1]):
        yield rest | {last}
        for coalition in sorted(rest, key=sorted):
            yield rest - {coalition} | {coalition | last}


@cache
def count_partitions(players: int) -> int:
    """The Bell number, by its triangle."""
    row = [1]
    for _ in range(players):
        row = list(accumulate(row, initial=row[-1]))
    return row[0]


def in_order(names: Iterable[str], players: Sequence[str]) -> list[str]:
    return sorted(names, key=players.index)


def coalitions_of(structure: Structure, players: Sequence[str]) -> list[list[str]]:
    """The coalitions and their members, in the order of `players`."""
    groups = (in_order(coalition, players) for coalition in structure)
    return sorted(groups, key=lambda names: players.index(names[0]))


def coalition_name(names: Iterable[str], players: Sequence[str]) -> str:
    return "+".join(in_order(names, players))


def structure_name(structure: Structure, players: Sequence[str]) -> str:
    """Such as "a+b | c+d". Singles are left out."""
    merged = ("+".join(names) for names in coalitions_of(structure, players) if len(names) > 1)
    return " | ".join(merged) or NO_COALITION
