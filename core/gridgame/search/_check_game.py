"""The certificate of a cvxpy game whose best responses no convex programme can find."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gridgame._certificate import Certificate
from gridgame._errors import SolverError
from gridgame._game import Game
from gridgame._numeric_game import Space
from gridgame._run import Run
from gridgame.algebra._canonical import canonical
from gridgame.algebra._deviations import Deviations
from gridgame.algebra._exact import _imbalance
from gridgame.search._check import certify_by_search
from gridgame.search._evaluated import CheckedGame
from gridgame.search._judge import Judge, Verdict, ascend
from gridgame.search._model import LocalResponse, Model
from gridgame.search._moves import window
from gridgame.search._symbols import NotSmoothError

#: Exact derivatives find the nearby maxima, which leaves less for blind moves to do.
_SMOOTH_BUDGET = 200
_CHORDS = 24


def certify_game_by_search(game: Game, point: Mapping[Any, Any], run: Run) -> Certificate:
    """Search for each player's best deviation, by local ascents from several starts and by trial.

    With shared constraints it also searches for the joint Nikaido-Isoda gap, unless all of them
    are inequalities and a payoff is seen not to be concave. In a game with leaders, only the
    leaders are checked, and the followers respond.
    """
    if game.leaders:
        return _certify_leading(CheckedGame(game, point, run.seed), run)
    view = SimultaneousGame(game, point, run.seed)
    found = certify_by_search(view, view.point, run)
    form = canonical(game)
    violations = [found.max_violation, view.whole_violation()]
    if game.balances:
        violations += _imbalance(form, Deviations(game, point)).tolist()
    coupled = bool(game.shared) or (form.coupled & form.stated).any()
    concept = "generalized" if coupled else "nash"
    found = attrs.evolve(found, max_violation=float(np.max(violations)), concept=concept)
    if not game.shared or (run.expired and not found.passed):
        return found
    if not view.shared.equal.any() and (name := view.not_concave()):
        note = f"the payoff of {name} is not concave, so any generalized equilibrium passes"
        return attrs.evolve(found, notes=(*found.notes, note))
    allowed = sum(found.tolerances.values())
    gap = float(np.max([view.joint_gap(), found.max_gain]))
    concept = "variational" if gap <= allowed else concept
    return attrs.evolve(found, joint_gap=gap, joint_tolerance=allowed, concept=concept)


def _certify_leading(view: CheckedGame, run: Run) -> Certificate:
    found = attrs.evolve(certify_by_search(view, view.point, run), concept="stackelberg")
    try:
        return attrs.evolve(found, notes=(*found.notes, *view.doubts()))
    except SolverError as error:
        unknown = dict.fromkeys(found.gains, np.nan)
        return attrs.evolve(found, gains=unknown, notes=(*found.notes, str(error)))


class SimultaneousGame(CheckedGame):
    """A game without leaders around one point. Ascents use exact derivatives where they exist."""

    def __init__(self, game: Game, point: Mapping[Any, Any], seed: int) -> None:
        super().__init__(game, point, seed)
        self.shared = Judge(self._layout, game.shared.values())
        self.model = Model(self._layout)
        self._responses: dict[tuple[str, ...], LocalResponse | None] = {}
        if all(self._response((name,)) for name in self.spaces):
            self.budget = max(_SMOOTH_BUDGET, *(4 * at.size for at in self._own.values()), 0)

    def whole_violation(self) -> float:
        """That of all constraints, those of players with no decisions among them."""
        judges = [self.shared, *self._private.values()]
        return max(judge(self._still, self._still).violation for judge in judges)

    def not_concave(self) -> str | None:
        """A player whose payoff lies under one of some random chords between allowed moves."""
        rng = np.random.default_rng(self._seed)
        for name, space in self.spaces.items():
            here, shape = self.point[name], (2, _CHORDS, space.lower.size)
            reach = 10 ** rng.uniform(-2, 0, (_CHORDS, 1))
            ends = here + reach * (rng.uniform(*window(space, here), shape) - here)
            first, last, middle = (
                self.payoffs(name, rows, self.point) for rows in (*ends, ends.mean(axis=0))
            )
            usable = np.isfinite(first + last + middle)
            chord = (first[usable] + last[usable]) / 2
            rounding = 1e-9 * (np.abs(chord) + self.scale(name, self.point))
            if (middle[usable] < chord - rounding).any():
                return name
        return None

    def joint_gap(self) -> float:
        """The sum of the gains from the best joint move found; nan if the ascent failed."""
        at, base = np.concatenate(list(self._own.values())), self._still
        money = sum(self.scale(name, self.point) for name in self.spaces)
        box, present = Space(self._layout.lower[at], self._layout.upper[at]), self._joint(base[at])
        response = self._response(tuple(self.spaces))
        moved = None if response is None else self._joint(response(base, base[at], money))
        if moved is None or not moved.allowed(present):
            moved = self._joint(ascend(self._joint, base[at], box, money))
        return max(moved.payoff - present.payoff, 0.0) if moved.allowed(present) else np.nan

    @cached_property
    def _private(self) -> dict[str, Judge]:
        agents = self._layout.agents.items()
        return {name: Judge(self._layout, agent.constraints, name) for name, agent in agents}

    def _joint(self, moves: np.ndarray) -> Verdict:
        base, together = self._still, self._still.copy()
        together[np.concatenate(list(self._own.values()))] = moves
        parts = [self.shared(together, base)]
        for name, at in self._own.items():
            alone = base.copy()
            alone[at] = together[at]
            parts.append(self._private[name](alone, base))
        return Verdict.total(parts)

    def _response(self, names: tuple[str, ...]) -> LocalResponse | None:
        if names not in self._responses:
            try:
                agents = [self._layout.agents[name] for name in names]
                self._responses[names] = LocalResponse(self.model, agents)
            except NotSmoothError:
                self._responses[names] = None
        return self._responses[names]

    def _ascend(self, name: str, start: np.ndarray, money: float) -> np.ndarray:
        if (response := self._response((name,))) is not None:
            moved = response(self._still, start, money)
            present, new = (self._verdict(name, self._still, v) for v in (self.point[name], moved))
            if new.allowed(present):
                return moved
        return super()._ascend(name, start, money)
