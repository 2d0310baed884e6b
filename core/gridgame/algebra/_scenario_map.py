"""Profit by scenario as arrays of data applied to a few small expressions, its features.

A feature is a largest part of the payoff that does not differ by scenario, such as a decision or
its square. Any weighted sum of the profits is then a short sum of features.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from gridgame.algebra._linear import positions
from gridgame.algebra._tree import bottom_up, compute, dense, describe, leaf_value

#: The most entries in a table that takes a block's columns to their places.
_MOST_ENTRIES = 1_000_000
#: Sources of a block other than a bend, which count from 0.
_FEATURES, _ONE = -1, -2


class Unreadable(Exception):
    """A term that cannot be split into data and features. The message names it."""


class _Block(NamedTuple):
    """Adds `rates[:, k] * source[:, picks[k]]` to column `places[k]`.

    `rates` has one row if it is the same in every scenario.
    """

    source: int
    picks: np.ndarray
    places: np.ndarray
    rates: np.ndarray

    def take(self, which: np.ndarray, places: np.ndarray) -> _Block:
        return _Block(self.source, self.picks[which], places, _columns(self.rates, which))


class _Sum(NamedTuple):
    """A (scenarios, width) array as the sum of its blocks."""

    width: int
    blocks: Sequence[_Block]

    def mixed(self, table: np.ndarray) -> _Sum:
        """This array times a (width, new width) matrix."""
        blocks = []
        for block in self.blocks:
            which, places = table[block.places].nonzero()
            _check_size(len(which), table.shape[1])
            moved, factors = block.take(which, places), table[block.places[which], places]
            blocks.append(moved._replace(rates=_times(moved.rates, factors[None])))
        return _Sum(table.shape[1], blocks)

    def widened(self, width: int) -> _Sum:
        return self if width == self.width else self.mixed(np.ones((1, width)))

    def scaled(self, factors: np.ndarray) -> _Sum:
        """This array times constants, (1 or scenarios, width)."""
        rates = (_times(b.rates, _columns(factors, b.places)) for b in self.blocks)
        blocks = [b._replace(rates=r) for b, r in zip(self.blocks, rates, strict=True)]
        return _Sum(self.width, blocks)


class _Bend(NamedTuple):
    """An elementwise atom that is not linear. `apply` gives its value and slope in each input."""

    apply: Callable[..., tuple[np.ndarray, Sequence[Any]]]
    inputs: Sequence[_Sum]


def _extreme(pick: np.ufunc, *values: np.ndarray) -> tuple[np.ndarray, Sequence[Any]]:
    best, slopes = reduce(pick, values), []
    open_ = np.ones(best.shape, dtype=bool)
    for value in values:
        slopes.append(open_ & (value == best))
        open_ = open_ & ~slopes[-1]
    return best, slopes


_BENDS: dict[str, Callable[..., tuple[np.ndarray, Sequence[Any]]]] = {
    "maximum": partial(_extreme, np.maximum),
    "minimum": partial(_extreme, np.minimum),
    "abs": lambda value: (np.abs(value), [np.sign(value)]),
    "square": lambda value: (value * value, [2 * value]),
}


class ScenarioMap:
    """A payoff of shape (scenarios,) or (scenarios, periods), as a function of its `features`.

    With `totals` it gives one column, the sum over periods. Raises Unreadable.
    """

    def __init__(self, payoff: Any, scenarios: int, totals: bool) -> None:
        self.features: list[Any] = []
        self._scenarios, self._size = scenarios, 0
        self._starts: dict[int, int] = {}
        self._bends: list[_Bend] = []
        known: dict[int, Any] = {}
        for node, args in bottom_up(payoff, known.__contains__):
            known[id(node)] = self._read(node, [known[id(arg)] for arg in args])
        found = self._as_sum(payoff, known[id(payoff)], _width(payoff))
        self._profits = _merged(found.mixed(np.ones((found.width, 1))) if totals else found)
        self.width = self._profits.width

    @property
    def is_linear(self) -> bool:
        return not self._bends

    def __call__(self, features: np.ndarray) -> tuple[np.ndarray, Callable[..., np.ndarray]]:
        """The profits, (scenarios, width), and a function of weights shaped like them.

        That gives the slope of the weighted sum in each feature: for each column of the profits
        if the map is linear, (width, features), and otherwise for all together, (1, features).
        """
        sources: dict[int, np.ndarray] = {_FEATURES: features[None], _ONE: np.ones((1, 1))}
        slopes = []
        for index, bend in enumerate(self._bends):
            sources[index], slope = bend.apply(*(self._value(x, sources) for x in bend.inputs))
            slopes.append(slope)

        def pull_back(weights: np.ndarray) -> np.ndarray:
            found = np.zeros((self.width if self.is_linear else 1, self._size))
            reached = [np.zeros(sources[index].shape) for index in range(len(slopes))]
            self._pull(self._profits, weights, found, reached)
            for index in reversed(range(len(slopes))):
                for part, slope in zip(self._bends[index].inputs, slopes[index], strict=True):
                    self._pull(part, reached[index] * slope, found, reached)
            return found

        return self._value(self._profits, sources), pull_back

    def _value(self, part: _Sum, sources: dict[int, np.ndarray]) -> np.ndarray:
        total = np.zeros((self._scenarios, part.width))
        for block in part.blocks:
            picked, table = _columns(sources[block.source], block.picks), _table(block, part.width)
            if len(picked) == 1:
                total += block.rates @ (picked.T * table)
            else:
                total += (block.rates * picked) @ table
        return total

    def _pull(
        self, part: _Sum, weights: np.ndarray, found: np.ndarray, reached: list[np.ndarray]
    ) -> None:
        summed = np.ones((1, len(weights))) @ weights
        for block in part.blocks:
            if block.source == _FEATURES:
                crossed = block.rates.T @ (summed if len(block.rates) == 1 else weights)
                rates = crossed[np.arange(len(crossed)), block.places]
                np.add.at(found, (block.places * self.is_linear, block.picks), rates)
            elif block.source != _ONE:
                table = np.eye(reached[block.source].shape[1])[block.picks]
                reached[block.source] += (_columns(weights, block.places) * block.rates) @ table

    def _read(self, node: Any, operands: list[Any]) -> Any:
        """A constant, a `_Sum`, or None for a part with decisions but no scenarios in it."""
        if not operands:
            return None if node.variables() else _constant(node)
        if all(isinstance(operand, np.ndarray) for operand in operands):
            return compute(node, operands)
        by_scenario = node.ndim in (1, 2) and node.shape[0] == self._scenarios
        if not by_scenario and not any(isinstance(operand, _Sum) for operand in operands):
            return None
        found = self._apply(node, operands) if by_scenario else None
        if found is None:
            raise Unreadable(f"the term {describe(node)}")
        return found

    def _apply(self, node: Any, operands: list[Any]) -> _Sum | None:
        name, width = type(node).__name__, _width(node)
        _check_size(width, width)
        if width == self._scenarios:
            return None  # Scenarios could not be told from periods.
        if name == "MulExpression":
            return self._product(node, *operands)
        if name in ("multiply", "DivExpression"):
            at = int(name == "multiply" and isinstance(operands[0], np.ndarray))
            if not isinstance(operands[1 - at], np.ndarray):
                return None
            factors = _rows(operands[1 - at], node)
            varying = self._as_sum(node.args[at], operands[at], width)
            return varying.scaled(factors if name == "multiply" else 1 / factors)
        if name in ("Sum", "index", "special_index", "reshape"):
            return _rearranged(node, operands[0])
        if name.lower().startswith("power") and float(getattr(node.p, "value", node.p)) == 2:
            name = "square"
        if name not in (*_BENDS, "AddExpression", "NegExpression", "Promote", "broadcast_to"):
            return None
        parts = [self._as_sum(*pair, width) for pair in zip(node.args, operands, strict=True)]
        if name in _BENDS:
            self._bends.append(_Bend(_BENDS[name], [_merged(part) for part in parts]))
            every = np.arange(width)
            return _Sum(width, [_Block(len(self._bends) - 1, every, every, np.ones((1, width)))])
        total = _Sum(width, [block for part in parts for block in part.blocks])
        return total.scaled(-np.ones((1, width))) if name == "NegExpression" else total

    def _product(self, node: Any, first: Any, second: Any) -> _Sum | None:
        if isinstance(first, _Sum) and isinstance(second, np.ndarray):
            return first.mixed(second.reshape(first.width, -1)) if node.args[0].ndim == 2 else None
        small = node.args[1]
        if first is None and isinstance(second, np.ndarray) and node.ndim == 1:
            first, second, small = second.T, None, node.args[0]
        if not isinstance(first, np.ndarray) or first.ndim != 2 or second is not None:
            return None
        inner, width = first.shape[1], _width(node)
        _check_size(inner * width, width)
        every = np.arange(inner * width)
        rates = _columns(_compressed(first), every % inner)
        picks = self._feature(small) + every
        return _Sum(width, [_Block(_FEATURES, picks, every // inner, rates)])

    def _as_sum(self, node: Any, operand: Any, width: int) -> _Sum:
        """An operand, broadcast to (scenarios, width)."""
        if isinstance(operand, _Sum):
            return operand.widened(width)
        every = np.arange(width)
        if operand is None:
            picks = self._feature(node) + every % node.size
            return _Sum(width, [_Block(_FEATURES, picks, every, np.ones((1, width)))])
        column = operand.shape == (self._scenarios,)
        rates = _compressed(operand[:, None] if column else np.atleast_2d(operand))
        return _Sum(
            width, [_Block(_ONE, 0 * every, every, _columns(rates, every % rates.shape[1]))]
        )

    def _feature(self, node: Any) -> int:
        if id(node) not in self._starts:
            self._starts[id(node)] = self._size
            self._size += node.size
            self.features.append(node)
        return self._starts[id(node)]


def _constant(node: Any) -> np.ndarray:
    value = leaf_value(node)
    if sp.issparse(value) and node.size > 20 * _MOST_ENTRIES:
        raise Unreadable("a sparse matrix too large to write out")
    return dense(value)


def _width(node: Any) -> int:
    return node.shape[1] if node.ndim == 2 else 1


def _check_size(columns: int, width: int) -> None:
    if columns * width > _MOST_ENTRIES:
        raise Unreadable("too many terms in each scenario")


def _rearranged(node: Any, operand: Any) -> _Sum | None:
    """A sum, selection or reshaping that leaves each scenario in its row."""
    if not isinstance(operand, _Sum):
        return None
    name, shape = type(node).__name__, node.args[0].shape
    if name == "Sum":
        along = len(shape) == 2 and node.axis in (1, -1)
        return operand.mixed(np.ones((operand.width, 1))) if along else None
    source = np.asarray(node.numeric([positions(shape)])).reshape(shape[0], -1).astype(int)
    columns = source[0] // shape[0]
    if not np.array_equal(source, np.arange(shape[0])[:, None] + shape[0] * columns):
        return None
    return operand.mixed(np.eye(operand.width)[:, columns])


def _rows(constant: np.ndarray, node: Any) -> np.ndarray:
    """A constant broadcast to the node's shape, as (1 or scenarios, width)."""
    return _compressed(np.broadcast_to(constant, node.shape).reshape(node.shape[0], -1))


