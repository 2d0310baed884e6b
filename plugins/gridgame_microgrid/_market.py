"""A microgrid's local market, in two designs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import ClassVar, Literal

import attrs

import gridgame as gg
from gridgame_microgrid._commitment import check_committable
from gridgame_microgrid._pool import Pool
from gridgame_microgrid._positions import on_means
from gridgame_microgrid._staged import Staged


@attrs.frozen(kw_only=True)
class Microgrid:
    """A local market for energy at one node, behind any number of grid connections.

    Both designs first fix on/off and direction choices by a least-cost schedule. `staged` then
    plays a game in bids and one in quantities, on the scenarios' means. `pool` is one game, in
    day-ahead quantities and in what each player does once the scenario is known.
    """

    kind: ClassVar[str] = "microgrid"
    products: ClassVar[tuple[str, ...]] = ("energy",)

    design: Literal["staged", "pool"] = gg.field("Which rules apply", default="staged")
    price: gg.Uncertain = gg.field(
        "Forecast of the market price, whose mean caps bids (staged) or is the day-ahead price at "
        "zero net supply (pool)",
        "$/MWh",
    )
    slope: gg.Series | None = gg.field(
        "In a pool, the fall in the day-ahead price for each unit of net local supply",
        "$/MWh/MW",
        default=None,
        minimum=0,
        below=math.inf,
    )
    bid_step: float | None = gg.field(
        "In the staged design, the step between bids; a hundredth of the highest price if unset",
        "$/MWh",
        default=None,
        above=0,
        below=math.inf,
    )

    def __attrs_post_init__(self) -> None:
        if self.design == "pool" and self.slope is None:
            raise gg.InputError(
                "is missing; the pool design needs the fall in price for each unit of net supply",
                ("slope",),
            )

    def open(self, setting: gg.Setting, positions: Sequence[gg.Position]) -> gg.Exchange:
        check_committable(positions)
        if self.design == "pool":
            return Pool(self, setting, positions)
        for position in positions:
            if position.conduct == "leader":
                raise gg.InputError(
                    'got "leader", expected "strategic" or "price-taker": in the staged design '
                    "bidders take turns and none moves first",
                    ("players", position.name, "conduct"),
                )
        return Staged(self, *on_means(setting, positions))
