"""The congestion market's rules."""

from collections.abc import Sequence
from typing import ClassVar, Literal

import attrs
import numpy as np

import gridgame as gg
from gridgame_congestion._exchange import CongestionExchange
from gridgame_congestion._grid import Grid
from gridgame_congestion._players import ENERGY, RESPONSE
from gridgame_network import Network


@attrs.frozen(kw_only=True)
class Congestion:
    """Nodal prices from an optimal power flow, and demand response to relieve its congestion."""

    kind: ClassVar[str] = "congestion"
    products: ClassVar[tuple[str, ...]] = (ENERGY, RESPONSE)

    network: Network = gg.field("A MATPOWER .m file, or the network's tables")
    power_flow: Literal["ac", "dc"] = gg.field("The network model", default="ac")
    mode: Literal["voluntary", "required", "operator"] = gg.field(
        "Retailers buy what they like, must reach the required reduction, or the operator buys it",
        default="voluntary",
    )
    line_limit: float | None = gg.field(
        "A rating for every branch, in place of the network's", "MVA", default=None, above=0
    )
    line_limits: dict[str, float] | None = gg.field(
        'Ratings of single branches, as in { "1-2" = 100 }', "MVA", default=None, above=0
    )
    total_load: gg.Uncertain | None = gg.field(
        "Total to which all active and reactive loads are scaled", "MW", default=None, above=0
    )
    load_factor: gg.Uncertain = gg.field("A further factor on all loads", default=1.0, above=0)
    threshold: float = gg.field(
        "Gap in any price that counts as congestion and opens demand response",
        "$/MWh",
        default=0.0,
        minimum=0,
    )
    reference_bus: gg.Label | None = gg.field(
        "Bus of the required reduction; if unset, that of the largest premium times load",
        default=None,
    )
    elasticity_price: Literal["before", "premium"] = gg.field(
        "What elasticities are relative to: the price before, or that less the unconstrained one",
        default="before",
    )
    elasticity_step: float = gg.field(
        "Downward difference for the signals; 0 for exact derivatives", "MW", default=0.0, minimum=0
    )

    def loads(self, setting: gg.Setting) -> dict[gg.Label, np.ndarray]:
        factor = self.scale(setting)
        return dict(
            zip(self.network.bus_names, np.multiply.outer(self.network.loads, factor), strict=True)
        )

    def scale(self, setting: gg.Setting) -> np.ndarray:
        """The factor on the network's loads, (1 or scenarios, periods)."""
        factor = setting.values(self.load_factor, "load_factor")
        if self.total_load is None:
            return factor
        if (own := self.network.loads.sum()) <= 0:
            raise gg.InputError(f"cannot scale the network's load of {own:g} MW", ("total_load",))
        return factor * setting.values(self.total_load, "total_load") / own

    def open(self, setting: gg.Setting, positions: Sequence[gg.Position]) -> CongestionExchange:
        if setting.units.power != "MW":
            message = f"got {setting.units.power!r}, expected 'MW', which networks are stated in"
            raise gg.InputError(message, ("units", "power"))
        if self.reference_bus is not None:
            setting.load(self.reference_bus, "reference_bus")
        grid = Grid(self._rated(), self.power_flow, self.scale(setting), setting)
        return CongestionExchange(self, grid, setting, positions)

    def _rated(self) -> Network:
        network = self.network
        if self.line_limit is not None:
            network = network.with_limits(dict.fromkeys(network.branch_names, self.line_limit))
        with gg.inside("line_limits"):
            return network.with_limits(self.line_limits or {})
