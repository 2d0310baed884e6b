"""A customer in a retailer's demand-response and energy-efficiency programmes."""

import math
from itertools import pairwise
from typing import ClassVar

import attrs
import cvxpy as cp
import numpy as np
from scipy.interpolate import make_interp_spline

import gridgame as gg

_HOURS_A_YEAR = 8760


@attrs.frozen(kw_only=True)
class Customer(gg.PlayerBase):
    """Answers the prices of two programmes, demand response (DR) and energy efficiency (EE).

    It cuts nothing at a price r below the programme's incremental cost, and otherwise

        cut = clip(load (behaviour r + penalty - cost + p - p0) / (p0 inverse_elasticity), 0, most)

    with p the spot price of capacity and p0 the retail price. Temperature, equipment, being in
    both programmes and household events each make a share of the cut unavailable; the rest is
    firm. Its profit is r times that, less its cost times the cut, less penalties.
    """

    kind: ClassVar[str] = "capacity-customer"

    conduct: gg.Conduct = gg.conduct_field("price-taker")
    portfolio: str | None = gg.field(
        "The retailer's portfolio that it is in; not needed if there is one", default=None
    )
    bus: gg.Label | None = gg.field("Where it connects; its retailer's bus if unset", default=None)
    load: gg.Uncertain = gg.field("Load before any cut", "MW", above=0)
    inverse_elasticity: float = gg.field("Relative rise in price per relative cut", above=0)
    behaviour: gg.Uncertain = gg.field(
        "What a unit of incentive is worth to it against a unit of price", default=1.0, minimum=0
    )
    dr_cost: float = gg.field("Incremental cost of DR", "$/MW-day", minimum=0)
    ee_cost: float = gg.field("Incremental cost of EE", "$/MW-day", minimum=0)
    dr_share: float = gg.field("Most DR as a share of load", default=0.1, minimum=0, maximum=1)
    ee_share: float = gg.field("Most EE as a share of load", default=0.2, minimum=0, maximum=1)
    dr_undelivered: gg.Uncertain = gg.field(
        "Share of its firm DR that it fails to deliver", default=0.0, minimum=0, maximum=1
    )
    ee_undelivered: gg.Uncertain = gg.field(
        "Share of its firm EE that it fails to deliver", default=0.0, minimum=0, maximum=1
    )
    dr_overlap: float = gg.field(
        "Share of DR made unavailable by each unit of EE cut", "1/MW", default=0.01, minimum=0
    )
    ee_overlap: float = gg.field(
        "Share of EE made unavailable by each unit of DR cut", "1/MW", default=0.02, minimum=0
    )
    temperature_shift: gg.Uncertain = gg.field(
        "Shift of the year's range of temperatures", "degrees", default=0.0
    )
    consumption_curve: tuple[tuple[float, float], ...] = gg.field(
        "[degrees, consumption] points from the year's coldest to its hottest", default=()
    )
    availabilities: tuple[float, ...] = gg.field(
        "Availability of each device that a cut needs", default=(), minimum=0, maximum=1
    )
    event_hours: float = gg.field(
        "Hours a year of broadcasts and visits", "h", default=0.0, minimum=0, maximum=_HOURS_A_YEAR
    )
    household_share: float = gg.field(
        "Share of the load that such events affect", default=1.0, minimum=0, maximum=1
    )

    def __attrs_post_init__(self) -> None:
        if self.dr_share + self.ee_share > 1:
            message = f"got {self.ee_share:g}, expected at most 1 - dr_share"
            raise gg.InputError(message, ("ee_share",))
        curve, place = self.consumption_curve, ("consumption_curve",)
        if self.temperature_shift != 0 and not curve:
            raise gg.InputError("is missing; a temperature_shift needs it", place)
        if len(curve) == 1 or any(a[0] >= b[0] for a, b in pairwise(curve)):
            raise gg.InputError("expected two or more points in order of rising temperature", place)
        if any(consumption <= 0 for _, consumption in curve):
            raise gg.InputError("expected a consumption of more than 0 at each point", place)

    def position(self, setting: gg.Setting) -> gg.Position:
        load = self._within(setting, "load", 1e-9)
        unavailable = (
            self._warming(setting.values(self.temperature_shift, "temperature_shift"))
            + (1 - math.prod(self.availabilities))
            + self.event_hours / _HOURS_A_YEAR * self.household_share
        )
        shared = {
            "portfolio": self.portfolio,
            "load": load,
            "behaviour": self._within(setting, "behaviour", 0),
            "inverse_elasticity": self.inverse_elasticity,
            "availability": 1 - unavailable,
        }
        cuts: dict[str, cp.Variable] = {}
        trades, value = [], 0
        for key, product in (("dr", "demand-response"), ("ee", "energy-efficiency")):
            most, cost = getattr(self, f"{key}_share") * load, getattr(self, f"{key}_cost")
            cut = cuts[f"{key}_cut"] = setting.decision(0.0, most, "after")
            terms = shared | {
                "incremental_cost": cost,
                "most": most,
                "overlap": getattr(self, f"{key}_overlap"),
                "undelivered": self._within(setting, f"{key}_undelivered", 0, 1),
            }
            trades.append(gg.Trade(product, self.bus, cut, terms=terms))
            value = value - cost * cut
        return gg.Position(decisions=cuts, trades=trades, value=value)

    def _warming(self, shift: np.ndarray) -> np.ndarray:
        """The relative growth of the area under the consumption curve; 0 if it shrinks."""
        if not self.consumption_curve:
            return np.zeros_like(shift)
        degrees, consumption = np.transpose(self.consumption_curve)
        area = make_interp_spline(degrees, consumption, k=1).antiderivative()
        shifted = area(degrees[-1] + shift) - area(degrees[0] + shift)
        return np.maximum(shifted / (area(degrees[-1]) - area(degrees[0])) - 1, 0.0)

    def _within(
        self, setting: gg.Setting, key: str, low: float, high: float = np.inf
    ) -> np.ndarray:
        """A field's values. Its own bounds do not reach a named factor."""
        values = setting.values(getattr(self, key), key)
        if (wrong := values[(values < low) | (values > high)]).size:
            expected = f"0 to {high:g}" if high < np.inf else "more than 0" if low else "at least 0"
            message = f"factor {getattr(self, key)!r} reaches {wrong[0]:g}, expected {expected}"
            raise gg.InputError(message, (key,))
        return values
