"""One pass over a game's cvxpy trees, in which each shared node is visited once."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from gridgame.algebra._draft import Draft, Source
from gridgame.algebra._evaluator import sides
from gridgame.algebra._lift import lift, multiply_out
from gridgame.algebra._linear import apply_affine, polynomial, spread
from gridgame.algebra._quadratic import Quadratic
from gridgame.algebra._tree import bottom_up, compute, dense, leaf_value


class Outside(Exception):
    """An expression that the form cannot hold; its argument is the term at fault."""


class Stranger(Exception):
    """A variable that nobody owns; it is the argument."""


class _Entry(NamedTuple):
    value: Any  # a Quadratic or a constant
    movers: int  # one bit for each player whose decisions move it
    personal: bool  # whether expressions built on it differ from player to player


def _product(first: Quadratic, second: Quadratic) -> Quadratic | None:
    if not (first.is_affine and second.is_affine):
        return None
    first, second = (f.merged() if len(f.row) > 4 * f.size else f for f in (first, second))
    return first.times(second)


class Walk:
    """Turns expressions into polynomials, for one player at a time."""

    def __init__(self, draft: Draft, given: Iterable[Any]) -> None:
        self.draft = draft
        self._given = {id(node): node for node in given}
        # cvxpy splices a sum into any sum that holds it, so a given sum is found by its terms.
        self._sums: dict[int, list[Any]] = {}
        for node in self._given.values():
            if type(node).__name__ == "AddExpression":
                self._sums.setdefault(id(node.args[0]), []).append(node)
        self._common: dict[int, _Entry] = {}
        self._personal: dict[int, _Entry] = {}
        self._held: set[int] = set()
        self._roots: list[Any] = []  # kept alive, since nodes are known by their id
        self._mover = 0
        #: The present player's given parts that have not been met in its expressions yet.
        self.unmet: dict[int, Any] = {}

    def begin(self, mover: int, given: Sequence[Any] = (), source: Source | None = None) -> None:
        """Take the view of the players in the bit mask `mover`, who hold `given` fixed."""
        self._mover, self._personal, self._held = 0, {}, set()
        if source is not None:
            held = [self.draft.hold(self.form(node, source)) for node in given]
            self._held = {id(node) for node in given}
            self._personal = {id(n): _Entry(h, 0, True) for n, h in zip(given, held, strict=True)}
        self._mover, self.unmet = mover, {id(node): node for node in given}

    def form(self, root: Any, source: Source) -> Quadratic:
        """The expression as a polynomial. Raises `Outside` or `Stranger`."""
        self._roots.append(root)
        common, personal = self._common, self._personal
        for node, args in bottom_up(root, lambda k: k in common or k in personal, self._children):
            below = [personal.get(id(arg)) or common[id(arg)] for arg in args]
            for arg in args if self.unmet else ():
                self.unmet.pop(id(arg), None)
            entry = self._visit(node, args, below, source) if args else self._leaf(node)
            memo = personal if entry.personal else common
            memo[id(node)] = entry._replace(personal=True) if id(node) in self._given else entry
        return polynomial((personal.get(id(root)) or common[id(root)]).value)

    def constraint(self, constraint: Any, source: Source) -> np.ndarray | None:
        """Adds a constraint, and returns its rows unless it is a cone."""
        stated = sides(constraint)
        if stated is None:
            parts = [self.form(arg, source) for arg in constraint.args]
            if not all(map(self.draft.is_plain, parts)):
                raise Outside(constraint)
            self.draft.cone(constraint, parts, [0] * len(parts), source)
            return None
        signed, equal = stated
        shape = constraint.shape
        parts = [spread(self.form(e, source), e.shape, shape).scale(sign) for sign, e in signed]
        return self.draft.rows(Quadratic.add(parts), int(not equal), source._replace(stated=True))

    def _children(self, node: Any) -> Sequence[Any]:
        if not self._sums or type(node).__name__ != "AddExpression":
            return node.args
        args, found, at = node.args, [], 0
        while at < len(args):
            matches = [
                given
                for given in self._sums.get(id(args[at]), ())
                if len(given.args) < len(args)
                and list(map(id, given.args)) == list(map(id, args[at : at + len(given.args)]))
            ]
            best = max(matches, key=lambda g: (id(g) in self._held, len(g.args)), default=None)
            found.append(args[at] if best is None else best)
            at += 1 if best is None else len(best.args)
        return found

    def _leaf(self, node: Any) -> _Entry:
        if not isinstance(node, cp.Variable):
            value = leaf_value(node)
            if isinstance(node, cp.Parameter):
                self.draft.parameters.append((node, dense(value).copy()))
            return _Entry(value, 0, False)
        if node.id not in self.draft.variables:
            raise Stranger(node)
        columns = self.draft.variables[node.id]
        owner = int(self.draft.owner[columns[0]])
        return _Entry(Quadratic.columns(columns), 1 << owner if owner >= 0 else 0, False)

    def _visit(self, node: Any, args: Sequence[Any], below: list[_Entry], source: Source) -> _Entry:
        operands, movers, personal = [entry.value for entry in below], 0, False
        for entry in below:
            movers |= entry.movers
            personal |= entry.personal
        if not any(isinstance(operand, Quadratic) for operand in operands):
            return _Entry(compute(node, operands), 0, personal)
        found = apply_affine(node, args, operands, _product)
        if found is not None:
            several = movers & (movers - 1) and not personal
            return _Entry(self.draft.gather(found) if several else found, movers, personal)
        if isinstance(operands[0], Quadratic):
            found = multiply_out(node, operands, self.draft)
        if found is not None:
            return _Entry(found, movers, personal)
        if not movers & self._mover:
            return _Entry(self.draft.freeze(node, source), movers, True)
        if type(node).__name__ in ("multiply", "MulExpression", "DivExpression"):
            found = self._times_number(node, below, source)
        else:
            found = lift(node, operands, self.draft, source)
        if found is None:
            raise Outside(node)
        return _Entry(found, movers, True)

    def _times_number(self, node: Any, below: list[_Entry], source: Source) -> Quadratic | None:
        """A product or ratio in which one side is a plain number to the player."""
        operands = [entry.value for entry in below]
        fixed = [not entry.movers & self._mover for entry in below]
        if type(node).__name__ == "DivExpression":
            if not fixed[1]:
                return None
            return _product(operands[0], self.draft.freeze(1 / node.args[1], source))
        if not any(fixed):
            return None
        side = fixed.index(True)
        operands[side] = self.draft.freeze(node.args[side], source)
        return apply_affine(node, node.args, operands, _product)
