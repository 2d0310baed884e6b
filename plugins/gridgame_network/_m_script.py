"""The variables that a case file leaves behind."""

from collections.abc import Iterable
from typing import Any

import numpy as np

import gridgame as gg
from gridgame_network._m_arithmetic import Expression
from gridgame_network._m_tokens import Token, statements


def _numbered(names: str, numbers: Iterable[int]) -> dict[str, int]:
    return dict(zip(names.split(), numbers, strict=True))


#: What MATPOWER's idx_* functions return, in the order they return it.
COLUMNS = {
    "idx_bus": _numbered(
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
        "LAM_P LAM_Q MU_VMAX MU_VMIN",
        [1, 2, 3, 4, *range(1, 18)],
    ),
    "idx_gen": _numbered(
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN "
        "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        [*range(1, 11), *range(22, 26), *range(11, 22)],
    ),
    "idx_brch": _numbered(
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT "
        "MU_SF MU_ST ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    ),
    "idx_cost": _numbered(
        "PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST", [1, 2, *range(1, 6)]
    ),
}
_HARMLESS = {"end", "endfunction", "disp", "fprintf", "clc", "format"}
_CONTROL = {"if", "for", "parfor", "while", "switch"}


class Script:
    """Follows a file's assignments. One that cannot be worked out leaves its error as the value,
    so that it stops the reading only if the case depends on it.
    """

    def __init__(self, source: str) -> None:
        self.variables: dict[str, Any] = {}
        #: The names that the file's function returns.
        self.outputs: list[str] = []
        #: By variable: the line that set it, the line of each row, and the lines that changed it.
        self.lines: dict[str, int] = {}
        self.row_lines: dict[str, list[int]] = {}
        self.changes: dict[str, list[int]] = {}
        for position, tokens in enumerate(statements(source)):
            word = tokens[0].text
            if word == "return" or (word == "function" and position):
                break
            with np.errstate(all="ignore"):
                self._follow(tokens)

    def _follow(self, tokens: list[Token]) -> None:
        first, kinds = tokens[0], [token.kind for token in tokens]
        split = kinds.index("=") if "=" in kinds and first.text not in _CONTROL else 0
        left, right = tokens[:split], tokens[split + 1 :]
        if first.text == "function":
            self.outputs = [token.text for token in left[1:] if token.kind == "name"]
        elif first.text == "define_constants":
            for columns in COLUMNS.values():
                self._set_numbers(columns.keys(), columns.values())
        elif first.kind == "[" and right and right[0].text in COLUMNS and split:
            names = [token.text for token in left if token.kind in ("name", "~")]
            self._set_numbers(names, COLUMNS[right[0].text].values())
        elif first.kind == "name" and split and right and kinds[1] in ("=", "(", "{"):
            self._assign(left, right)
        elif first.text not in _HARMLESS:
            raise gg.InputError(
                f"the statement that starts with {first.text!r} is not supported; expected tables "
                "and arithmetic on them. Save the finished case with MATPOWER's savecase",
                line=first.line,
            )

    def _set_numbers(self, names: Iterable[str], numbers: Iterable[int]) -> None:
        for name, number in zip(names, numbers, strict=False):
            self.variables[name] = np.array([[float(number)]])

    def _assign(self, left: list[Token], right: list[Token]) -> None:
        name, line = left[0].text, left[0].line
        value: Any
        expression = Expression(right, self.variables)
        try:
            value = expression.whole()
            if left[1:]:
                value = self._with_cells(left, value)
        except gg.InputError as error:
            value = error
        except RecursionError:
            value = gg.InputError("the brackets are nested too deeply", line=line)
        if left[1:] or any(token.text == name for token in right):
            self.changes.setdefault(name, []).append(line)
        else:
            self.row_lines[name], self.changes[name] = expression.row_lines, []
        for field in [key for key in self.variables if key.startswith(f"{name}.")]:
            del self.variables[field]
        empty_struct = [token.text for token in right] in (["struct"], ["struct", "(", ")"])
        self.variables[name] = np.zeros((0, 0)) if empty_struct and not left[1:] else value
        self.lines[name] = line

    def _with_cells(self, left: list[Token], value: np.ndarray | str) -> np.ndarray:
        expression = Expression(left, self.variables)
        table, cells = expression.target()
        expression.expect("the end")
        shape = table[cells].shape
        if isinstance(value, str) or (value.size > 1 and _sides(value.shape) != _sides(shape)):
            raise expression.refuse(f"expected one number or a table of {shape[0]} by {shape[1]}")
        if not value.size:
            raise expression.refuse("deleting is not supported; set the status to 0 instead")
        table = table.copy()
        table[cells] = value.reshape(shape) if value.size > 1 else value
        return table


def _sides(shape: tuple[int, ...]) -> list[int]:
    """MATLAB lets a row fill a column."""
    return [side for side in shape if side != 1]
