"""The pool's rules, as a study states them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np

import gridgame as gg
from gridgame_network import Network
from gridgame_pool._exchange import PoolExchange
from gridgame_pool._system import DemandLine, System


@attrs.frozen(kw_only=True)
class Demand:
    """Consumers who buy d at the price `intercept` - `slope` d, and nothing above the intercept."""

    kind: ClassVar[str] = "demand"

    bus: gg.Label | None = gg.field("Where they are, on a network", default=None)
    intercept: gg.Uncertain = gg.field(
        "Price at which they stop buying", "$/MWh", above=-math.inf, below=math.inf
    )
    slope: gg.Uncertain = gg.field(
        "Fall in that price for each MW bought", "$/MWh/MW", above=0, below=math.inf
    )


@attrs.frozen(kw_only=True)
class Pool:
    """Players choose quantities, and an operator prices them against demand at each bus."""

    kind: ClassVar[str] = "pool"
    products: ClassVar[tuple[str, ...]] = ("energy",)

    demand: tuple[Demand, ...] = gg.field("Linear demand curves", default=())
    network: Network | None = gg.field(
        "A MATPOWER .m file or the network's tables; one node if unset", default=None
    )
    line_limits: dict[str, float] | None = gg.field(
        'Ratings of single branches, as in { "1-2" = 100 }', "MW", default=None, above=0
    )
    load_factor: gg.Uncertain = gg.field(
        "Factor on the network's loads", default=1.0, minimum=0, below=math.inf
    )
    elasticity: gg.Uncertain | None = gg.field(
        "Percent by which the network's loads fall as the price rises 1 % from the reference "
        "price; they are fixed if unset",
        default=None,
        above=0,
        below=math.inf,
    )
    reference_price: gg.Uncertain | None = gg.field(
        "Price at which elastic loads are as the network states them",
        "$/MWh",
        default=None,
        above=0,
        below=math.inf,
    )
    network_generators: bool = gg.field(
        "Whether the network's own generators run; the operator dispatches them at cost",
        default=True,
    )
    compare: bool = gg.field("Whether to solve perfect competition too", default=True)

    def __attrs_post_init__(self) -> None:
        for key in ("line_limits", "load_factor", "elasticity", "reference_price"):
            if self.network is None and getattr(self, key) != attrs.fields_dict(Pool)[key].default:
                message = "applies to a network, and there is none; at one node, state `demand`"
                raise gg.InputError(message, (key,))
        if (self.elasticity is None) != (self.reference_price is None):
            key = "elasticity" if self.elasticity is None else "reference_price"
            raise gg.InputError("is missing; elasticity and reference_price go together", (key,))

    def loads(self, setting: gg.Setting) -> dict[gg.Label, np.ndarray]:
        """The network's load by bus, at the reference price if it is elastic."""
        if self.network is None:
            return {}
        factor = _positive(setting, self.load_factor, "load_factor", or_zero=True)
        pairs = zip(self.network.bus_names, self.network.loads, strict=True)
        return {bus: load * factor for bus, load in pairs}

    def open(self, setting: gg.Setting, positions: Sequence[gg.Position]) -> gg.Exchange:
        fixed, lines = _unclaimed(self.loads(setting), positions), self._stated_lines(setting)
        if self.elasticity is not None and self.reference_price is not None:
            elasticity = _positive(setting, self.elasticity, "elasticity")
            price = _positive(setting, self.reference_price, "reference_price")
            intercept = price * (1 + 1 / elasticity)
            for bus in [bus for bus, load in fixed.items() if load.max() > 0]:
                lines.append(DemandLine(bus, intercept, fixed.pop(bus) * elasticity / price))
        system = System(setting, self._network(), fixed, lines)
        return PoolExchange(setting, positions, system, compare=self.compare)

    def _stated_lines(self, setting: gg.Setting) -> list[DemandLine]:
        lines = []
        for index, curve in enumerate(self.demand):
            place = ("demand", index)
            if self.network is not None:
                System.check_bus(self.network, curve.bus, (*place, "bus"))
            intercept = setting.values(curve.intercept, *place, "intercept")
            slope = _positive(setting, curve.slope, *place, "slope")
            lines.append(DemandLine(curve.bus, intercept, 1 / slope))
        return lines

    def _network(self) -> Network | None:
        if self.network is None:
            return None
        try:
            network = self.network.with_limits(self.line_limits or {})
        except gg.InputError as error:
            raise gg.InputError(error.message, ("line_limits", *error.place)) from None
        return network if self.network_generators else attrs.evolve(network, generators=())


def _unclaimed(
    loads: dict[gg.Label, np.ndarray], positions: Sequence[gg.Position]
) -> dict[gg.Label, np.ndarray]:
    """The network's loads, less the parts that players buy for: their term `network_load`."""
    left = dict(loads)
    for position in positions:
        for trade in position.trades:
            if trade.bus is None or trade.bus not in left or "network_load" not in trade.terms:
                continue
            whole, rest = loads[trade.bus], left[trade.bus] - trade.terms["network_load"]
            if (rest * np.sign(whole) < -1e-6 * np.abs(whole)).any():
                raise gg.InputError(
                    f"takes the players' shares of the load at bus {trade.bus} past 1, expected "
                    "at most the whole load",
                    ("players", position.name),
                )
            left[trade.bus] = np.where(np.abs(rest) <= 1e-6 * np.abs(whole), 0.0, rest)
    return left


def _positive(
    setting: gg.Setting, given: gg.Uncertain, *place: str | int, or_zero: bool = False
) -> np.ndarray:
    """A field's own bounds do not reach a named factor."""
    values = setting.values(given, *place)
    if values.min() < 0 or (values.min() == 0 and not or_zero):
        wanted = "at least 0" if or_zero else "more than 0"
        raise gg.InputError(f"factor {given!r} falls to {values.min():g}, expected {wanted}", place)
    return values
