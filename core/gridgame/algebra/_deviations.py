"""What players can gain from one point, alone or together."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from gridgame._certificate import TOLERANCE, VIOLATION_TOLERANCE
from gridgame._errors import InfeasibleError, InputError, SolverError, did_you_mean
from gridgame._game import Game
from gridgame.algebra._canonical import canonical, payoffs
from gridgame.algebra._programme import Optimum, Programme
from gridgame.algebra._quadratic import Quadratic
from gridgame.algebra._tree import Point

#: A first solve keeps each step within this many times the largest decision in the game.
REACH = 10.0


class Response(NamedTuple):
    """The movers' best decisions and what they gain by them, in money.

    An infinite `gain` means that `runaway`, a player and a decision, can grow for ever.
    `confined` marks a gain, too small to matter, that was measured within `REACH` only.
    """

    values: dict[Any, np.ndarray]
    gain: float
    shadow_prices: dict[str, np.ndarray]
    runaway: str = ""
    confined: bool = False


class Deviations:
    """Best responses to one point of a concave game, each to global optimality.

    Leaders are treated like anybody else. A response raises InfeasibleError if the rivals leave
    no choice that is allowed, and SolverError if its programme could not be solved.
    """

    def __init__(self, game: Game, point: Point) -> None:
        self._game, self._point = game, point
        self._form = form = canonical(game)
        self.z = form.vector(point)
        self._base = z = np.where(np.isfinite(self.z), self.z, 0.0)
        self._largest = float(np.abs(z[form.decisions]).max(initial=0.0))
        self._costs = form.deviation(form.costs, np.arange(len(form.names)), z)
        # A point within tolerance of a constraint counts as on it, so standing still is allowed.
        values = form.rows(z)
        touching = form.stated & (np.abs(values) <= VIOLATION_TOLERANCE * self.sizes(form.rows))
        values[touching & (form.equal | (values > 0))] = 0.0
        self._values = values
        self._rows = form.deviation(form.rows, form.row_owner, z)
        self._lower, self._upper = form.lower - z, form.upper - z

    def sizes(self, rows: Quadratic) -> np.ndarray:
        """The size of each row's terms at the point, at least 1."""
        return np.maximum(abs(rows)(abs(self._form.definitions)(np.abs(self._base))), 1.0)

    @cached_property
    def magnitudes(self) -> np.ndarray:
        """|z| with each decision nudged outward, so that an idle player's terms have a size."""
        form, z = self._form, self._base
        nudge = np.where(form.decisions, np.clip(self._largest / 100, 1e-4, 1.0), 0.0)
        found = abs(form.definitions)(np.abs(z) + nudge)
        if form.stands:
            nudged = np.abs(form.vector(form.point(z + nudge)))
            found = np.maximum(found, np.where(np.isfinite(nudged), nudged, 0.0))
        return found

    @cached_property
    def scales(self) -> np.ndarray:
        """By player, the summed size of the terms of its expected payoff that it moves."""
        form, terms = self._form, self._form.payoff_terms
        sides = form.owner[terms.left], form.owner[terms.right]
        moved = np.logical_or(*((side == terms.row) | (side == form.TOTAL) for side in sides))
        return terms.terms(moved)(self.magnitudes)

    def best(self, name: str) -> Response:
        """One player's best response. Every best response in gridgame's algebra comes from here."""
        form = self._form
        if name not in form.names:
            raise InputError(f"{name!r} is not a player; {did_you_mean(name, form.names)}")
        for who in (name, ""):
            if reason := form.unsupported.get(who) or form.nonconvex.get(who):
                raise InputError(f"no exact best response: {reason}")
        return self._respond(np.array([form.names.index(name)]), 0.0)

    def joint(self, proximal: float = 0.0) -> Response:
        """The decisions that maximise the sum of all gains, with shared constraints met jointly.

        The gain is the Nikaido-Isoda gap, less `proximal / 2` times the squared step.
        """
        if reason := self._form.obstacle:
            raise InputError(f"no exact best response: {reason}")
        return self._respond(np.arange(len(self._form.names)), proximal)

    def _respond(self, movers: np.ndarray, proximal: float) -> Response:
        form = self._form
        programme, rows, own = self._programme(movers, proximal)
        reach = REACH * max(self._largest, 1.0)
        lower, upper = programme.lower.copy(), programme.upper.copy()
        lower[own], upper[own] = (
            np.clip(-reach, lower[own], upper[own]),
            np.clip(reach, lower[own], upper[own]),
        )
        best = attrs.evolve(programme, lower=lower, upper=upper).solve()
        offset = self._offsets[movers].sum()
        confined, runaway = bool((np.abs(best.z[own]) > 0.99 * reach).any()), ""
        negligible = offset - best.cost <= TOLERANCE["exact"] * self.scales[movers].sum()
        if best.status != "optimal" or (confined and not negligible):
            free, confined = programme.solve(), False
            if free.status == "unbounded":
                runaway = form.describe(own[np.abs(best.z[own]).argmax()])
            else:
                best = self._checked(free, movers)
        z, multipliers = self._base + best.z, np.zeros(form.rows.size)
        multipliers[rows] = best.multipliers
        values = {
            variable: z[form.columns[variable.id]].reshape(variable.shape, order="F")
            for index in movers
            for variable in self._game.agents[index].decisions
        }
        gain = np.inf if runaway else float(offset - best.cost)
        return Response(values, gain, form.shadow_prices(multipliers), runaway, confined)

    def _checked(self, found: Optimum, movers: np.ndarray) -> Optimum:
        who = f"player {self._form.names[movers[0]]!r}" if len(movers) == 1 else "the players"
        if found.status == "infeasible":
            raise InfeasibleError(f"no decision of {who} meets the constraints at this point")
        if found.status != "optimal":
            raise SolverError(f"the best response of {who} could not be solved")
        return found

    def _programme(
        self, movers: np.ndarray, proximal: float
    ) -> tuple[Programme, np.ndarray, np.ndarray]:
        """The programme in the movers' step, the rows it keeps, and the movers' decisions."""
        form = self._form
        moves = np.zeros(len(form.names) + 1, dtype=bool)
        moves[movers] = moves[-1] = True
        free = (form.owner >= 0) & moves[np.maximum(form.owner, 0)]
        own = (free & form.decisions).nonzero()[0]
        free[0] = True
        rows = moves[form.row_owner].nonzero()[0]
        change = self._rows.take(rows)
        change = change.terms(free[change.left] & free[change.right])
        cones = [cone for cone in form.cones if moves[form.row_owner[cone.rows[0]]]]
        kept = np.zeros(form.rows.size, dtype=bool)
        kept[np.concatenate([rows[change.row], *(cone.rows for cone in cones)])] = True
        place = kept.cumsum() - 1
        change, rows = change.into(place[rows], int(kept.sum())), kept.nonzero()[0]
        cost = self._costs.take(movers).total()
        if proximal:
            cost += Quadratic(1, np.zeros_like(own), own, own, np.full(len(own), proximal / 2))
        size = max(np.abs(self._base[own]).max(initial=0.0), self._largest / 100)
        programme = Programme(
            cost=cost,
            rows=change + Quadratic.constant(self._values[rows]),
            equal=form.equal[rows],
            lower=self._lower,
            upper=self._upper,
            cones=tuple(cone.renumber(place) for cone in cones),
            units=form.units * (size if size > 1e-6 else 1.0),
        )
        return programme, rows, own

    @cached_property
    def _offsets(self) -> np.ndarray:
        """How far each player's rewritten payoff at z lies above its true one."""
        form = self._form
        rewritten = form.owner[(form.owner >= 0) & ~form.decisions]
        if not len(rewritten):
            return np.zeros(len(form.names))
        true = np.array(list(payoffs(self._game, self._point).values()))
        return np.where(np.isin(np.arange(len(true)), rewritten), -form.costs(self._base) - true, 0)


def unbounded(runaway: str) -> InputError:
    return InputError(f"the game is unbounded: {runaway} gains without limit; give it a bound")


def best_response(game: Game, name: str, point: Point) -> Response:
    """The player's globally best decisions, with everything else as in `point`.

    The answer has `values`, by variable, and `gain`. A payoff with no maximum is an InputError.
    """
    found = Deviations(game, point).best(name)
    if found.runaway:
        raise unbounded(found.runaway)
    return found
