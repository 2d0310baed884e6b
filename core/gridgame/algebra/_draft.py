"""The columns and rows of a canonical form while it is being written."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gridgame.algebra._programme import Cone
from gridgame.algebra._quadratic import Quadratic

#: Owners of columns that no player moves.
ONE, PRICE, TOTAL, HELD, FROZEN = -1, -2, -3, -4, -5
#: A sum over several players becomes a column of its own past this many terms a row.
_WIDE = 8


class Source(NamedTuple):
    """The payoff or constraint that rows and columns came from; `stated` if they are it."""

    owner: int
    label: str
    item: Any
    stated: bool = False


class Stand(NamedTuple):
    """Columns that stand for an expression: above it (sign 1), below it (-1) or at it (0)."""

    columns: np.ndarray
    expression: Any
    sign: int
    source: Source
    kinked: bool
    rows_end: int


class Draft:
    """Hands out columns and rows. A row's `sense` is 1 for "at most zero" and 0 for "zero".

    A row that feeds a cone has the sense in which raising it tightens the cone, or 0 for neither.
    """

    def __init__(self) -> None:
        self.width, self.height = 1, 0
        self._owner = np.full(64, ONE)
        self._signed = np.zeros(64, dtype=bool)
        self.variables: dict[int, np.ndarray] = {}
        self.added: list[Any] = []
        self.parameters: list[tuple[Any, np.ndarray]] = []
        self.stands: list[Stand] = []
        self.totals: list[tuple[np.ndarray, Quadratic]] = []
        self.copies: dict[int, int] = {}
        self.blocks: list[tuple[Quadratic, int, Source]] = []
        self.cones: list[Cone] = []

    @property
    def owner(self) -> np.ndarray:
        return self._owner[: self.width]

    def columns(self, size: int, owner: int) -> np.ndarray:
        start, self.width = self.width, self.width + size
        if self.width > len(self._owner):
            self._owner = np.concatenate([self._owner, np.full(self.width, ONE)])
            self._signed = np.concatenate([self._signed, np.zeros(self.width, dtype=bool)])
        self._owner[start : self.width] = owner
        return np.arange(start, self.width)

    def rows(self, form: Quadratic, sense: int, source: Source) -> np.ndarray:
        self.blocks.append((form, sense, source))
        self.height += form.size
        return np.arange(self.height - form.size, self.height)

    def stand_in(
        self, expression: Any, sign: int, source: Source, *, ties: int = 0, kinked: bool = False
    ) -> Quadratic:
        """New columns of the source's owner, which the next `ties` rows tie to the expression."""
        columns = self.columns(expression.size, source.owner)
        self._signed[columns] = sign != 0
        self.stands.append(Stand(columns, expression, sign, source, kinked, self.height + ties))
        return Quadratic.columns(columns)

    def freeze(self, expression: Any, source: Source) -> Quadratic:
        """New columns for an expression that is a plain number to the player."""
        return self.stand_in(expression, 0, source._replace(owner=FROZEN))

    def is_plain(self, form: Quadratic) -> bool:
        """Whether it is affine, and holds no column that only bounds an expression."""
        return form.is_affine and not self._signed[form.left].any()

    def hold(self, form: Quadratic) -> Quadratic:
        """The same values, on copies of the columns that a deviation leaves alone."""
        used, at = np.unique(np.concatenate([form.left, form.right]), return_inverse=True)
        moving = (self._owner[used] >= 0) | (self._owner[used] == TOTAL)
        new = [column for column in used[moving].tolist() if column not in self.copies]
        self.copies.update(zip(new, self.columns(len(new), HELD).tolist(), strict=True))
        used[moving] = [self.copies[column] for column in used[moving].tolist()]
        return form.with_columns(*used[at].reshape(2, -1))

    def gather(self, form: Quadratic) -> Quadratic:
        """Makes a wide sum of decisions a column, so that each use of it costs one term."""
        if len(form.row) <= _WIDE * form.size or not form.is_affine:
            return form
        owner = self._owner[form.left]
        summed = (owner >= 0) | (owner == TOTAL)
        part = form.terms(summed).merged()
        if len(part.row) <= _WIDE * form.size:
            return part + form.terms(~summed)
        columns = self.columns(form.size, TOTAL)
        # Kept as a mean, so that a total is about as large as the decisions in it.
        size = abs(part)(np.ones(self.width))
        size[size == 0] = 1.0
        self.totals.append((columns, part.scale(1 / size)))
        return Quadratic.columns(columns).scale(size) + form.terms(~summed)

    def cone(
        self,
        item: Any,
        parts: Sequence[Any],
        senses: Sequence[int],
        source: Source,
        bound: tuple[Quadratic, int] | None = None,
    ) -> None:
        """States a cvxpy constraint on `parts`, or that `bound` lies above or below an atom."""
        source = source._replace(stated=False)
        inputs = tuple(
            self.rows(part, sense, source) if isinstance(part, Quadratic) else None
            for part, sense in zip(parts, senses, strict=True)
        )
        if bound is None:
            self.cones.append(Cone(item, inputs))
        else:
            self.cones.append(Cone(item, inputs, self.rows(bound[0], -bound[1], source), bound[1]))
