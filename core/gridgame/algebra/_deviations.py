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
#: Decisions count toward a payoff's scale up to this many times their typical size.
_FAR = 100.0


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
        # Listed by owner, so that one response costs no more in a game of many players.
        self._columns = _by_owner(form.owner, len(form.names))
        self._terms = _by_owner(form.owner[self._rows.left], len(form.names))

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
        terms, far = terms.terms(moved), _FAR * form.typical_size
        scales = terms(self.magnitudes)
        if self._largest <= far:
            return scales
        # Players who chase each other outward have huge terms that cancel, and must not pass.
        summed = form.decisions[form.original] | (form.owner[form.original] == form.TOTAL)
        near = terms(np.where(summed, np.minimum(self.magnitudes, far), self.magnitudes))
        return np.fmin(scales, np.maximum(near, np.abs(self._payoffs)))

    @cached_property
    def _payoffs(self) -> np.ndarray:
        return np.array(list(payoffs(self._game, self._point).values()))

    def best(self, name: str) -> Response:
        """One player's best response."""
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

    def _content(self, gap: float | None = None) -> dict[str, float]:
        """The gains of the players that one programme for all shows to gain next to nothing.

        Without shared constraints that is every player's own programme side by side, each scaled
        as it would be alone. With them it is the joint one, whose `gap` no gain can exceed at a
        feasible point; it serves the players to whom it, and its error, are mere rounding.
        """
        form, allowed = self._form, TOLERANCE["exact"] * self.scales
        if len(form.names) == 1 or form.cones or not form.rows.is_affine:
            return {}
        if gap is not None:
            error = 1e-9 * self._costs.in_units(form.units * self._typical.max()).largest().max()
            small = (1000 * gap <= allowed) & (10 * error <= allowed)
            return {form.names[index]: gap for index in small.nonzero()[0]}
        units = form.units * np.append(self._typical, 1.0)[form.owner.clip(-1)]
        sizes = self._costs.in_units(units).largest()
        programme = Programme(
            cost=self._costs.scale(1 / np.where(sizes > 0, sizes, 1.0)).total(),
            rows=self._rows + Quadratic.constant(self._values),
            equal=form.equal,
            lower=form.lower - self._base,
            upper=form.upper - self._base,
            units=units,
        )
        best, used = self._near(programme, np.arange(form.width))
        gains = self._offsets - self._costs(best.z)
        small = (gains <= allowed) & (best.status == "optimal")
        small[form.owner[used > 0.99]] = False
        return {form.names[index]: max(float(gains[index]), 0.0) for index in small.nonzero()[0]}

    @cached_property
    def _typical(self) -> np.ndarray:
        """By player, the likely size of a step."""
        form = self._form
        sizes = np.full(len(form.names), min(form.typical_size, max(self._largest, 1.0)))
        np.maximum.at(sizes, form.owner[form.decisions], np.abs(self._base[form.decisions]))
        return sizes

    def _near(self, programme: Programme, columns: np.ndarray) -> tuple[Optimum, np.ndarray]:
        """The optimum within `REACH`, and the share of that which each column uses."""
        reach = np.where(self._form.decisions[columns], REACH * max(self._largest, 1.0), np.inf)
        lower, upper = (np.clip(r, programme.lower, programme.upper) for r in (-reach, reach))
        best = attrs.evolve(programme, lower=lower, upper=upper).solve()
        return best, np.abs(best.z) / reach

    def _respond(self, movers: np.ndarray, proximal: float) -> Response:
        form = self._form
        programme, rows, columns = self._programme(movers, proximal)
        best, used = self._near(programme, columns)
        offset = self._offsets[movers].sum()
        confined, runaway = bool(used.max() > 0.99), ""
        negligible = offset - best.cost <= TOLERANCE["exact"] * self.scales[movers].sum()
        if best.status != "optimal" or (confined and not negligible):
            free, confined = programme.solve(), False
            if free.status == "unbounded" and best.status == "optimal":
                runaway = form.describe(columns[used.argmax()])
            else:
                best = self._checked(free, movers)
        z, multipliers = self._base[columns] + best.z, np.zeros(form.rows.size)
        multipliers[rows] = best.multipliers
        values = {
            v: z[columns.searchsorted(form.columns[v.id])].reshape(v.shape, order="F")
            for index in movers
            for v in self._game.agents[index].decisions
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
        """The programme in the movers' step, and the form's rows and columns that it keeps."""
        form = self._form
        owners = np.append(movers, len(form.names))
        columns = np.sort(np.append(0, self._columns.take(owners).left))
        change = self._rows.terms(self._terms.take(owners).left)
        change = change.terms((change.right == 0) | np.isin(form.owner[change.right], owners))
        cones = [cone for cone in form.cones if form.row_owner[cone.rows[0]] in owners]
        rows = np.unique(np.concatenate([change.row, *(cone.rows for cone in cones)]))
        change = Quadratic(
            len(rows), rows.searchsorted(change.row), change.left, change.right, change.weight
        )
        cost, change = (
            part.with_columns(columns.searchsorted(part.left), columns.searchsorted(part.right))
            for part in (self._costs.take(movers).total(), change)
        )
        own = form.decisions[columns].nonzero()[0]
        if proximal:
            cost += Quadratic(1, np.zeros_like(own), own, own, np.full(len(own), proximal / 2))
        z = self._base[columns]
        programme = Programme(
            cost=cost,
            rows=change + Quadratic.constant(self._values[rows]),
            equal=form.equal[rows],
            lower=form.lower[columns] - z,
            upper=form.upper[columns] - z,
            cones=tuple(cone.within(rows) for cone in cones),
            units=form.units[columns] * self._typical[movers].max(),
        )
        return programme, rows, columns

    @cached_property
    def _offsets(self) -> np.ndarray:
        """How far each player's rewritten payoff at z lies above its true one."""
        form = self._form
        rewritten = form.owner[(form.owner >= 0) & ~form.decisions]
        if not len(rewritten):
            return np.zeros(len(form.names))
        offsets = -form.costs(self._base) - self._payoffs
        return np.where(np.isin(np.arange(len(offsets)), rewritten), offsets, 0.0)


def _by_owner(owners: np.ndarray, players: int) -> Quadratic:
    """A table whose row i lists, in `left`, the indices that i owns."""
    owned = (owners >= 0).nonzero()[0]
    return Quadratic.columns(owned).into(owners[owned], players + 1)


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
