"""Writes a game's canonical form, once."""

from __future__ import annotations

import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import cvxpy as cp
import numpy as np

from gridgame._collector import collector_paused
from gridgame._errors import InputError
from gridgame._game import Agent, Game
from gridgame._scenarios import risk_value
from gridgame.algebra._concavity import check_concavity
from gridgame.algebra._draft import HELD, PRICE, TOTAL, Draft, Source
from gridgame.algebra._evaluator import declared_bounds
from gridgame.algebra._form import CanonicalForm
from gridgame.algebra._linear import positions
from gridgame.algebra._quadratic import Quadratic
from gridgame.algebra._statement import check_statement
from gridgame.algebra._tree import Point, bottom_up, dense, describe, evaluate_all
from gridgame.algebra._walk import Outside, Stranger, Walk

_Known = tuple[CanonicalForm, list[tuple[Any, np.ndarray]]]
_FORMS: weakref.WeakKeyDictionary[Game, _Known] = weakref.WeakKeyDictionary()


def canonical(game: Game) -> CanonicalForm:
    """The game's canonical form, kept while the game lives and its parameters keep their values."""
    known = _FORMS.get(game)
    if known is None or not all(np.array_equal(dense(p.value), then) for p, then in known[1]):
        check_statement(game)
        with np.errstate(all="ignore"), collector_paused():
            writer = _Writer(game)
            form = writer.finish()
        check_concavity(game, form, writer.senses())
        known = _FORMS[game] = form, writer.draft.parameters
    return known[0]


def validate(game: Game) -> None:
    """Raise InputError, naming the player and the term or constraint, if the game is ill-posed.

    A payoff whose concavity cannot be decided is no error. Nor is an unbounded or infeasible
    game, which shows only when it is solved.
    """
    from gridgame.algebra._cuts import cuts_obstacle

    # A game that suits cutting planes has been checked without its form, which would be huge.
    if cuts_obstacle(game):
        canonical(game)


def payoffs(game: Game, point: Point) -> dict[str, float]:
    """Each player's payoff at a point, after its risk measure."""
    values = evaluate_all([agent.payoff for agent in game.agents], point)
    found = {}
    for agent, profits in zip(game.agents, values, strict=True):
        if game.probabilities is None or not profits.ndim or not np.isfinite(profits).all():
            found[agent.name] = sum(profits.ravel().tolist())
        else:
            found[agent.name] = risk_value(agent.risk, profits, game.probabilities)
    return found


