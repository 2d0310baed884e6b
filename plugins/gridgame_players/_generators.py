"""Units that only produce: generators, turbines, wind and solar."""

from typing import ClassVar

import attrs
import cvxpy as cp
import numpy as np

import gridgame as gg
from gridgame_players._inputs import (
    BUS,
    OFFER,
    TIMING,
    capacity_position,
    non_negative,
    ramp_limits,
    scaled,
    sells_capacity,
    switch_state,
)

#: `cp.square` would spend half its time on making this anew.
_TWO = cp.Constant(2)


@attrs.frozen(kw_only=True)
class _Unit(gg.PlayerBase):
    """Sells energy, or its capacity in a market for capacity.

    Its energy trade has the terms `cost` and `quadratic_cost`, (1 or scenarios, periods), from
    which an auction can build its offer. Both trades have the term `outage_rate`.
    """

    bus: gg.Label | None = gg.field(BUS, default=None)
    capacity: gg.Uncertain = gg.field("Largest output", "MW", minimum=0)
    cost: gg.Uncertain = gg.field("Linear cost of output", "$/MWh", default=0.0)
    outage_rate: float = gg.field(
        "Chance that it is out of service, for markets that assess adequacy",
        default=0.0,
        minimum=0,
        maximum=1,
    )
    offer: gg.Uncertain | None = gg.field(OFFER, "$/MW", default=None)

    def position(self, setting: gg.Setting) -> gg.Position:
        if not sells_capacity(setting):
            return self._energy(setting)
        available = self._available(setting)
        return capacity_position(setting, self.bus, available, self.offer, self.outage_rate)

    def _available(self, setting: gg.Setting) -> np.ndarray:
        return non_negative(setting, self.capacity, "capacity")

    def _energy(self, setting: gg.Setting) -> gg.Position:
        raise NotImplementedError

    def _selling(self, output: cp.Variable, cost: np.ndarray, quadratic: np.ndarray) -> gg.Position:
        value = scaled(-cost, output)
        if quadratic.any():
            value = value + scaled(-quadratic, cp.power(output, _TWO))
        terms = {"outage_rate": self.outage_rate, "cost": cost, "quadratic_cost": quadratic}
        return gg.Position(
            decisions={"output": output},
            value=value,
            trades=[gg.Trade("energy", self.bus, output, terms=terms)],
        )


@attrs.frozen(kw_only=True)
class Generator(_Unit):
    """A unit that always runs, between its minimum and its capacity.

    Output q costs `cost` q + `quadratic_cost` q^2 an hour.
    """

    kind: ClassVar[str] = "generator"

    minimum: gg.Uncertain = gg.field("Least output while it runs", "MW", default=0.0, minimum=0)
    quadratic_cost: gg.Uncertain = gg.field(
        "Cost of an hour's output, per square of output", "$/MW^2h", default=0.0, minimum=0
    )
    ramp: float | None = gg.field(
        "Largest change of output in an hour; no limit if unset", "MW/h", default=None, minimum=0
    )
    timing: gg.Timing = gg.field(TIMING, default="before")

    def _energy(self, setting: gg.Setting) -> gg.Position:
        return self._running(setting, *self._range(setting))

    def _range(self, setting: gg.Setting) -> tuple[np.ndarray, np.ndarray]:
        least, most = non_negative(setting, self.minimum, "minimum"), self._available(setting)
        if (least > most).any():
            low, high = np.broadcast_arrays(least, most)
            at = tuple(np.argwhere(low > high)[0])
            raise gg.InputError(
                f"got {low[at]:g} in period {setting.periods[at[1]]}, expected at most the "
                f"capacity, {high[at]:g}",
                ("minimum",),
            )
        return least, most

    def _running(
        self, setting: gg.Setting, least: np.ndarray, most: np.ndarray, efficiency: float = 1.0
    ) -> gg.Position:
        output = setting.decision(least, most, self.timing)
        cost = setting.values(self.cost, "cost") / efficiency
        quadratic = non_negative(setting, self.quadratic_cost, "quadratic_cost")
        position = self._selling(output, cost, quadratic)
        return attrs.evolve(position, constraints=ramp_limits(output, self.ramp, setting))


@attrs.frozen(kw_only=True)
class Turbine(Generator):
    """A unit that is off, or between its minimum and its capacity.

    A market with a commitment step fixes its switch `on`. In any other it may run anywhere from
    zero to its capacity, as if it could run for part of a period.
    """

    kind: ClassVar[str] = "turbine"

    cost: gg.Uncertain = gg.field(
        "Price of fuel; output costs this over the efficiency", "$/MWh", default=0.0
    )
    efficiency: float = gg.field("Output per unit of fuel", default=1.0, above=0, maximum=1)
    timing: gg.Timing = gg.field(TIMING, default="after")

    def _energy(self, setting: gg.Setting) -> gg.Position:
        least, most = self._range(setting)
        if not np.isfinite(most).all():
            raise gg.InputError("got inf, expected a finite number", ("capacity",))
        position = self._running(setting, np.zeros_like(least), most, self.efficiency)
        if not least.any():
            return position
        if self.ramp is not None and (self.ramp * setting.hours < least)[:, 1:].any():
            raise gg.InputError(
                f"got {self.ramp:g}, expected enough to reach the minimum of {least.max():g} in "
                "one period, or it could never start or stop",
                ("ramp",),
            )
        on, output = switch_state(setting), position.decisions["output"]
        limits = [output >= scaled(least, on), output <= scaled(most, on)]
        return attrs.evolve(position, switches={"on": gg.Switch(on, limits)})


@attrs.frozen(kw_only=True)
class _Renewable(_Unit):
    availability: gg.Uncertain = gg.field(
        "Share of its capacity that the weather allows", default=1.0, minimum=0, maximum=1
    )
    timing: gg.Timing = gg.field(TIMING, default="after")

    def _available(self, setting: gg.Setting) -> np.ndarray:
        share = setting.values(self.availability, "availability")
        mean = np.broadcast_to(share, setting.shape).T @ setting.scenarios.probabilities
        # A forecast error may pass the limits; a mean that does is in the wrong unit.
        if (wrong := np.flatnonzero(np.abs(mean - 0.5) > 0.5 + 1e-9)).size:
            raise gg.InputError(
                f"factor {self.availability!r} averages {mean[wrong[0]]:g} in period "
                f"{setting.periods[wrong[0]]}, expected a share from 0 to 1; give a factor in "
                f"{setting.units.power} as `capacity` instead",
                ("availability",),
            )
        return super()._available(setting) * np.clip(share, 0.0, 1.0)

    def _energy(self, setting: gg.Setting) -> gg.Position:
        available, cost = self._available(setting), setting.values(self.cost, "cost")
        output = setting.decision(0.0, available, self.timing)
        position = self._selling(output, cost, np.zeros_like(cost))
        return attrs.evolve(position, reports={"available": available})


@attrs.frozen(kw_only=True)
class Wind(_Renewable):
    """A wind farm, free to run at up to `capacity` times `availability`."""

    kind: ClassVar[str] = "wind"


@attrs.frozen(kw_only=True)
class Solar(_Renewable):
    """Solar panels, free to run at up to `capacity` times `availability`."""

    kind: ClassVar[str] = "solar"
