"""The least-cost schedule that fixes every on/off and direction choice."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import cvxpy as cp
import numpy as np

import gridgame as gg
from gridgame import algebra
from gridgame_microgrid._positions import Fixed, net_supply, total, units_of, with_fixed

#: The schedule's cost is within this share of the least.
_GAP = 1e-6
_MOST_CUTS = 100
_LISTED_PERIODS = 4


@attrs.frozen(eq=False)
class Commitment:
    """The switches' values by player and name, and the schedule that goes with them."""

    switches: Fixed
    schedule: Mapping[cp.Variable, np.ndarray]


def check_committable(positions: Sequence[gg.Position]) -> None:
    """Refuse a player whose problem does not fit in a mixed-integer linear programme."""
    for position in positions:
        switched = [c for switch in position.switches.values() for c in switch.constraints]
        for constraint in (*position.constraints, *switched):
            if not (constraint.is_dcp() and all(side.is_pwl() for side in constraint.args)):
                raise gg.InputError(
                    f"has the constraint {constraint}; the microgrid's commitment takes only "
                    "linear and convex piecewise linear ones",
                    ("players", position.name),
                )
        if not (
            position.value.is_concave() and all(t.quantity.is_affine() for t in position.trades)
        ):
            raise gg.InputError(
                "cannot be scheduled; the microgrid needs a value that is concave in the player's "
                "decisions and quantities that are linear in them",
                ("players", position.name),
            )


def commit(setting: gg.Setting, positions: Sequence[gg.Position], run: gg.Run) -> Commitment:
    """Maximise everyone's expected value less cost, with supply equal to demand.

    Many schedules tie. Coalitions are taken apart and all units sorted by name, so that the same
    programme is solved, and the same schedule found, however the players are grouped or ordered.
    """
    run.progress("committing units")
    stated = [with_fixed(p, setting.fixed.get(p.name, {})) for p in positions]
    found = [(p.name, prefix, unit) for p in stated for prefix, unit in units_of(p)]
    found.sort(key=lambda entry: entry[2].name)
    units = [unit for _, _, unit in found]
    point = _Schedule(setting, units, run).least_cost()
    switches: dict[str, dict[str, np.ndarray]] = {}
    for player, prefix, unit in found:
        for name, variable in _discrete(unit).items():
            switches.setdefault(player, {})[prefix + name] = np.round(point[variable]) + 0.0
    return Commitment(switches, point)


def _discrete(unit: gg.Position) -> dict[str, cp.Variable]:
    whole = {
        name: variable
        for name, variable in unit.decisions.items()
        if variable.attributes["boolean"] or variable.attributes["integer"]
    }
    return whole | {name: switch.state for name, switch in unit.switches.items()}


def _limits(unit: gg.Position) -> list[cp.Constraint]:
    return [*unit.constraints, *(c for s in unit.switches.values() for c in s.constraints)]


