"""A retailer that sells its customers' flexibility and its own generation as capacity."""

from typing import ClassVar

import attrs
import cvxpy as cp

import gridgame as gg


@attrs.frozen(kw_only=True)
class Retailer(gg.PlayerBase):
    """Sets two programme prices, an offer price and its own generation before the scenario.

    It offers its portfolio's firm capacity and its generation g, derated for outages, as one block.
    Generation costs `quadratic_cost` g^2 + `cost` g + `fixed_cost` a day.
    """

    kind: ClassVar[str] = "capacity-retailer"

    conduct: gg.Conduct = gg.conduct_field("leader")
    bus: gg.Label = gg.field("Where its generation connects, and its customers unless they say")
    portfolio: str | None = gg.field(
        "The name by which customers join it; its own name if unset", default=None
    )
    retail_price: float = gg.field("What customers pay it for capacity", "$/MW-day", above=0)
    penalty: gg.Uncertain = gg.field(
        "What customers pay for capacity not delivered", "$/MW-day", default=0.0, minimum=0
    )
    max_offer: float = gg.field("Highest price that it may ask", "$/MW-day", minimum=0)
    min_offer: float = gg.field("Lowest price that it may ask", "$/MW-day", default=0.0, minimum=0)
    max_incentive: float | None = gg.field(
        "Highest programme price; the retail price if unset", "$/MW-day", default=None, minimum=0
    )
    generation: float = gg.field("Most generation of its own", "MW", default=0.0, minimum=0)
    outage_rate: float = gg.field(
        "Chance that its generation is out", default=0.0, minimum=0, maximum=1
    )
    quadratic_cost: float = gg.field(
        "Cost per square of generation", "$/MW^2-day", default=0.0, minimum=0
    )
    cost: float = gg.field("Cost per unit of generation", "$/MW-day", default=0.0)
    fixed_cost: float = gg.field("Cost of having generation", "$/day", default=0.0)
    infrastructure_cost: float = gg.field("Cost of running the programmes", "$/day", default=0.0)

    def __attrs_post_init__(self) -> None:
        if self.min_offer > self.max_offer:
            message = f"got {self.max_offer:g}, expected at least min_offer, {self.min_offer:g}"
            raise gg.InputError(message, ("max_offer",))

    def position(self, setting: gg.Setting) -> gg.Position:
        highest = self.retail_price if self.max_incentive is None else self.max_incentive
        dr_price, ee_price = setting.decision(0.0, highest), setting.decision(0.0, highest)
        offer = setting.decision(self.min_offer, self.max_offer)
        generation = setting.decision(0.0, self.generation)
        portfolio = {"portfolio": self.portfolio or self.name}
        posted = portfolio | {
            "retail_price": self.retail_price,
            "penalty": setting.values(self.penalty, "penalty"),
        }
        running = self.quadratic_cost * cp.square(generation) + self.cost * generation
        return gg.Position(
            decisions={
                "dr_price": dr_price,
                "ee_price": ee_price,
                "offer_price": offer,
                "generation": generation,
            },
            value=-running - self.fixed_cost - self.infrastructure_cost,
            trades=[
                gg.Trade(
                    "capacity",
                    self.bus,
                    generation,
                    offer=offer,
                    terms=portfolio | {"outage_rate": self.outage_rate},
                ),
                # It takes whatever its customers commit at the posted prices.
                gg.Trade("demand-response", self.bus, 0.0, offer=dr_price, terms=posted),
                gg.Trade("energy-efficiency", self.bus, 0.0, offer=ee_price, terms=posted),
            ],
        )
