"""The staged design: means, commitment, a game in bids, a game in quantities, one price."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import attrs
import cvxpy as cp
import numpy as np

import gridgame as gg
from gridgame import algebra
from gridgame_microgrid._auction import bid, certify_bids
from gridgame_microgrid._commitment import commit
from gridgame_microgrid._findings import common_findings
from gridgame_microgrid._grid import Connections
from gridgame_microgrid._offers import Offers, is_offered
from gridgame_microgrid._positions import committed, net_supply, with_fixed
from gridgame_solvers import Relaxation

if TYPE_CHECKING:
    from gridgame_microgrid._market import Microgrid

BID = "bid"
#: A quantity this near a limit, as a share of the largest quantity, is at the limit.
_AT_LIMIT = 1e-5
_SEQUENCE = (
    "This is a sequence of two games on the scenarios' means, with the commitment held fixed. "
    "Bids are checked in the auction, with demand, shifting and storage as committed; quantities "
    "at the auction's prices. Nobody is checked for gains through the commitment or the final "
    'clearing price. design = "pool" is one game.'
)


class Staged(gg.Exchange):
    """The local market in one scenario. Each seller's position gains the decision `bid`.

    `schedule` holds the committed decisions. Until there is one, the auction takes demand and
    storage from the orders.
    """

    def __init__(
        self,
        market: Microgrid,
        setting: gg.Setting,
        positions: Sequence[gg.Position],
        schedule: Mapping[cp.Variable, np.ndarray] | None = None,
    ) -> None:
        for name, held in setting.fixed.items():
            if BID in held:
                message = "has its bid held fixed, but in the staged design every seller bids anew"
                raise gg.InputError(message, ("players", name))
        self.market, self._stated, self._schedule = market, positions, schedule
        self._physical = [with_fixed(p, setting.fixed.get(p.name, {})) for p in positions]
        self.grids = Connections.among(setting, self._physical)
        forecast = setting.values(market.price, "price")[0]
        self.offers = Offers(setting, self._physical, forecast, market.bid_step)
        super().__init__(setting, [self._with_bid(position) for position in self._physical])
        self._auctions = None
        if schedule is not None:
            planned = [
                np.broadcast_to(algebra.evaluate(trade.quantity, schedule), setting.shape)[0]
                for trade in self.book.trades
            ]
            self._auctions = self.offers.auctions(np.array(planned), self.grids)

    def clear(self, orders: gg.Orders) -> gg.Clearing:
        """Everyone settles at one price: the grid's, or else the highest bid in use."""
        quantities, bids = orders.quantities[:, 0], orders.offers[:, 0]
        size = np.abs(quantities).max(initial=0.0)
        noise = _AT_LIMIT * size
        auction = self._auction_prices(quantities, bids)
        running = self.offers.offered[:, None] & (quantities > self.offers.least + noise)
        highest = np.where(running, bids, -np.inf).max(axis=0, initial=-np.inf)
        price = np.where(running.any(axis=0), highest, auction)
        grids = self.grids
        for at, name in enumerate(grids.names):
            net = quantities[self.book.rows[name]][0]
            importing = (net > noise) & (net < grids.max_import[at, 0] - noise)
            exporting = (-net > noise) & (-net < grids.max_export[at, 0] - noise)
            price = np.select([importing, exporting], [grids.sell[at, 0], grids.buy[at, 0]], price)
        return gg.Clearing(
            prices=np.broadcast_to(price, orders.quantities.shape),
            accepted=orders.quantities,
            violation=float(np.abs(quantities.sum(axis=0)).max() / max(size, 1.0)),
            details={"auction": auction, "clearing": price},
        )

    def play(self, referee: gg.Referee) -> gg.Outcome:
        if self._auctions is None:
            plan = commit(self.setting, self._stated, referee.run)
            setting = committed(self.setting, plan.switches)
            return Staged(self.market, setting, self._stated, plan.schedule).play(referee)
        rounds = bid(self._auctions, referee.run)
        points = [solution.point for solution in rounds]
        bids = [auction.bids(point) for auction, point in zip(self._auctions, points, strict=True)]
        prices = [a.clear(row[None])[0][0] for a, row in zip(self._auctions, bids, strict=True)]
        found = self._quantities(np.array(prices), referee)
        point = dict(found.solution.point)
        for name, series in zip(self.offers.floors, np.transpose(bids), strict=True):
            point[self.book.positions[name].decisions[BID]] = series[None]
        checks = [certify_bids(self._auctions, points, self.setting.hours), found.certificate]
        unsettled = [
            f"bids in period {period}: {solution.message}"
            for period, solution in zip(self.setting.periods, rounds, strict=True)
            if not solution.converged
        ]
        notes = gg.Certificate(notes=[_SEQUENCE, *unsettled])
        solution = attrs.evolve(
            found.solution,
            point=point,
            converged=found.solution.converged and not unsettled,
            message="; ".join(filter(None, [*unsettled[:3], found.solution.message])),
        )
        both = gg.Attempt(
            solution,
            gg.Certificate.combine([*checks, notes], concept="staged"),
            found.solver | {"converged": solution.converged},
        )
        decisions = {name: self.book.flatten(name, point) for name in self.book.positions}
        return referee.outcome(self, decisions, both)

    def findings(self, outcome: gg.Outcome, referee: gg.Referee) -> gg.Findings:
        found = common_findings(outcome, outcome.clearing.details, "clearing", self.grids)
        bidders = list(self.offers.floors)
        bids = np.reshape([outcome.series(n)[BID] for n in bidders], (-1, *self.setting.shape))
        notes = []
        if any(position.risk is not None for position in self.positions):
            notes.append("The staged design works on means, so risk measures play no part in it.")
        return attrs.evolve(
            found,
            tables={**found.tables, "bids": self.setting.table({BID: bids}, player=bidders)},
            units={**found.units, "bids.bid": "$/MWh"},
            notes=notes,
        )

    def _with_bid(self, position: gg.Position) -> gg.Position:
        if position.name not in self.offers.floors:
            return position
        price = self.offers.bid_variable(position.name)
        return attrs.evolve(
            position,
            decisions={**position.decisions, BID: price},
            trades=[attrs.evolve(t, offer=price) if is_offered(t) else t for t in position.trades],
        )

    def _auction_prices(self, quantities: np.ndarray, offers: np.ndarray) -> np.ndarray:
        auctions = self._auctions or self.offers.auctions(quantities, self.grids)
        bids = np.reshape(
            [np.nanmax(offers[self.book.rows[name]], axis=0) for name in self.offers.floors],
            (-1, len(auctions)),
        )
        return np.array([a.clear(bids[:, t][None])[0][0] for t, a in enumerate(auctions)])

    def _quantities(self, prices: np.ndarray, referee: gg.Referee) -> gg.Attempt:
        """Everyone's quantities under the shared balance, with energy valued at `prices`."""
        shape = self.setting.shape
        agents = [
            self.agent(
                attrs.evolve(p, risk=None), cp.multiply(prices[None], net_supply([p], shape))
            )
            for p in self._physical
            if p.decisions
        ]
        balance = net_supply(self._physical, shape) == 0
        game = gg.Game(agents, {"balance": balance}, probabilities=[1], start=self._schedule or {})
        if getattr(referee.solver, "kind", referee.solver) != "auto":
            return referee.solve(game)
        # The paper's tolerance is looser than the certificate's, so it may stop too soon.
        for tolerance in (1e-5, 1e-9):
            solver = Relaxation(tolerance=tolerance, max_iterations=100)
            found = attrs.evolve(referee, solver=solver).solve(game)
            if found.certificate.passed or not found.solution.converged:
                break
        return attrs.evolve(found, solver=found.solver | {"reason": "the staged design's method"})
