"""MATPOWER case files, of version 1 or 2, read as data."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar

import attrs
import numpy as np

import gridgame as gg
from gridgame_network import _m_rows
from gridgame_network._m_rows import Fields
from gridgame_network._m_script import Script
from gridgame_network._network import Network
from gridgame_network._rows import Branch, Bus, DCLine, Generator

#: For each table of a network: MATPOWER's name for it, and the class of its rows.
_TABLES: dict[str, tuple[str, type]] = {
    "buses": ("bus", Bus),
    "branches": ("branch", Branch),
    "generators": ("gen", Generator),
    "dc_lines": ("dcline", DCLine),
}
_USED = {"version", "baseMVA", "bus", "branch", "gen", "gencost", "dcline", "dclinecost"}
_VERSION_1 = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
#: Fields that would change the dispatch. The matrices A and N act only through those named here.
_UNSUPPORTED = {
    **dict.fromkeys(("l", "u"), "bounds on the extra constraints A"),
    **dict.fromkeys(("Cw", "H"), "weights of the extra costs N"),
    "reserves": "reserve requirements",
    "if": "interface flow limits",
    "softlims": "soft limits",
    "userfcn": "callback functions",
    "storage": "storage units",
    "switch": "switches",
    "bus3p": "three-phase buses",
    **dict.fromkeys(("busdc", "dcbus"), "meshed DC grids"),
}


def read_matpower(path: str | Path) -> Network:
    """The network in a MATPOWER case file. The file is parsed, never run."""
    return read_case(Path(path))[0]


@attrs.frozen(kw_only=True)
class MatpowerReader:
    """Reads a MATPOWER case as a whole network, or as one of a network's tables."""

    kind: ClassVar[str] = "m"

    def read(self, path: Path, wanted: gg.Wanted) -> gg.Reading:
        unit = wanted.columns.get("load") or wanted.columns.get("capacity") or wanted.unit
        if unit in ("W", "kW", "GW"):
            message = f"a MATPOWER case is in MW and the study in {unit}; state the study in MW"
            raise gg.InputError(message, file=path)
        _, reading = read_case(path)
        if wanted.shape == "object":
            return reading
        for table, (_, row) in _TABLES.items():
            if wanted.shape == "rows" and set(wanted.columns) == set(attrs.fields_dict(row)):
                return gg.Reading(reading.data[table], reading.notes)
        message = (
            f"a MATPOWER case holds a network or its tables, not the {wanted.shape} needed here"
        )
        raise gg.InputError(message, file=path)


def read_case(path: Path) -> tuple[Network, gg.Reading]:
    """The network, and the same as plain data with notes, of which the first is a summary."""
    source = gg.read_text(path)
    try:
        case = _Case(Script(source))
        data = case.data()
        network = case.network(data)
    except gg.InputError as error:
        raise gg.InputError(error.message, error.place, path, error.line) from None
    return network, gg.Reading(data, tuple(case.notes(network)))


