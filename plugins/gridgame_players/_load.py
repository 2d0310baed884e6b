"""Demand that must be met, part of which may move to other periods."""

import math
from typing import ClassVar

import attrs
import cvxpy as cp

import gridgame as gg
from gridgame_players._inputs import (
    BUS,
    TIMING,
    non_negative,
    ramp_limits,
    scaled,
    switch_state,
)


@attrs.frozen(kw_only=True)
class Load(gg.PlayerBase):
    """Buys `demand` - shifted_out + shifted_in. The energy that leaves over the day comes back.

    A market with a commitment step fixes its switch `shifting_in`. In any other it may shift both
    ways in one period, and trades the difference.
    """

    kind: ClassVar[str] = "load"

    conduct: gg.Conduct = gg.conduct_field("price-taker")
    bus: gg.Label | None = gg.field(BUS, default=None)
    demand: gg.Uncertain = gg.field("Demand before shifting", "MW", minimum=0, below=math.inf)
    value: gg.Uncertain = gg.field(
        "Worth of that demand; at 0 the payoff is minus the bill", "$/MWh", default=0.0
    )
    shift_out: gg.Series = gg.field(
        "Largest share of a period's demand that may leave it", default=0.0, minimum=0, maximum=1
    )
    shift_in: gg.Series = gg.field(
        "Most that may enter a period, as a multiple of its demand",
        default=1.0,
        minimum=0,
        below=math.inf,
    )
    ramp_out: float | None = gg.field(
        "Largest change in an hour of the power shifted out", "MW/h", default=None, minimum=0
    )
    ramp_in: float | None = gg.field(
        "Largest change in an hour of the power shifted in", "MW/h", default=None, minimum=0
    )
    shift_cost: gg.Uncertain = gg.field(
        "Inconvenience of the energy shifted", "$/MWh", default=0.0, minimum=0
    )
    timing: gg.Timing = gg.field(TIMING, default="before")

    def position(self, setting: gg.Setting) -> gg.Position:
        demand = non_negative(setting, self.demand, "demand")
        worth = setting.values(self.value, "value") * demand
        most_out = setting.values(self.shift_out, "shift_out") * demand
        most_in = setting.values(self.shift_in, "shift_in") * demand
        inconvenience = non_negative(setting, self.shift_cost, "shift_cost")
        if not (most_out.any() and most_in.any()) or len(setting.periods) == 1:
            return gg.Position(value=worth, trades=[gg.Trade("energy", self.bus, -demand)])
        if self.timing == "before":
            most_out, most_in = most_out.min(axis=0), most_in.min(axis=0)
        leaving = setting.decision(0.0, most_out, self.timing)
        entering = setting.decision(0.0, most_in, self.timing)
        inward = switch_state(setting)
        one_direction = [
            entering <= scaled(most_in, inward),
            leaving <= scaled(most_out, 1 - inward),
        ]
        return gg.Position(
            decisions={"shifted_out": leaving, "shifted_in": entering},
            value=worth - scaled(inconvenience, leaving),
            constraints=[
                (leaving - entering) @ setting.hours == 0,
                *ramp_limits(leaving, self.ramp_out, setting),
                *ramp_limits(entering, self.ramp_in, setting),
            ],
            trades=[gg.Trade("energy", self.bus, leaving - entering - cp.Constant(demand))],
            switches={"shifting_in": gg.Switch(inward, one_direction)},
        )
