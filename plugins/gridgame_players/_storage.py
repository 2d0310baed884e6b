"""A store of energy."""

import math
from typing import ClassVar

import attrs
import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import gridgame as gg
from gridgame_players._inputs import (
    BUS,
    OFFER,
    TIMING,
    capacity_position,
    non_negative,
    scaled,
    sells_capacity,
    switch_state,
)


@attrs.frozen(kw_only=True)
class Storage(gg.PlayerBase):
    """Buys energy in some periods and sells it in others.

    stored[t] = stored[t - 1] + hours[t] (e charge[t] - discharge[t] / e), where e^2 = `efficiency`.

    A market with a commitment step fixes its switch `charging`. In any other, a store with losses
    may spend part of a period on each direction, which pays only where it gains by wasting energy.
    In a market for capacity it sells the power that it can deliver for `duration` hours.
    """

    kind: ClassVar[str] = "storage"

    bus: gg.Label | None = gg.field(BUS, default=None)
    energy: float = gg.field("What it holds when full", "MWh", minimum=0, below=math.inf)
    max_charge: gg.Uncertain = gg.field("Largest power drawn", "MW", minimum=0, below=math.inf)
    max_discharge: gg.Uncertain | None = gg.field(
        "Largest power delivered; `max_charge` if unset",
        "MW",
        default=None,
        minimum=0,
        below=math.inf,
    )
    efficiency: float = gg.field(
        "Share of the energy drawn that comes back", default=1.0, above=0, maximum=1
    )
    min_level: float = gg.field("Least share of `energy` held", default=0.0, minimum=0, maximum=1)
    max_level: float = gg.field("Largest share of `energy` held", default=1.0, minimum=0, maximum=1)
    initial_level: float = gg.field("Share held at the start", default=0.5, minimum=0, maximum=1)
    final_level: float | None = gg.field(
        "Least share held at the end; `initial_level` if unset", default=None, minimum=0, maximum=1
    )
    cost: gg.Uncertain = gg.field("Wear, on what it delivers", "$/MWh", default=0.0, minimum=0)
    timing: gg.Timing = gg.field(TIMING, default="after")
    offer: gg.Uncertain | None = gg.field(OFFER, "$/MW", default=None)
    duration: float = gg.field(
        "How long its output must last to count as capacity", "h", default=4.0, above=0
    )

    def __attrs_post_init__(self) -> None:
        ranges = {
            "max_level": (self.min_level, 1.0),
            "initial_level": (self.min_level, self.max_level),
            "final_level": (0.0, self.max_level),
        }
        for key, (low, high) in ranges.items():
            level = getattr(self, key)
            if level is not None and not low <= level <= high:
                raise gg.InputError(f"got {level:g}, expected {low:g} to {high:g}", (key,))

    def position(self, setting: gg.Setting) -> gg.Position:
        most_in = non_negative(setting, self.max_charge, "max_charge")
        most_out = most_in
        if self.max_discharge is not None:
            most_out = non_negative(setting, self.max_discharge, "max_discharge")
        if sells_capacity(setting):
            usable = math.sqrt(self.efficiency) * self.energy * (self.max_level - self.min_level)
            firm = np.minimum(most_out, usable / self.duration)
            return capacity_position(setting, self.bus, firm, self.offer, outage_rate=0.0)
        stored, inflow = self._stored(setting, most_in)
        wear = non_negative(setting, self.cost, "cost")
        charging = switch_state(setting)
        decisions = {"stored": stored}
        if self.efficiency == 1 and not wear.any():
            # Only the net flow matters, so it cannot go both ways at once.
            drawn, delivered, output = inflow, -inflow, -inflow
            limits = [drawn <= most_in, delivered <= most_out]
            reports = {"charge": cp.pos(drawn), "discharge": cp.pos(delivered)}
        else:
            one_way = math.sqrt(self.efficiency)
            drawn = decisions["charge"] = setting.decision(0.0, most_in, self.timing)
            delivered = one_way * (one_way * drawn - inflow)
            output = delivered - drawn
            spare = np.divide(
                most_out,
                most_in,
                out=np.zeros(np.broadcast(most_in, most_out).shape),
                where=most_in > 0,
            )
            limits = [delivered >= 0, delivered + scaled(spare, drawn) <= most_out]
            reports = {"discharge": delivered}
        one_direction = [
            drawn <= scaled(most_in, charging),
            delivered <= scaled(most_out, 1 - charging),
        ]
        return gg.Position(
            decisions=decisions,
            value=scaled(-wear, delivered) if wear.any() else 0.0,
            constraints=limits,
            trades=[gg.Trade("energy", self.bus, output, terms={"range": (-most_in, most_out)})],
            reports=reports,
            switches={"charging": gg.Switch(charging, one_direction)},
        )

    def _stored(
        self, setting: gg.Setting, most_in: np.ndarray
    ) -> tuple[cp.Variable, cp.Expression]:
        """The energy held at the end of each period, and the power that flows into the store.

        With the level as the decision there is no equality to keep and no running sum: matrices
        stay sparse, and a search that changes one decision moves energy between two periods.
        """
        count = len(setting.periods)
        lowest = np.full(count, self.min_level)
        final = self.initial_level if self.final_level is None else self.final_level
        lowest[-1] = max(self.min_level, final)
        reach = math.sqrt(self.efficiency) * float((most_in @ setting.hours).min())
        if (final - self.initial_level) * self.energy > reach + 1e-9:
            raise gg.InputError(
                f"got {final:g}, expected at most {self.initial_level + reach / self.energy:g}, "
                "which charging in every period reaches",
                ("final_level",),
            )
        stored = setting.decision(self.energy * lowest, self.energy * self.max_level, self.timing)
        change = sp.eye_array(count) - sp.eye_array(count, k=1)
        start = np.zeros(stored.shape)
        start[:, 0] = self.energy * self.initial_level
        return stored, scaled(1 / setting.hours, stored @ sp.csc_array(change) - start)


@attrs.frozen(kw_only=True)
class Battery(Storage):
    """`Storage` under the name that a microgrid gives it."""

    kind: ClassVar[str] = "battery"
