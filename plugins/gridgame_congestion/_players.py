"""Retailers, who buy demand response, and aggregators, who sell it."""

from typing import ClassVar

import attrs
import cvxpy as cp
import numpy as np

import gridgame as gg

ENERGY, RESPONSE = "energy", "demand-response"


@attrs.frozen(kw_only=True)
class Retailer(gg.PlayerBase):
    """Serves a share of the load at some buses for a tariff, and may pay to have it cut.

    It buys demand response before the scenario is known. Its income is the sum over buses of
    (tariff - energy price) (demand - cut) - demand-response price * cut.
    """

    kind: ClassVar[str] = "retailer"

    conduct: gg.Conduct = gg.conduct_field("leader")
    shares: dict[gg.Label, float] = gg.field(
        "Its share of each bus's load; at a bus the retailers' shares sum to one",
        minimum=0,
        maximum=1,
    )
    tariff: gg.Uncertain | dict[gg.Label, gg.Uncertain] = gg.field(
        "What its customers pay, for all buses or by bus", "$/MWh"
    )

    def position(self, setting: gg.Setting) -> gg.Position:
        decisions, trades, revenues = {}, [], []
        for bus, share in self.shares.items():
            demand = share * setting.load(bus, "shares", str(bus))
            tariff = self._tariff(setting, bus) if share else np.zeros(demand.shape)
            energy = cp.Constant(-demand)
            if RESPONSE in setting.products and (demand.min(axis=0) > 0).any():
                cut = decisions[f"cut at {bus}"] = setting.decision(0, demand.clip(min=0))
                trades.append(gg.Trade(RESPONSE, bus, -cut))
                energy = energy + cut
            terms = {"serves": demand, "network_load": demand, "share": share, "tariff": tariff}
            trades.append(gg.Trade(ENERGY, bus, energy, terms=terms))
            revenues.append(cp.multiply(-tariff, energy))
        return gg.Position(decisions=decisions, trades=trades, value=_total(revenues))

    def _tariff(self, setting: gg.Setting, bus: gg.Label) -> np.ndarray:
        if not isinstance(self.tariff, dict):
            return setting.values(self.tariff, "tariff")
        if bus not in self.tariff:
            raise gg.InputError(f"has no entry for bus {bus!r}, which it serves", ("tariff",))
        return setting.values(self.tariff[bus], "tariff", str(bus))

    def __attrs_post_init__(self) -> None:
        if not self.shares:
            raise gg.InputError("is empty, expected shares by bus such as { 2 = 0.5 }", ("shares",))
        for bus in self.tariff if isinstance(self.tariff, dict) else ():
            if bus not in self.shares:
                hint = gg.did_you_mean(bus, self.shares)
                raise gg.InputError(f"it has no share of bus {bus!r}; {hint}", ("tariff", str(bus)))


def _total(terms: list[cp.Expression]) -> cp.Expression:
    """A sum by halves: cvxpy takes quadratic time to add terms one by one."""
    half = len(terms) // 2
    return _total(terms[:half]) + _total(terms[half:]) if half else terms[0]


@attrs.frozen(kw_only=True)
class Aggregator(gg.PlayerBase):
    """Sells its customers' cuts y at the cost a y^2 + b (1 - willingness) y an hour.

    Where demand response is no product of its own, it sells the cuts as energy.
    """

    kind: ClassVar[str] = "aggregator"

    conduct: gg.Conduct = gg.conduct_field("price-taker")
    bus: gg.Label | None = gg.field("Where its customers are", default=None)
    quadratic_cost: gg.Uncertain = gg.field("a", "$/MW^2h", minimum=0)
    linear_cost: gg.Uncertain = gg.field("b", "$/MWh", minimum=0)
    willingness: gg.Uncertain = gg.field(
        "How ready its customers are to cut", default=0.0, minimum=0, maximum=1
    )
    capacity: gg.Uncertain | None = gg.field("Its largest cut", "MW", default=None, minimum=0)
    load_share: float | None = gg.field(
        "Its largest cut as a share of the bus's load", default=None, minimum=0, maximum=1
    )
    max_periods: int | None = gg.field(
        "Most periods of the study in which it may sell", default=None, minimum=0
    )

    def __attrs_post_init__(self) -> None:
        if (self.capacity is None) == (self.load_share is None):
            found = "neither" if self.capacity is None else "both"
            raise gg.InputError(f"has {found} of 'capacity' and 'load_share', expected one")

    def position(self, setting: gg.Setting) -> gg.Position:
        if self.capacity is None:
            cap = (self.load_share or 0.0) * setting.load(self.bus, "bus").clip(min=0)
        else:
            cap = setting.values(self.capacity, "capacity")
        quadratic = setting.values(self.quadratic_cost, "quadratic_cost")
        if (quadratic < 0).any():
            raise gg.InputError(
                f"falls to {quadratic.min():g}, expected at least 0", ("quadratic_cost",)
            )
        reluctance = 1 - setting.values(self.willingness, "willingness")
        linear = setting.values(self.linear_cost, "linear_cost") * reluctance
        cut = setting.decision(0, cap)
        terms = {} if self.max_periods is None else {"max_periods": self.max_periods}
        as_energy = ENERGY in setting.products and RESPONSE not in setting.products
        if as_energy and terms:
            message = "needs a market for demand response, whose operator picks the periods"
            raise gg.InputError(message, ("max_periods",))
        return gg.Position(
            decisions={"cut": cut},
            value=-cp.multiply(quadratic, cp.square(cut)) - cp.multiply(linear, cut),
            trades=[gg.Trade(ENERGY if as_energy else RESPONSE, self.bus, cut, terms=terms)],
        )