class _Schedule:
    def __init__(self, setting: gg.Setting, units: Sequence[gg.Position], run: gg.Run) -> None:
        self.setting, self.units, self.run = setting, units, run
        self.weights = np.outer(setting.scenarios.probabilities, setting.hours)
        self.limits = [constraint for unit in units for constraint in _limits(unit)]
        self.supply = net_supply(units, setting.shape)
        self.discrete = [variable for unit in units for variable in _discrete(unit).values()]

    def least_cost(self) -> dict[cp.Variable, np.ndarray]:
        linear = self._worth([u.value for u in self.units if u.value.is_pwl()])
        curved = [u.value for u in self.units if not u.value.is_pwl()]
        feasible = [*self.limits, self.supply == 0]
        if self._solve(0.0 if curved else linear, feasible) is None:
            raise self._conflict()
        return self._by_tangents(linear, curved, feasible) if curved else self._point()

    def _by_tangents(
        self, linear: cp.Expression, curved: list[cp.Expression], feasible: list[cp.Constraint]
    ) -> dict[cp.Variable, np.ndarray]:
        """Outer approximation, since HiGHS takes no curved objective along with integers.

        Each choice of switches is valued exactly; tangents to the curved values then give a bound
        on all other choices, and the next one to try.
        """
        above = [cp.Variable(value.shape) for value in curved]
        cuts: list[cp.Constraint] = []
        best, point = -np.inf, {}
        for _ in range(_MOST_CUTS):
            chosen = {variable: np.round(variable.value) for variable in self.discrete}
            worth = self._solve(
                algebra.substitute(linear + self._worth(curved), chosen),
                [algebra.substitute(constraint, chosen) for constraint in feasible],
            )
            if worth is not None and worth > best:
                best, point = worth, self._point() | chosen
            if worth is None or not self.discrete:
                break
            cuts += [top <= _tangent(value) for top, value in zip(above, curved, strict=True)]
            bound = self._solve(linear + self._worth(above), feasible + cuts)
            if bound is not None and bound - best <= 10 * _GAP * max(abs(best), abs(bound)):
                return point
            cuts += [top <= _tangent(value) for top, value in zip(above, curved, strict=True)]
        if point and not self.discrete:
            return point
        raise gg.SolverError(
            "the commitment stopped before it had shown which schedule costs least"
        )

    def _worth(self, values: Sequence[cp.Expression]) -> cp.Expression:
        return cp.sum(cp.multiply(self.weights, total(values, self.setting.shape)))

    def _point(self) -> dict[cp.Variable, np.ndarray]:
        decisions = [variable for unit in self.units for variable in unit.decisions.values()]
        return {
            v: v.project(np.zeros(v.shape)) if v.value is None else np.array(v.value)
            for v in (*decisions, *self.discrete)
        }

    def _solve(self, objective: Any, constraints: list[cp.Constraint]) -> float | None:
        """The maximum, with the variables left at it; None if nothing is feasible."""
        goal = cp.Maximize(objective)
        options: dict[str, Any] = {"solver": cp.CLARABEL}
        if goal.expr.is_pwl():
            options = {"solver": cp.HIGHS, "mip_rel_gap": _GAP, "mip_abs_gap": 0.0}
            options["mip_feasibility_tolerance"] = 1e-8
        if self.run.remaining is not None:
            options["time_limit"] = self.run.remaining
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about size, or what the status says too
                problem = cp.Problem(goal, constraints)
                problem.solve(canon_backend=cp.SCIPY_CANON_BACKEND, **options)
        except cp.SolverError as error:
            raise gg.SolverError(f"the commitment failed: {error}") from None
        if problem.status == cp.OPTIMAL:
            return float(problem.value)
        if problem.status == cp.INFEASIBLE:
            return None
        if problem.status == cp.USER_LIMIT:
            raise gg.SolverError("the commitment stopped at the time limit")
        raise gg.SolverError(f"the commitment ended as {problem.status.replace('_', ' ')}")

    def _conflict(self) -> gg.InfeasibleError:
        """Names the periods that stay out of balance in the schedule that comes nearest."""
        gap = cp.Variable(self.setting.shape)
        if self._solve(-cp.sum(cp.abs(gap)), [*self.limits, self.supply == gap]) is None:
            stuck = [u.name for u in self.units if self._solve(0.0, _limits(u)) is None]
            return gg.InfeasibleError(f"{', '.join(stuck)} cannot keep its own constraints")
        size, setting = np.abs(gap.value), self.setting
        periods = np.flatnonzero(size.max(axis=0) >= 1e-6 * size.max())
        lines = []
        for period in periods[:_LISTED_PERIODS]:
            scenario = int(size[:, period].argmax())
            where = f" of scenario {scenario + 1}" if len(size) > 1 else ""
            side = "too much" if gap.value[scenario, period] > 0 else "too little"
            amount = f"{size[scenario, period]:.4g} {setting.units.power}"
            lines.append(f"{amount} {side} in period {setting.periods[period]}{where}")
        if len(periods) > _LISTED_PERIODS:
            lines.append(f"and misses in {len(periods) - _LISTED_PERIODS} more periods")
        return gg.InfeasibleError(
            f"supply cannot equal demand; the nearest schedule supplies {', '.join(lines)}"
        )


def _tangent(value: cp.Expression) -> cp.Expression:
    """The tangent to a concave expression at its variables' present values."""
    slopes = value.grad
    if any(slope is None for slope in slopes.values()):
        raise gg.SolverError(f"the commitment met a point at which {value} has no slope")
    steps = [
        (slope.T if hasattr(slope, "T") and np.ndim(slope) else np.atleast_2d(slope))
        @ cp.vec(variable - variable.value, order="F")
        for variable, slope in slopes.items()
    ]
    return value.value + cp.reshape(sum(steps), value.shape, order="F")
