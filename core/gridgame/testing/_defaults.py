"""What a component is tried within when the caller gives no study."""

from typing import Any, ClassVar

import attrs
import cvxpy as cp
import numpy as np

import gridgame as gg

_HOURS = (1.0, 0.5, 2.0, 1.0)


def default_setting() -> gg.Setting:
    """Four periods of unequal length, three scenarios of unequal weight, and loads at three buses.

    The factor `price` is in $/MWh, `load` in MW, and `share` lies between 0 and 1.
    """
    level, profile = np.array([[0.8], [1.0], [1.3]]), np.array([0.7, 1.0, 1.2, 0.9])
    factors = {"price": 50 * level * profile, "load": 10 * level * profile, "share": level / 2}
    return gg.Setting(
        periods=(1, 2, 3, 4),
        hours=np.array(_HOURS),
        scenarios=gg.Scenarios(factors, (0.2, 0.5, 0.3)),
        products=("energy", "demand-response"),
        loads={bus: bus * factors["load"] for bus in (1, 2, 3)},
    )


@attrs.frozen(kw_only=True)
class Seller(gg.PlayerBase):
    """Sells up to 10 MW of one product at a rising cost."""

    kind: ClassVar[str] = "testing-seller"

    product: str = gg.field("What it sells")
    cost: float = gg.field("Cost of its first unit", "$/MWh")

    def position(self, setting: gg.Setting) -> gg.Position:
        sold = setting.decision(0, 10)
        return gg.Position(
            decisions={"sold": sold},
            value=-self.cost * sold - cp.square(sold),
            trades=[gg.Trade(self.product, next(iter(setting.loads), None), sold)],
        )


def default_study(market: Any) -> gg.Study:
    """Two strategic sellers of the market's first product, over the default setting's periods."""
    sellers = [
        Seller(name=name, product=market.products[0], cost=cost)
        for name, cost in (("cheap", 10.0), ("dear", 20.0))
    ]
    scenarios = default_setting().scenarios
    return gg.Study(
        periods=len(_HOURS),
        hours=_HOURS,
        market=market,
        players=tuple(sellers),
        uncertainty=scenarios,
    )