class _Writer:
    def __init__(self, game: Game) -> None:
        self.game, self.draft = game, Draft()
        self.unsupported: dict[str, str] = {}
        self.shared: dict[str, tuple[np.ndarray, tuple[int, ...]]] = {}
        self.variables = [v for a in game.agents for v in a.decisions]
        self.variables += [balance.price for balance in game.balances]
        for index, agent in enumerate(game.agents):
            for variable in agent.decisions:
                self.draft.variables[variable.id] = self.draft.columns(variable.size, index)
        for balance in game.balances:
            self.draft.variables[balance.price.id] = self.draft.columns(balance.price.size, PRICE)
        self.walk = Walk(self.draft, [part for agent in game.agents for part in agent.given])

    def finish(self) -> CanonicalForm:
        game, draft = self.game, self.draft
        costs, terms = zip(*(self._agent(i, a) for i, a in enumerate(game.agents)), strict=True)
        self._shared()
        excess = Quadratic.stack([self._excess(balance) for balance in game.balances])
        lower, upper = np.full(draft.width, -np.inf), np.full(draft.width, np.inf)
        lower[0] = upper[0] = 1.0
        for variable in (*self.variables, *draft.added):
            at = draft.variables[variable.id]
            lower[at], upper[at] = declared_bounds(variable)
        original = np.arange(draft.width)
        original[list(draft.copies.values())] = list(draft.copies)
        sources = tuple(source for _, _, source in draft.blocks)
        row_source = np.arange(len(sources)).repeat([form.size for form, _, _ in draft.blocks])
        return CanonicalForm(
            names=tuple(agent.name for agent in game.agents),
            variables=tuple(self.variables),
            columns=draft.variables,
            owner=draft.owner,
            lower=lower,
            upper=upper,
            original=original,
            definitions=self._definitions(original),
            costs=Quadratic.stack(costs).merged(),
            rows=self._rows(sources, row_source),
            equal=self.senses() == 0,
            row_owner=np.array([source.owner for source in sources], dtype=int)[row_source],
            cones=tuple(draft.cones),
            shared=self.shared,
            excess=excess.merged(),
            unsupported=self.unsupported,
            nonconvex={},
            sources=sources,
            row_source=row_source,
            stands=tuple(draft.stands),
            added=tuple(draft.added),
            payoff_terms=Quadratic.stack(terms),
        )

    def senses(self) -> np.ndarray:
        blocks = self.draft.blocks
        return np.array([b[1] for b in blocks], dtype=int).repeat([b[0].size for b in blocks])

    def _agent(self, index: int, agent: Agent) -> tuple[Quadratic, Quadratic]:
        """The player's cost and the unsigned terms of its expected payoff."""
        cost = terms = Quadratic.constant(0.0)
        source = Source(index, f"the payoff of player {agent.name!r}", agent.payoff)
        with self._reading(agent.name, source):
            self.walk.begin(1 << index, agent.given, source)
            cost, terms = self._payoff(agent, source)
            if not np.isfinite(cost.weight).all():
                raise InputError(f"{source.label} holds numbers that are not finite")
            for part in self.walk.unmet.values():
                if part is not agent.payoff and part.variables():
                    raise InputError(
                        f"{source.label} does not hold its given part {describe(part)}; "
                        "expected the very object that the payoff was built from"
                    )
        self.walk.begin(1 << index)
        for at, constraint in enumerate(agent.constraints):
            source = Source(index, f"constraints[{at}] of player {agent.name!r}", constraint)
            with self._reading(agent.name, source):
                self.walk.constraint(constraint, source)
        return cost, terms

    def _payoff(self, agent: Agent, source: Source) -> tuple[Quadratic, Quadratic]:
        probabilities, shape = self.game.probabilities, agent.payoff.shape
        expected = self.walk.form(agent.payoff, source)
        if probabilities is not None and shape:
            expected = expected.scale(probabilities[positions(shape).ravel("F") % shape[0]])
        expected = expected.total()
        if agent.risk is None or probabilities is None or not shape:
            return -expected, abs(expected)
        # The reshape stops cvxpy from splicing the payoff into the measure's own sums.
        profits = cp.reshape(agent.payoff, shape, order="F")
        measure = cp.Expression.cast_to_const(agent.risk.expression(profits, probabilities))
        seen = {id(profits)}
        for node, _ in bottom_up(measure, seen.__contains__):
            seen.add(id(node))
            if isinstance(node, cp.Variable) and node.id not in self.draft.variables:
                self.draft.variables[node.id] = self.draft.columns(node.size, source.owner)
                self.draft.added.append(node)
        return -self.walk.form(measure, source).total(), abs(expected)

    def _shared(self) -> None:
        self.walk.begin(-1)
        for name, constraint in self.game.shared.items():
            source = Source(len(self.game.agents), f"shared constraint {name!r}", constraint)
            with self._reading("", source):
                if (rows := self.walk.constraint(constraint, source)) is not None:
                    self.shared[name] = rows, constraint.shape

    def _excess(self, balance: Any) -> Quadratic:
        source = Source(len(self.game.agents), f"balance {balance.name!r}", balance.excess)
        if not balance.excess.is_affine():
            raise InputError(
                f"{source.label}: got {describe(balance.excess)}, expected an affine excess"
            )
        with self._reading("", source):
            return self.walk.form(balance.excess, source)

    @contextmanager
    def _reading(self, name: str, source: Source) -> Iterator[None]:
        try:
            try:
                yield
            except Outside as error:
                reason = f"{source.label} has the term {describe(error.args[0])}"
                self.unsupported.setdefault(name, f"{reason}, whose curvature is not known")
                for variable in source.item.variables():
                    if variable.id not in self.draft.variables:
                        raise Stranger(variable) from None
        except Stranger as error:
            raise InputError(
                f"{source.label} uses variable {error.args[0].name()}, which nobody owns; "
                "list it among one player's decisions"
            ) from None

    def _rows(self, sources: tuple[Source, ...], row_source: np.ndarray) -> Quadratic:
        rows = Quadratic.stack([form for form, _, _ in self.draft.blocks]).merged()
        endless = (rows.left == 0) & (rows.weight == -np.inf) & (self.senses()[rows.row] == 1)
        void = np.zeros(rows.size)
        void[rows.row[endless]] = -1.0  # a limit of infinity always holds
        rows = rows.terms(void[rows.row] == 0) + Quadratic.constant(void)
        for row in rows.row[~np.isfinite(rows.weight)][:1]:
            raise InputError(f"{sources[row_source[row]].label} holds numbers that are not finite")
        return rows

    def _definitions(self, original: np.ndarray) -> Quadratic:
        draft = self.draft
        plain = (draft.owner != TOTAL).nonzero()[0]
        parts = [Quadratic.columns(original[plain]).into(plain, draft.width)]
        found = Quadratic.add(parts + [f.into(columns, draft.width) for columns, f in draft.totals])
        while np.isin(draft.owner[found.left], (TOTAL, HELD)).any():
            found = found.take(found.left).scale(found.weight).into(found.row, found.size).merged()
        return found
