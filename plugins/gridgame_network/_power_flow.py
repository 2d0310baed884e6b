"""Optimal power flow with nodal prices and their sensitivity to load."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

import gridgame as gg
from gridgame_network._active_set import ActiveSet, Point, recent_factors
from gridgame_network._islands import check_dead_buses, check_supply, priced_buses
from gridgame_network._kkt import KKT
from gridgame_network._network import Network
from gridgame_network._program import Program
from gridgame_network._topology import column

#: The largest residual at which a general solver's answer stands if it cannot be refined.
_UNREFINED = 1e-6


@attrs.frozen(kw_only=True, eq=False)
class Dispatch:
    """A least-cost dispatch. Arrays are read-only and follow the network's rows, on or off."""

    #: $/h, with fixed costs.
    objective: float
    #: $/MWh by bus; nan where no unit could serve another MW, as at an isolated bus.
    prices: np.ndarray
    #: MW by generator.
    generation: np.ndarray
    #: MW leaving the from bus, by branch.
    flows: np.ndarray
    #: Flow at the more loaded end as a share of the rating, by branch; nan if unrated.
    loading: np.ndarray
    #: MW sent, by DC line.
    dc_line_flows: np.ndarray
    #: Degrees by bus.
    angles: np.ndarray
    #: Per unit by bus; None in the DC model.
    voltages: np.ndarray | None
    #: MVAr by generator; None in the DC model.
    reactive_generation: np.ndarray | None
    #: The largest error in the optimality conditions, in per unit and typical prices.
    residual: float
    _point: Point = attrs.field(repr=False)
    _problem: tuple[object, ...] = attrs.field(repr=False)

    def __attrs_post_init__(self) -> None:
        for values in attrs.astuple(self, recurse=False):
            if isinstance(values, np.ndarray):
                values.flags.writeable = False


