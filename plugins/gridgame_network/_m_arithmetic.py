"""The arithmetic that case files apply to their tables, worked out without running any code."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

import gridgame as gg
from gridgame_network._m_tokens import Token

MAX_CELLS = 20_000_000

_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_CONSTANTS |= {"true": 1.0, "false": 0.0}
_FUNCTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    name: getattr(np, name)
    for name in ("sqrt", "abs", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan")
}
_OPERATIONS: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}


class Expression:
    """A recursive-descent reader of one statement. Numbers are two-dimensional arrays.

    A variable may hold the error that its own statement met, which is raised if it is used.
    """

    def __init__(self, tokens: list[Token], variables: Mapping[str, Any]) -> None:
        self._tokens, self._at = [*tokens, Token("the end", tokens[-1].line)], 0
        self._variables = variables
        self._ends: list[int] = []
        #: The line of each row of the last table read.
        self.row_lines: list[int] = []

    def whole(self) -> np.ndarray | str:
        """The value of the remaining tokens."""
        value = self.expect("text").text if self._peek() == "text" else self._range()
        self.expect("the end")
        return value

    def target(self) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
        """The table and the cells that `name(rows, columns)` picks."""
        table = self._variable(self.expect("name"))
        self.expect("(")
        return table, self._cells(table)

    def refuse(self, message: str) -> gg.InputError:
        return gg.InputError(message, line=self._tokens[max(self._at - 1, 0)].line)

    def expect(self, kind: str) -> Token:
        token = self._tokens[self._at]
        self._at += 1
        if token.kind != kind:
            raise self.refuse(f"got {token.text or token.kind!r}, expected {kind}")
        return token

    def _peek(self) -> str:
        return self._tokens[self._at].kind

    def _take(self, *kinds: str) -> str | None:
        return self.expect(self._peek()).kind if self._peek() in kinds else None

    def _range(self) -> np.ndarray:
        parts = [self._sum()]
        while self._take(":"):
            parts.append(self._sum())
        if len(parts) == 1:
            return parts[0]
        first, *middle, last = (part.item() if part.size == 1 else np.nan for part in parts)
        step = middle[0] if middle else 1.0
        if middle[1:] or not step or not math.isfinite(steps := (last - first) / step):
            raise self.refuse("expected a range first:last or first:step:last of single numbers")
        count = math.floor(steps + 1e-10) + 1
        self._check_size(count)
        return first + step * np.arange(count)[None, :]

    def _sum(self) -> np.ndarray:
        value = self._product()
        while sign := self._take("+", "-"):
            value = self._apply(sign, value, self._product())
        return value

    def _product(self) -> np.ndarray:
        value = self._signed(self._power)
        while sign := self._take("*", "/", ".*", "./"):
            value = self._apply(sign, value, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], np.ndarray]) -> np.ndarray:
        if sign := self._take("+", "-"):
            return self._signed(operand) * (-1 if sign == "-" else 1)
        return operand()

    def _power(self) -> np.ndarray:
        value = self._atom()
        while sign := self._take("^", ".^", "'", ".'"):
            value = value.T if "'" in sign else self._apply(sign, value, self._signed(self._atom))
        return value

    def _apply(self, sign: str, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        single = (left.size == 1, right.size == 1)
        if not {"*": any(single), "/": single[1], "^": all(single)}.get(sign, True):
            raise self.refuse(f"{sign} between tables is not supported; .{sign} works cell by cell")
        try:
            shape = np.broadcast_shapes(left.shape, right.shape)
        except ValueError:
            raise self.refuse(f"tables of {left.shape} and {right.shape} do not match") from None
        self._check_size(math.prod(shape))
        return _OPERATIONS[sign[-1]](left, right)

    def _atom(self) -> np.ndarray:
        if self._take("("):
            value = self._range()
            self.expect(")")
            return value
        if self._take("["):
            return self._table()
        if self._peek() == "row":
            return np.array([self.expect("row").numbers])
        if self._peek() == "name":
            return self._named(self.expect("name"))
        return np.array([[float(self.expect("number").text.lower().replace("d", "e"))]])

    def _named(self, token: Token) -> np.ndarray:
        name = token.text
        if name == "end" and self._ends:
            return np.array([[float(self._ends[-1])]])
        if name not in self._variables:
            if name in _CONSTANTS:
                return np.array([[_CONSTANTS[name]]])
            if name in _FUNCTIONS and self._peek() == "(":
                return _FUNCTIONS[name](self._atom())
        value = self._variable(token)
        if not self._take("("):
            return value
        return value[self._cells(value)]

    def _variable(self, token: Token) -> np.ndarray:
        value = self._variables.get(token.text)
        if isinstance(value, gg.InputError):
            raise value
        if not isinstance(value, np.ndarray):
            raise self.refuse(
                f"{token.text} is neither a number set above nor a supported function"
            )
        return value

    def _cells(self, table: np.ndarray) -> tuple[np.ndarray, ...]:
        rows, columns = self._positions(table.shape[0], ","), self._positions(table.shape[1], ")")
        self._check_size(len(rows) * len(columns))
        return np.ix_(rows, columns)

    def _positions(self, count: int, closer: str) -> np.ndarray:
        self._ends.append(count)
        positions = np.arange(1, count + 1) if self._take(":") else self._range().ravel(order="F")
        self._ends.pop()
        if not self._take(closer):
            raise self.refuse("only indexing by (rows, columns) is supported")
        for position in positions[~np.isin(positions, np.arange(1, count + 1))]:
            raise self.refuse(f"got index {position:g}, expected a whole number from 1 to {count}")
        return positions.astype(int) - 1

    def _table(self) -> np.ndarray:
        rows: list[np.ndarray] = []
        lines: list[int] = []
        while not self._take("]"):
            line = self._tokens[self._at].line
            if self._take(";") or not (row := self._row()).size:
                continue
            if rows and row.shape[1] != rows[0].shape[1]:
                message = f"got {row.shape[1]} columns, expected {rows[0].shape[1]} as above"
                raise gg.InputError(message, line=line)
            rows.append(row)
            lines += [line] * len(row)
            self._check_size(len(lines) * row.shape[1])
        self.row_lines = lines
        return np.vstack(rows) if rows else np.zeros((0, 0))

    def _row(self) -> np.ndarray:
        parts = [self._range()]
        while self._peek() not in (";", "]"):
            self.expect(",")
            if self._peek() not in (";", "]"):
                parts.append(self._range())
                self._check_size(sum(part.size for part in parts))
        parts = [part for part in parts if part.size] or parts[:1]
        if len({len(part) for part in parts}) > 1:
            raise self.refuse("the parts of this row differ in height")
        return np.hstack(parts) if parts[1:] else parts[0]

    def _check_size(self, cells: int) -> None:
        if cells > MAX_CELLS:
            raise self.refuse(f"got a table of {cells:,} cells, expected at most {MAX_CELLS:,}")
