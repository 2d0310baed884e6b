"""The small programmes of the cutting-plane method, which hold no scenarios."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from gridgame._game import Agent, Game
from gridgame.algebra._canonical import canonical
from gridgame.algebra._evaluator import bounds
from gridgame.algebra._programme import Optimum, Programme
from gridgame.algebra._quadratic import Quadratic
from gridgame.algebra._scenario_map import Unreadable

#: A wider range than this usually stands for no limit.
_WIDEST = 1e6
#: A decision within this share of its range from a bound is put on it.
_NEAR = 1e-7


class Cuts(NamedTuple):
    """By cut j, part `groups[j]` of the payoff is at most `rates[j] @ features + levels[j]`."""

    rates: np.ndarray
    levels: np.ndarray
    groups: np.ndarray


class Step(NamedTuple):
    """A move from the centre, the payoff that the cuts promise there, and each cut's share."""

    move: np.ndarray
    promise: float
    shares: np.ndarray


class Master:
    """One agent's constraints and features as polynomials in the step from a centre."""

    def __init__(self, agent: Agent, features: Sequence[Any]) -> None:
        # Stated as constraints, the features are rewritten by the same rules as everything else.
        signs = [1.0 if feature.is_convex() else -1.0 for feature in features]
        marks = [cp.NonNeg(-sign * f) for sign, f in zip(signs, features, strict=True)]
        rewritten = Agent(agent.name, agent.decisions, 0.0, [*agent.constraints, *marks])
        self.form = form = canonical(Game([rewritten]))
        if form.obstacle:
            raise Unreadable("a term or constraint that is not known to be convex")
        items = np.array([id(source.item) for source in form.sources], dtype=int)[form.row_source]
        marked = form.stated & np.isin(items, [id(mark) for mark in marks])
        self._features, self._kept = marked.nonzero()[0], (~marked).nonzero()[0]
        self._signs = np.repeat(signs, [feature.size for feature in features])
        lower, upper = self._limits = bounds(agent.decisions, agent.constraints)
        ranges = upper - lower
        ranges = np.where((ranges > 0) & (ranges < _WIDEST), ranges, form.typical_size)
        self._units = form.units * np.median(ranges)
        self._units[form.decisions] = ranges
        self.centre_on(np.eye(1, form.width)[0])

    def centre_on(self, z: np.ndarray) -> None:
        form = self.form
        self.z, values = z, form.rows(z)
        change = form.deviation(form.rows, form.row_owner, z)
        self._rows = (change + Quadratic.constant(values)).take(self._kept)
        self._change = change.take(self._features).scale(self._signs)
        self._slopes = self._change.matrix(form.width)
        self._values = values[self._features] * self._signs

    def features(self, z: np.ndarray) -> np.ndarray:
        return self.form.rows(z)[self._features] * self._signs

    def moved(self, move: np.ndarray) -> np.ndarray:
        """z after a move from the centre, with each added column at the value of its term."""
        form = self.form
        z = np.clip(self.z + move, form.lower, form.upper)
        # The programme stops just short of a bound, and an idle player has no tolerance for that.
        snapped = z.copy()
        for limit in self._limits:
            near = np.abs(z[form.decisions] - limit) <= _NEAR * self._units[form.decisions]
            snapped[form.decisions] = np.where(near, limit, snapped[form.decisions])
        snapped = form.vector(form.point(snapped))
        rows = self._kept[form.stated[self._kept]]
        values = form.rows(snapped)[rows]
        if np.where(form.equal[rows], np.abs(values), values).max(initial=0.0) <= _NEAR:
            return snapped
        return form.vector(form.point(z))

    def length(self, move: np.ndarray) -> float:
        """The squared length of a move, with each decision measured against its range."""
        return float(np.sum((move / self._units)[self.form.decisions] ** 2))

    def scale(self, rates: np.ndarray) -> float:
        """The summed size of the terms of `rates @ features` that the decisions move."""
        terms = self.form.rows.take(self._features).scale(rates * self._signs).total().merged()
        sizes = np.abs(self.z) + np.where(self.form.decisions, 1e-3 * self._units, 0.0)
        return float(abs(terms.terms(terms.left > 0))(sizes)[0])

    def nearest(self) -> Optimum:
        """The shortest move to a point that meets the constraints."""
        return self._solve(self._pull(1.0), self._rows)

    def bound(self, rates: np.ndarray) -> float:
        """The most that `rates @ features` can be; infinite if that could not be found."""
        best = self._solve(-self._change.scale(rates).total(), self._rows)
        return float(rates @ self._values - best.cost) if best.status == "optimal" else np.inf

    def step(self, cuts: Cuts, blend: np.ndarray, caution: float) -> Step | None:
        """The best move by the cuts, less `caution / 2` times its `length`.

        Every cut is taken to curve as `blend @ features` does, which keeps the rows linear.
        """
        width, count = self.form.width, int(cuts.groups.max()) + 1
        heights, slopes = cuts.rates @ self._values + cuts.levels, cuts.rates @ self._slopes
        lowest = np.full(count, np.inf)
        np.minimum.at(lowest, cuts.groups, heights)
        table = np.hstack([-slopes, np.eye(count)[cuts.groups]])
        table[:, 0] = lowest[cuts.groups] - heights
        curved = self._change.terms(self._change.right > 0).scale(blend).total()
        rise = Quadratic.columns(width + np.arange(count)).total() + curved
        rows = Quadratic.stack([self._rows, Quadratic.from_matrix(table)])
        money = np.full(count, np.abs(slopes * self._units).max() or 1.0)
        best = self._solve(self._pull(caution) - rise, rows, money)
        shares = best.multipliers[len(self._kept) :].clip(min=0)
        totals = np.bincount(cuts.groups, shares, count)
        if best.status != "optimal" or not totals.all():
            return None
        promise = float(lowest.sum() + rise(best.z)[0])
        return Step(np.append(0.0, best.z[1:width]), promise, shares / totals[cuts.groups])

    def _pull(self, caution: float) -> Quadratic:
        own = self.form.decisions.nonzero()[0]
        return Quadratic(1, np.zeros_like(own), own, own, caution / 2 / self._units[own] ** 2)

    def _solve(self, cost: Quadratic, rows: Quadratic, added: Any = ()) -> Optimum:
        form, free = self.form, np.full(len(added), np.inf)
        return Programme(
            cost=cost,
            rows=rows,
            equal=np.pad(form.equal[self._kept], (0, rows.size - len(self._kept))),
            lower=np.append(form.lower - self.z, -free),
            upper=np.append(form.upper - self.z, free),
            cones=tuple(cone.within(self._kept) for cone in form.cones),
            units=np.append(self._units, added),
        ).solve()