class PowerFlow:
    """The optimal power flow of one network, built once and solved for any loads.

    `line_limits=False` lifts the ratings and angle limits of the branches. An AC solution is a
    local optimum. One instance serves one thread at a time.
    """

    def __init__(
        self, network: Network, model: Literal["dc", "ac"] = "dc", *, line_limits: bool = True
    ) -> None:
        self.network, self.model, self.line_limits = network, model, line_limits
        self._problem = (model, line_limits, network)
        self._program = program = _program(network, model, line_limits)
        self._newton = ActiveSet(program)
        self._loads = (network.loads, network.reactive_loads)
        self._ratings = column(network.branches, "limit")
        self._price_unit = np.where(priced_buses(program), program.supply.price_unit, np.nan)
        self._last: Point | None = None
        self._linearised = recent_factors(program)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(PowerFlow, line_limits=self.line_limits), (self.network, self.model)

    def solve(
        self,
        load: ArrayLike | None = None,
        reactive_load: ArrayLike | None = None,
        *,
        start: Dispatch | None = None,
    ) -> Dispatch:
        """The dispatch for loads in MW and MVAr by bus; those left out are the network's own.

        It starts from `start` if that came from the same problem, and else from the last solution.
        Raises `gg.InfeasibleError`, naming what conflicts, or `gg.SolverError`.
        """
        program = self._program
        load = self._loads[0] if load is None else self._by_bus(load, "load")
        loads = [load]
        if self.model == "ac":
            given = reactive_load is not None
            loads.append(self._by_bus(reactive_load, "reactive_load") if given else self._loads[1])
        check_dead_buses(program, loads)
        lower, upper = program.lower.copy(), program.upper.copy()
        demand = np.concatenate(loads) / program.base
        lower[: len(demand)] += demand
        upper[: len(demand)] += demand

        near = start._point if start and start._problem == self._problem else self._last
        point = self._newton.follow(near, lower, upper) if near else None
        if point is None:
            check_supply(program, load, lossless=self.model == "dc")
            point = self._from_scratch(lower, upper)
        self._last = point
        return self._dispatch(point)

    def sensitivity(self, dispatch: Dispatch, buses: Sequence[int] | None = None) -> np.ndarray:
        """d price[i] / d load[j] in $/MWh per MW: (all buses, positions in `buses` or all).

        Reactive loads stay fixed. Rows are nan where the price is. At a kink, a limit that is met
        but has no price counts as slack.
        """
        count = len(self.network.buses)
        chosen = np.arange(count) if buses is None else np.asarray(buses, int)
        vectors = np.zeros((count, len(chosen)))
        vectors[chosen, np.arange(len(chosen))] = 1.0
        return self.sensitivity_times(dispatch, vectors)

    def sensitivity_times(self, dispatch: Dispatch, vectors: ArrayLike) -> np.ndarray:
        """`sensitivity(dispatch) @ vectors` without forming the matrix.

        `vectors` holds load changes in MW, (buses,) or (buses, k); the result has the same shape.
        """
        if dispatch._problem != self._problem:
            message = "comes from another network, model or choice of line limits"
            raise gg.InputError(message, ("dispatch",))
        shifts = self._by_bus(vectors, "vectors", dimensions=2)
        columns = shifts.reshape(len(shifts), -1)
        if self._program.linear or not columns.size:
            changes = np.zeros(columns.shape)
        else:
            changes = self._linearisation(dispatch._point).multiplier_changes(columns)
        return (changes * (-self._price_unit[:, None] / self._program.base)).reshape(shifts.shape)

    def _linearisation(self, point: Point) -> KKT:
        if kkt := self._linearised.get(point):
            return kkt
        program = self._program
        binding = (program.lower == program.upper) | (abs(point.y) > 1e-10)
        return self._linearised.put(point, KKT(*program.derivatives(point.x, point.y), binding))

    def _by_bus(self, values: ArrayLike | None, name: str, dimensions: int = 1) -> np.ndarray:
        array, count = np.asarray(values, float), len(self.network.buses)
        if array.shape[:1] != (count,) or array.ndim > dimensions:
            message = f"got shape {array.shape}, expected a number for each of {count} buses"
            raise gg.InputError(message, (name,))
        if not np.isfinite(array).all():
            raise gg.InputError("got nan or infinity, expected finite numbers", (name,))
        return array

    def _from_scratch(self, lower: np.ndarray, upper: np.ndarray) -> Point:
        rough = self._newton.guess(*self._program.optimise(lower, upper), lower, upper)
        if point := self._newton.follow(rough, lower, upper):
            return point
        if not rough.residual <= _UNREFINED:
            raise gg.SolverError(
                f"the {self.model.upper()} optimal power flow is unsolved: the solver's answer "
                f"misses the optimality conditions by {rough.residual:.1e}"
            )
        return rough

    def _dispatch(self, point: Point) -> Dispatch:
        program, buses, units = self._program, len(self.network.buses), len(self.network.generators)
        supply, ac = program.supply, self.model == "ac"
        outputs = point.x[program.size - supply.size :].clip(supply.lower, supply.upper)
        outputs *= program.base
        flows, apparent = program.flows(point.x)
        return Dispatch(
            objective=float(point.cost * supply.price_unit * program.base),
            prices=0.0 - point.y[:buses] * self._price_unit,
            generation=outputs[:units],
            flows=flows,
            loading=apparent / self._ratings,
            dc_line_flows=outputs[units : supply.active_count],
            angles=np.degrees(point.x[:buses]),
            voltages=point.x[buses : 2 * buses] if ac else None,
            reactive_generation=outputs[supply.active_count :][:units] if ac else None,
            residual=float(point.residual),
            point=point,
            problem=self._problem,
        )


def _program(network: Network, model: str, line_limits: bool) -> Program:
    """Each model imports only its own solvers."""
    if model == "dc":
        from gridgame_network._dc import DCProgram

        return DCProgram(network, line_limits=line_limits)
    if model == "ac":
        from gridgame_network._ac import ACProgram

        return ACProgram(network, line_limits=line_limits)
    raise gg.InputError(f"got {model!r}; {gg.did_you_mean(model, ('dc', 'ac'))}", ("model",))
