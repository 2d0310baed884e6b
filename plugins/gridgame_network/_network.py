"""A power network as four tables."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import ClassVar

import attrs
import numpy as np

import gridgame as gg
from gridgame_network._rows import Branch, Bus, DCLine, Generator


@attrs.frozen(kw_only=True)
class Network:
    """Buses, branches, generators and DC lines. Every array follows the order of these rows."""

    kind: ClassVar[str] = "network"

    buses: tuple[Bus, ...] = gg.field("The buses and their loads")
    branches: tuple[Branch, ...] = gg.field("Lines and transformers", default=())
    generators: tuple[Generator, ...] = gg.field("Generators and dispatchable loads", default=())
    dc_lines: tuple[DCLine, ...] = gg.field("Controllable links", default=())
    base_mva: float = gg.field("Base of per-unit impedances", "MVA", default=100.0, above=0)

    def __attrs_post_init__(self) -> None:
        if not self.buses:
            raise gg.InputError("got no buses, expected at least one", ("buses",))
        _check_unique("buses", self.bus_names)
        _check_unique("generators", (unit.name for unit in self.generators))
        index = self.index
        for row, unit in enumerate(self.generators):
            _check_bus(unit.bus, index, ("generators", row, "bus"))
        for table in ("branches", "dc_lines"):
            for row, link in enumerate(getattr(self, table)):
                _check_bus(link.from_bus, index, (table, row, "from_bus"))
                _check_bus(link.to_bus, index, (table, row, "to_bus"))
                if link.from_bus == link.to_bus:
                    message = f"got bus {link.to_bus!r} at both ends, expected two buses"
                    raise gg.InputError(message, (table, row, "to_bus"))

    @property
    def bus_names(self) -> tuple[gg.Label, ...]:
        return tuple(bus.name for bus in self.buses)

    @property
    def index(self) -> dict[gg.Label, int]:
        """The position of each bus, by name."""
        return {bus.name: position for position, bus in enumerate(self.buses)}

    @property
    def loads(self) -> np.ndarray:
        """MW by bus; zero where the bus is switched off."""
        return np.array([bus.load if bus.in_service else 0 for bus in self.buses], float)

    @property
    def reactive_loads(self) -> np.ndarray:
        """MVAr by bus; zero where the bus is switched off."""
        return np.array([bus.reactive_load if bus.in_service else 0 for bus in self.buses], float)

    @property
    def branch_names(self) -> tuple[str, ...]:
        """Such as `1-2`. Parallel branches are `1-2#1`, `1-2#2`, whichever way they point."""
        marks = _marks([frozenset((line.from_bus, line.to_bus)) for line in self.branches])
        pairs = zip(self.branches, marks, strict=True)
        return tuple(f"{line.from_bus}-{line.to_bus}{mark}" for line, mark in pairs)

    @property
    def generator_names(self) -> tuple[str, ...]:
        """Each unit's own name, or else `G` and its bus: `G1`, or `G1#1` and `G1#2` for two."""
        names = [unit.name or f"G{unit.bus}" for unit in self.generators]
        return tuple(name + mark for name, mark in zip(names, _marks(names), strict=True))

    def with_limits(self, limits: Mapping[str, float | None]) -> "Network":
        """A copy with these ratings in MVA, by branch name with its ends in either order.

        None removes a rating. `1-2` rates each of several parallel branches, and `1-2#2` just one.
        """
        names = self.branch_names
        rows: dict[str, list[int]] = {}
        for row, (name, line) in enumerate(zip(names, self.branches, strict=True)):
            ends = (f"{line.from_bus}-{line.to_bus}", f"{line.to_bus}-{line.from_bus}")
            mark = name.removeprefix(ends[0])
            for spelling in {*ends, ends[0] + mark, ends[1] + mark}:
                rows.setdefault(spelling, []).append(row)
        branches = list(self.branches)
        for name, limit in limits.items():
            if name not in rows:
                raise gg.InputError(f"unknown branch; {gg.did_you_mean(name, names)}", (name,))
            if limit is not None and not limit > 0:
                raise gg.InputError(f"got {limit!r}, expected more than 0", (name,))
            for row in rows[name]:
                branches[row] = attrs.evolve(branches[row], limit=limit)
        return attrs.evolve(self, branches=tuple(branches))


def _marks(keys: Iterable[object]) -> list[str]:
    """Nothing for a key that occurs once, and `#1`, `#2`, ... for one that repeats."""
    keys = list(keys)
    total, seen, marks = Counter(keys), Counter[object](), []
    for key in keys:
        seen[key] += 1
        marks.append(f"#{seen[key]}" if total[key] > 1 else "")
    return marks


def _check_unique(table: str, names: Iterable[gg.Label | None]) -> None:
    first: dict[str, int] = {}
    for row, name in enumerate(names):
        # Compared as text, because 1 and "1" are one key in JSON and CSV.
        if name is not None and first.setdefault(str(name), row) != row:
            message = f"got {name!r}, as in row {first[str(name)] + 1}; expected a name of its own"
            raise gg.InputError(message, (table, row, "name"))


def _check_bus(name: gg.Label, index: Mapping[gg.Label, int], place: tuple[str | int, ...]) -> None:
    if name in index:
        return
    twin = [known for known in index if str(known) == str(name)]
    hint = f"did you mean {twin[0]!r}?" if twin else gg.did_you_mean(name, index)
    raise gg.InputError(f"unknown bus {name!r}; {hint}", place)
