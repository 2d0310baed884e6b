"""Affine expressions as a matrix."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from gridgame.algebra._evaluator import _affine_rows, number
from gridgame.algebra._quadratic import Quadratic


def affine(
    expressions: Iterable[Any], variables: Sequence[cp.Variable]
) -> tuple[sp.csr_array, np.ndarray] | None:
    """The matrix and constants that give the expressions from a vector, both as for `Evaluator`.

    None if any of them is not affine in `variables` alone.
    """
    columns, size = number(variables)
    parts = []
    for expression in map(cp.Expression.cast_to_const, expressions):
        if (part := _affine_rows(expression, [(1.0, expression)], columns)) is None:
            return None
        parts.append(part)
    matrix = sp.csr_array(Quadratic.stack(parts).matrix(size + 1))
    return matrix[:, 1:], matrix[:, [0]].toarray().ravel()