def _compressed(array: np.ndarray) -> np.ndarray:
    same = (array[:8] == array[0]).all() and (not array.strides[0] or (array == array[0]).all())
    return array[:1] if same else array


def _columns(array: np.ndarray, which: np.ndarray) -> np.ndarray:
    """`array[:, which]`, without a copy if that is all of it."""
    return array if np.array_equal(which, np.arange(array.shape[1])) else array[:, which]


def _times(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The product of two arrays of one width, without a copy if either is a row of ones."""
    for one, other in ((first, second), (second, first)):
        if len(one) == 1 and (one == 1).all():
            return other
    return first * second


def _table(block: _Block, width: int) -> np.ndarray:
    return (block.places[:, None] == np.arange(width)).astype(float)


def _merged(part: _Sum) -> _Sum:
    """The same sum with like blocks added up, and constants summed into their places."""
    blocks: dict[Any, _Block] = {}
    for block in part.blocks:
        if block.source == _ONE:
            every = np.arange(part.width)
            block = _Block(_ONE, 0 * every, every, block.rates @ _table(block, part.width))
        key = block.source, block.picks.tobytes(), block.places.tobytes()
        known = blocks.get(key)
        blocks[key] = block._replace(rates=block.rates + known.rates) if known else block
    return _Sum(part.width, list(blocks.values()))
