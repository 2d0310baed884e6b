"""The pool design: quantities committed a day ahead, and imbalances settled in each scenario."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import attrs
import cvxpy as cp
import numpy as np

import gridgame as gg
from gridgame_microgrid._commitment import commit
from gridgame_microgrid._effects import coalition_effects
from gridgame_microgrid._findings import common_findings
from gridgame_microgrid._grid import Connections, ahead
from gridgame_microgrid._positions import (
    DAY_AHEAD,
    committed,
    net_supply,
    on_means,
    ranges,
    total,
    with_fixed,
)

if TYPE_CHECKING:
    from gridgame_microgrid._market import Microgrid

_HELD = "On/off and direction choices are held at the least-cost schedule for {}."


class Pool(gg.Exchange):
    """Each player but the grid gains the decision `day_ahead`, and a last trade of that quantity.

    With x committed and q delivered it is paid P x + buy (q - x)+ - sell (x - q)+ an hour, where
    P = mean price - slope * (sum of all x). The grid follows: it takes the net flow at its own
    prices. The operator, who is not a player, keeps the difference.
    """

    def __init__(
        self, market: Microgrid, setting: gg.Setting, positions: Sequence[gg.Position]
    ) -> None:
        self.market, self.stated = market, positions
        self.grids = Connections.among(setting, positions)
        if not self.grids.names:
            raise gg.InputError(
                "has no grid, whose sell and buy prices settle imbalances in the pool design; for "
                "an island, add one with max_import = 0 and max_export = 0",
                ("players",),
            )
        self.followers = self.grids.names
        self.sell, self.buy = self.grids.sell.min(axis=0), self.grids.buy.max(axis=0)
        price = np.broadcast_to(setting.values(market.price, "price"), setting.shape)
        self._intercept = (setting.scenarios.probabilities @ price)[None]
        self.slope = setting.values(market.slope or 0.0, "slope")
        self._reach = np.zeros((2, *setting.shape))
        amended = [p if p.name in self.followers else self._admit(p, setting) for p in positions]
        super().__init__(setting, amended)
        self.traders = [p for p in self.positions if p.name not in self.followers]

    def clear(self, orders: gg.Orders) -> gg.Clearing:
        accepted = orders.quantities.copy()
        prices, payments = np.empty_like(accepted), np.empty_like(accepted)
        rows = [self.book.rows[position.name] for position in self.traders]
        sold = accepted[[at.stop - 1 for at in rows]].sum(axis=0)
        price = self._intercept - self.slope * sold
        deficit, charges = np.zeros((2, *self.setting.shape))
        for at in rows:
            energy, last = slice(at.start, at.stop - 1), at.stop - 1
            delivered = accepted[energy].sum(axis=0)
            settled = np.where(delivered < accepted[last], self.sell, self.buy)
            prices[energy], prices[last] = settled, price
            payments[energy] = settled * accepted[energy]
            payments[last] = (price - settled) * accepted[last]
            deficit -= delivered
            charges += settled * (accepted[last] - delivered)
        net = self.grids.dispatch(deficit)
        grids = [self.book.rows[name].start for name in self.followers]
        accepted[grids], payments[grids] = net, self.grids.bill(net)
        prices[grids] = np.where(net > 0, self.grids.sell, self.grids.buy)
        unmet = np.abs(deficit - net.sum(axis=0)).max()
        return gg.Clearing(
            prices=prices,
            accepted=accepted,
            payments=payments,
            outside_payments=charges - price * sold - self.grids.bill(net).sum(axis=0),
            outside_quantities={"day-ahead": -sold},
            violation=float(unmet / max(np.abs(accepted).max(), 1.0)),
            details={"day-ahead": price, "shortfall": self.sell, "surplus": self.buy},
        )

    def responses(self, clearing: gg.Clearing) -> Mapping[str, np.ndarray]:
        return {
            name: clearing.accepted[self.book.rows[name]][0].ravel(order="F")
            for name in self.followers
        }

    def model(self) -> gg.MarketModel:
        price, supply = self.price(self.traders), net_supply(self.traders, self.setting.shape)
        payments = {
            p.name: cp.multiply(price, p.trades[-1].quantity) + self.settlement(p)
            for p in self.traders
        }
        return gg.MarketModel(
            payments=payments | self._grid_bills(-supply),
            given={p.name: [price] for p in self.traders if p.conduct == "price-taker"},
            shared=self.limits(supply),
        )

    def price(self, positions: Sequence[gg.Position]) -> cp.Expression:
        """The day-ahead price, (1, periods), if only these players commit."""
        sold = total((position.trades[-1].quantity for position in positions), self.slope.shape)
        return self._intercept - cp.multiply(self.slope, sold)

    def settlement(self, position: gg.Position) -> cp.Expression:
        """What the player is paid an hour for its imbalance: concave, as buy <= sell."""
        surplus = net_supply([position], self.setting.shape) - position.trades[-1].quantity
        spread = self.sell - self.buy
        return cp.multiply(self.buy, surplus) - cp.multiply(spread, cp.pos(-surplus))

    def limits(self, supply: cp.Expression) -> dict[str, cp.Constraint]:
        """The connections' limits on net local supply, in the places where it could pass them."""
        least, most = -self.grids.max_import.sum(axis=0), self.grids.max_export.sum(axis=0)
        low, high, island = self._reach[0] < least, self._reach[1] > most, least == most
        found = {}
        if (at := np.nonzero(island & (low | high)))[0].size:
            found["balance"] = supply[at] == 0
        if (at := np.nonzero(low & ~island))[0].size:
            found["import limit"] = supply[at] >= least[at]
        if (at := np.nonzero(high & ~island))[0].size:
            found["export limit"] = supply[at] <= most[at]
        return found

    def play(self, referee: gg.Referee) -> gg.Outcome:
        means = on_means(self.setting, self.stated)
        try:
            return self._play_committed(*means, referee, "the scenarios' means")
        except gg.InfeasibleError:
            if len(self.setting.scenarios) == 1:
                raise
        basis = "all scenarios, since the one for their means does not balance in each"
        return self._play_committed(self.setting, self.stated, referee, basis)

    def findings(self, outcome: gg.Outcome, referee: gg.Referee) -> gg.Findings:
        found = common_findings(outcome, outcome.clearing.details, "day-ahead", self.grids)
        effects = coalition_effects(self, outcome, referee)
        surplus = self.setting.scenarios.probabilities @ outcome.clearing.outside_payments
        metrics = {"operator_surplus": float(surplus @ self.setting.hours)}
        return gg.Findings(
            metrics={**found.metrics, **metrics, **effects.metrics},
            tables={**found.tables, **effects.tables},
            units={**found.units, **dict.fromkeys(metrics, "$"), **effects.units},
            notes=effects.notes,
        )

    def _play_committed(
        self, setting: gg.Setting, positions: Sequence[gg.Position], referee: gg.Referee, basis: str
    ) -> gg.Outcome:
        switches = commit(setting, positions, referee.run).switches
        exchange = Pool(self.market, committed(self.setting, switches), self.stated)
        return referee.settle(exchange).checked(gg.Certificate(notes=[_HELD.format(basis)]))

    def _admit(self, position: gg.Position, setting: gg.Setting) -> gg.Position:
        """It may commit what it could deliver in some scenario, and so cannot just speculate."""
        fixed = setting.fixed.get(position.name, {})
        position = with_fixed(position, fixed)
        least, most = (side.sum(axis=0) for side in ranges(position, setting.shape))
        self._reach += [least, most]
        # A commitment already made stands, whatever can be delivered: imbalance settles the rest.
        made = fixed.get(DAY_AHEAD)
        limits = (least.min(axis=0), most.max(axis=0)) if made is None else (made, made)
        sold = setting.decision(*limits)
        return attrs.evolve(
            position,
            decisions={**position.decisions, DAY_AHEAD: sold},
            trades=[*position.trades, gg.Trade("day-ahead", None, sold)],
        )

    def _grid_bills(self, deficit: cp.Expression) -> dict[str, cp.Expression]:
        grids = self.grids
        imports, exports = ahead(grids.sell, grids.max_import), ahead(-grids.buy, grids.max_export)
        return {
            name: cp.multiply(
                grids.sell[at], cp.minimum(cp.pos(deficit - imports[at]), grids.max_import[at])
            )
            - cp.multiply(
                grids.buy[at], cp.minimum(cp.pos(-deficit - exports[at]), grids.max_export[at])
            )
            for at, name in enumerate(grids.names)
        }