class _Case:
    """The fields of the case among a script's variables."""

    def __init__(self, script: Script) -> None:
        self._script, outputs = script, script.outputs
        struct = outputs[0] if len(outputs) == 1 else "mpc"
        self._prefix = f"{struct}."
        if len(outputs) > 1 or (not outputs and "bus" in script.variables):
            self._prefix = ""
            self._names = dict(zip(_VERSION_1, outputs or _VERSION_1, strict=False))
            self._names |= {name: name for name in outputs if name in _VERSION_1}
        else:
            if isinstance(whole := script.variables.get(struct), gg.InputError):
                raise whole
            inside = (name for name in script.variables if name.startswith(self._prefix))
            self._names = {name.removeprefix(self._prefix): name for name in inside}
        self._refuse_unsupported()
        self._version = self._find_version()

    def _refuse_unsupported(self) -> None:
        for field, name in self._names.items():
            what, value = _UNSUPPORTED.get(field.split(".")[0]), self._script.variables.get(name)
            if what and not (isinstance(value, np.ndarray) and not value.size):
                message = (
                    f"{name} states {what}, which would change the prices and are not supported"
                )
                raise gg.InputError(message, line=self._script.lines[name])

    def _find_version(self) -> int:
        if not self._prefix:
            return 1
        stated = self._value("version")
        if stated is None:
            wide = self._table("gen", 10).shape[1] >= 21 or self._table("branch", 11).shape[1] == 13
            return 2 if wide else 1
        text = stated if isinstance(stated, str) else " ".join(f"{n:g}" for n in stated.flat)
        if text not in ("1", "2"):
            raise self._error("version", f"is {text!r}, expected '1' or '2'")
        return int(text)

    def _value(self, field: str) -> Any:
        value = self._script.variables.get(self._names.get(field, ""))
        if isinstance(value, gg.InputError):
            message = f"{self._names[field]} cannot be worked out: {value.message}"
            raise gg.InputError(message, line=value.line)
        return value

    def _error(self, field: str, message: str) -> gg.InputError:
        name = self._names.get(field, self._prefix + field)
        return gg.InputError(f"{name} {message}", line=self._script.lines.get(name))

    def _table(self, field: str, columns: int) -> np.ndarray:
        table = self._value(field)
        if table is None:
            if field in _VERSION_1[:4]:
                raise self._error(field, "is missing; expected a MATPOWER case")
            return np.zeros((0, columns))
        if isinstance(table, str):
            raise self._error(field, "is text, expected numbers")
        if table.size and table.shape[1] < columns:
            raise self._error(field, f"has {table.shape[1]} columns, expected at least {columns}")
        return table

    @contextmanager
    def _in_row(self, field: str, row: int) -> Iterator[None]:
        try:
            yield
        except gg.InputError as error:
            raise self._row_error(field, row, error.place, error.message) from None

    def _row_error(
        self, field: str, row: int, place: tuple[str | int, ...], message: str
    ) -> gg.InputError:
        name = self._names[field]
        lines = self._script.row_lines.get(name, [])
        line = lines[row] if row < len(lines) else self._script.lines[name]
        return gg.InputError(message, (name, row, *place), line=line)

    def data(self) -> dict[str, Any]:
        """The network as a study file would state it."""
        # Version 1 keeps results in the columns that version 2 gives to further limits.
        old = self._version == 1
        buses = self._rows("bus", self._table("bus", 13), _m_rows.bus)
        units = self._table("gen", 10)[:, : 10 if old else None]
        lines = self._table("branch", 11)[:, : 11 if old else None]
        generators = self._rows("gen", units, _m_rows.generator)
        dc_lines = self._rows("dcline", self._table("dcline", 17), _m_rows.dc_line)
        self._add_costs("gencost", generators, (_m_rows.active_cost, _m_rows.reactive_cost))
        self._add_costs("dclinecost", dc_lines, (_m_rows.active_cost,))
        base = self._table("baseMVA", 1)
        if base.size != 1 or not 0 < base.item() < np.inf:
            raise self._error("baseMVA", "is not one number above 0")
        return {
            "base_mva": base.item(),
            "buses": buses,
            "branches": self._rows("branch", lines, _m_rows.branch),
            "generators": generators,
            "dc_lines": dc_lines,
        }

    def _rows(
        self, field: str, table: np.ndarray, convert: Callable[[list[float]], Fields]
    ) -> list[Fields]:
        rows = []
        for position, row in enumerate(table.tolist()):
            with self._in_row(field, position):
                rows.append(_stated(convert(row)))
        return rows

    def _add_costs(
        self, field: str, rows: list[Fields], kinds: tuple[Callable[[list[float]], Fields], ...]
    ) -> None:
        table, count = self._table(field, 4), len(rows)
        if len(table) not in (0, count, count * len(kinds)):
            also = f", or {2 * count} with reactive costs" if kinds[1:] else ""
            raise self._error(field, f"has {len(table)} rows, expected {count}{also}")
        for position, row in enumerate(table.tolist()):
            with self._in_row(field, position):
                costs = _stated(kinds[position // count](row))
                if rows[position % count]["in_service"]:
                    # On a stand-in unit, so that a fault in the cost is reported at this line.
                    Generator(bus=0, capacity=0, **costs)
                rows[position % count] |= costs

    def network(self, data: dict[str, Any]) -> Network:
        tables: dict[str, Any] = {}
        for table, (field, row_class) in _TABLES.items():
            tables[table] = []
            for position, fields in enumerate(data[table]):
                with self._in_row(field, position):
                    tables[table].append(row_class(**fields))
        try:
            return Network(base_mva=data["base_mva"], **tables)
        except gg.InputError as error:
            if not data["buses"]:
                raise self._error("bus", "has no rows") from None
            field, row = _TABLES[str(error.place[0])][0], int(error.place[1])
            raise self._row_error(field, row, error.place[2:], error.message) from None

    def notes(self, network: Network) -> Iterator[str]:
        counts = (f"{len(getattr(network, table)):,} {table}" for table in _TABLES)
        sizes = ", ".join(count for count in counts if not count.startswith("0"))
        sizes = sizes.replace("dc_lines", "DC lines")
        yield f"MATPOWER version {self._version}: {sizes}, {network.loads.sum():,.7g} MW of load"
        for field, name in self._names.items():
            if field in _USED and (changes := self._script.changes.get(name)):
                yield f"applied the arithmetic on {name} at line {', '.join(map(str, changes))}"
        if lost := sum(bus.load for bus in network.buses if not bus.in_service):
            yield f"left out {lost:,.7g} MW of load at isolated buses (type 4)"
        if not len(costs := self._table("gencost", 4)):
            yield "there are no generator costs, which prices need"
        elif costs[:, 1:3].any():
            yield "start-up and shut-down costs play no part, since no unit is committed"
        if network.dc_lines:
            yield "DC lines are in use, as after MATPOWER's toggle_dcline"
        for field, lacking in (("A", "bounds l and u"), ("N", "weights Cw and H")):
            if field in self._names:
                yield f"{self._names[field]} has no effect without its {lacking}"
        unused = [field for field in self._names if field not in {*_USED, "A", "N"}]
        if self._prefix and unused:
            yield f"not used: {', '.join(self._names[field] for field in unused)}"


def _stated(fields: Fields) -> Fields:
    return {key: value for key, value in fields.items() if value is not None}
