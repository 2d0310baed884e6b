"""The followers' equilibrium as a function of the leaders' decisions."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gridgame._errors import GridgameError
from gridgame._run import Run
from gridgame.algebra._leaders_subgame import followers_game
from gridgame.search._conditions import Conditions
from gridgame.search._layout import Layout
from gridgame.search._model import Model
from gridgame.search._newton import Newton, Root, interior
from gridgame.search._symbols import NotSmoothError

_ITERATIONS = 60
#: Responses kept as starting points. Each stands for one set of binding constraints.
_REMEMBERED = 4


class Reply(NamedTuple):
    x: np.ndarray
    shadow_prices: Mapping[str, np.ndarray]


class Followers:
    """Smooth followers respond by Newton's method; others by solving their game each time.

    A smooth follower that is indifferent does what suits the leaders, if their payoffs are smooth.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout, model, game = layout, Model(layout), layout.game
        self._recent: list[tuple[Newton, Root]] = []
        self._conditions: Conditions | None = None
        favoured = 0
        with suppress(NotSmoothError):
            favoured = sum(model.payoff(layout.agents[name]) for name in game.leaders)
        with suppress(NotSmoothError):
            followers = [agent for agent in game.agents if agent.name not in game.leaders]
            self._conditions = Conditions(model, followers, favoured)

    @property
    def smooth(self) -> bool:
        return self._conditions is not None

    def __call__(self, x: np.ndarray) -> Reply | None:
        """`x` with the followers' part filled in; None if no response was found."""
        if self._conditions is None:
            return self._solve_game(x)
        root = self._resume(x) or self._start_afresh(self._conditions, x)
        return None if root is None else Reply(root.x, self._conditions.shadow_prices(root.w))

    def _resume(self, x: np.ndarray) -> Root | None:
        for index, (newton, near) in enumerate(self._recent):
            root = newton.resume(x, near)
            while root.exact and newton.reweigh(root):
                root = newton.resume(x, root)
            if root.exact:
                del self._recent[index]
                self._recent.insert(0, (newton, root))
                return root
        return None

    def _start_afresh(self, conditions: Conditions, x: np.ndarray) -> Root | None:
        start, at = x.copy(), conditions.places
        start[at] = interior(self._layout.lower[at], self._layout.upper[at])
        newton = Newton(conditions, start)
        root = newton.solve(_ITERATIONS, bool)
        while newton.reweigh(root):
            root = newton.solve(_ITERATIONS, bool)
        if not root.converged:
            return None
        self._recent = [(newton, root), *self._recent][:_REMEMBERED]
        return root

    def _solve_game(self, x: np.ndarray) -> Reply | None:
        from gridgame._solve import attempt

        point = self._layout.unflatten(x)
        try:
            found = attempt(followers_game(self._layout.game, point), "auto", Run())
        except GridgameError:
            return None
        if not found.certificate.passed:
            return None
        solution = found.solution
        return Reply(self._layout.flatten({**point, **solution.point}), solution.shadow_prices)
