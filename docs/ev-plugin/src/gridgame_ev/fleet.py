"""A player."""

from typing import ClassVar

import attrs
import cvxpy as cp
import numpy as np

import gridgame as gg


@attrs.frozen(kw_only=True)
class Fleet(gg.PlayerBase):
    """Vehicles that must take `energy` by the last period.

    Left alone they charge at full power until they have it. Departing from that habit by x MW
    costs `inconvenience` x^2 an hour. Where demand response is traded, the fleet sells what it
    holds back in the periods in which it would have charged at full power.
    """

    kind: ClassVar[str] = "ev-fleet"

    conduct: gg.Conduct = gg.conduct_field("price-taker")
    bus: gg.Label | None = gg.field("Where it charges, on a network", default=None)
    energy: float = gg.field("What the vehicles need in all", "MWh", minimum=0)
    power: gg.Series = gg.field("What the plugged-in chargers can draw", "MW", minimum=0)
    inconvenience: float = gg.field("Cost of departing from habit", "$/MW^2h", above=0)
    value: float = gg.field("What the energy is worth to the drivers", "$/MWh", default=0.0)
    timing: gg.Timing = gg.field("Whether it plans before the scenario is known", default="before")

    def position(self, setting: gg.Setting) -> gg.Position:
        power, hours = setting.values(self.power, "power"), setting.hours
        reach = np.cumsum(power * hours)
        if self.energy > reach[-1]:
            message = f"got {self.energy:g}, expected at most the {reach[-1]:g} that `power` gives"
            raise gg.InputError(message, ("energy",))
        habit = np.diff(np.minimum(reach, self.energy), prepend=0.0)[None] / hours

        charge = setting.decision(0, power, self.timing)
        trades = [gg.Trade("energy", self.bus, -charge)]
        if "demand-response" in setting.products:
            held_back = cp.multiply(np.isclose(habit, power), power - charge)
            trades.append(gg.Trade("demand-response", self.bus, held_back))
        return gg.Position(
            decisions={"charge": charge},
            value=self.value * charge - self.inconvenience * cp.square(charge - habit),
            constraints=[charge @ hours == self.energy],
            trades=trades,
            reports={"habit": habit},
        )
