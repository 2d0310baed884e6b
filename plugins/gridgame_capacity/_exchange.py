"""The capacity market at work: programmes, the auction, the operator's purchases and payments."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, cast

import attrs
import cvxpy as cp
import numpy as np

import gridgame as gg
from gridgame_capacity._admission import admit, is_decision
from gridgame_capacity._auction import Auction
from gridgame_capacity._game import CapacityGame
from gridgame_capacity._guests import in_capacity
from gridgame_capacity._operator import Operator, Unit
from gridgame_capacity._programmes import Programmes
from gridgame_capacity._takers import play_with_takers, taker_agents

if TYPE_CHECKING:
    from gridgame_capacity._market import CapacityMarket

#: When it buys, the operator rounds capacity that depends on decisions down to this share of the
#: peak load. A search then meets the same few adequacy problems again and again.
_PLANNING_STEP = 1e-3


@attrs.frozen(eq=False, kw_only=True)
class Sale:
    """The programmes and the auction, with one column for each scenario and period.

    `incentives`, `cuts` and `committed` have a row for each customer and programme; `installed`,
    `firm`, `offers` and `shares` one for each seller. Prices that never vary have one column.
    """

    incentives: np.ndarray
    cuts: np.ndarray
    committed: np.ndarray
    installed: np.ndarray
    firm: np.ndarray
    offers: np.ndarray
    shares: np.ndarray
    price: np.ndarray


class CapacityExchange(gg.Exchange):
    """Customers follow the posted prices; whoever else has decisions moves first."""

    def __init__(
        self, market: CapacityMarket, setting: gg.Setting, positions: Sequence[gg.Position]
    ) -> None:
        positions = [in_capacity(position, market, setting) for position in positions]
        self.market, self.followers = market, admit(positions, market.settlement)
        # A cut follows from the programme's rule, so there is nothing in it to hold fixed.
        fixed = {name: own for name, own in setting.fixed.items() if name not in self.followers}
        super().__init__(attrs.evolve(setting, fixed=fixed), positions)
        #: Price takers who choose how much to sell in the auction.
        self.takers = [
            p.name
            for p in self.positions
            if p.decisions and p.conduct == "price-taker" and p.name not in self.followers
        ]
        if market.spot_price is None and self.followers:
            raise gg.InputError("is missing; customers' cuts depend on it", ("spot_price",))
        trades = self.book.trades
        self.seller_rows = [row for row, trade in enumerate(trades) if trade.product == "capacity"]
        sellers = [trades[row] for row in self.seller_rows]
        self.retailing = np.array([t.terms.get("portfolio") is not None for t in sellers])
        self._rates = np.array([[t.terms.get("outage_rate", 0.0)] for t in sellers])
        #: Whether every price is one number for all scenarios and periods, which clears faster.
        self._steady = all(trade.offer is None or trade.offer.size == 1 for trade in trades)
        spot = self._columns(setting.values(market.spot_price or 0.0, "spot_price"))
        self._penalty = self._columns(setting.values(market.penalty, "penalty"))
        self.programmes = Programmes(self.book, setting, self.seller_rows, spot)
        #: The probability of each column, where all periods count alike.
        self.weights = self._columns(setting.scenarios.probabilities[:, None]) / setting.shape[1]

        peak = float(sum(load[0, 0] for load in setting.loads.values()))
        self.requirement = peak * (1 + market.reserve_margin)
        self._cap = cap = np.inf if market.price_cap is None else market.price_cap
        shares, prices = np.transpose(market.demand_curve or [(1.0, cap)])
        self.auction = Auction(self.requirement * shares, prices, cap)

        placed = list(zip(self.programmes.sellers.tolist(), self.programmes.buses, strict=True))
        groups = list(dict.fromkeys(placed))
        self._by_group = np.array([[own == g for own in placed] for g in groups], float)
        buses = [cast(gg.Label, trade.bus) for trade in sellers]
        units = [Unit(at, bus, float(self._rates[at, 0])) for at, bus in enumerate(buses)]
        self.operator = Operator(market, [*units, *(Unit(*group, 0.0) for group in groups)])
        chosen = self.retailing | [not trade.quantity.is_constant() for trade in sellers]
        self._rounded, self._step = chosen[self.operator.owner], _PLANNING_STEP * peak

    def clear(self, orders: gg.Orders) -> gg.Clearing:
        sale, programmes, sellers = self.sell(orders), self.programmes, self.seller_rows
        bought, posts, shape = self.purchases(sale), programmes.distinct_posts, self.setting.shape
        from_outside, to_customers = self.payments(sale, bought)
        sold = (sale.shares + bought[0]) * sale.firm
        prices, accepted, payments = np.zeros((3, len(self.book.trades), len(self.weights)))
        prices[sellers] = sale.price
        prices[programmes.posts] = prices[programmes.rows] = sale.incentives
        accepted[sellers], payments[sellers] = sold, from_outside
        accepted[programmes.rows], payments[programmes.rows] = sale.committed, to_customers
        accepted[posts] = -programmes.by_post @ sale.committed
        payments[posts] = -programmes.by_post @ to_customers
        return gg.Clearing(
            prices=prices.reshape(-1, *shape),
            accepted=accepted.reshape(-1, *shape),
            payments=payments.reshape(-1, *shape),
            outside_payments=-from_outside.sum(axis=0).reshape(shape),
            outside_quantities={"capacity": -sold.sum(axis=0).reshape(shape)},
            violation=max(-float(sale.installed.min()), 0.0),
            details=sale,
        )

    def sell(self, orders: gg.Orders) -> Sale:
        """Let customers answer the posted prices, and hold the auction."""
        programmes, cases = self.programmes, len(self.weights)
        prices = orders.offers.reshape(-1, cases)
        if self._steady:
            prices = prices[:, :1]
        incentives, offers = prices[programmes.posts], prices[self.seller_rows]
        # Capacity with no price is offered at any.
        offers[np.isnan(offers)] = 0.0
        cuts = programmes.cuts(incentives)
        committed = programmes.firm(cuts)
        installed = orders.quantities.reshape(-1, cases)[self.seller_rows]
        firm = np.maximum(installed, 0.0) * (1 - self._rates) + programmes.by_seller @ committed
        shares, price = self.auction.clear(offers, firm)
        return Sale(
            incentives=incentives,
            cuts=cuts,
            committed=committed,
            installed=installed,
            firm=firm,
            offers=offers,
            shares=shares,
            price=price,
        )

    def without_retailers(self, sale: Sale) -> Sale:
        """The auction as it would be among the other sellers alone."""
        firm = sale.firm * ~self.retailing[:, None]
        shares, price = self.auction.clear(sale.offers, firm)
        return attrs.evolve(sale, firm=firm, shares=shares, price=price)

    def sizes(self, sale: Sale) -> np.ndarray:
        """The mean MW of each of the operator's units."""
        customers = self._by_group @ (sale.committed @ self.weights) if self.followers else []
        return np.concatenate([np.maximum(sale.installed, 0.0) @ self.weights, customers])

    def plans(self, sale: Sale) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each set of winners: the columns that have it, and the operator's plan for them."""
        sizes = self.sizes(sale)
        sizes[self._rounded] = sizes[self._rounded] // self._step * self._step
        costs = sale.offers * sale.firm
        buyable = (sale.firm > 0) & (sale.offers <= self._cap)
        states = np.vstack([sale.shares > 0, buyable])
        if (states == states[:, :1]).all():
            states, kinds = states[:, :1], np.zeros(len(self.weights), int)
        else:
            states, kinds = np.unique(states, axis=1, return_inverse=True)
        for kind, state in enumerate(states.T):
            columns = kinds.ravel() == kind
            accepted, offered = np.split(state, 2)
            mean_costs = costs @ (self.weights * columns)
            yield columns, self.operator.plan(accepted, offered, sizes, mean_costs)

    def purchases(self, sale: Sale) -> np.ndarray:
        """(conditions, sellers, columns): the offers that are bought outside the auction."""
        bought = np.zeros((len(self.operator.conditions), *sale.firm.shape), bool)
        for columns, held in self.plans(sale):
            bought |= held[:, :, None] & columns
        return bought & (sale.shares == 0)

    def auction_payments(self, sale: Sale) -> np.ndarray:
        """(sellers, columns)."""
        paid = sale.price if self.market.settlement == "uniform" else sale.offers
        return paid * sale.shares * sale.firm

    def payments(self, sale: Sale, bought: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """What each seller gets from outside the game, and each customer from its retailer.

        What is `bought` for a disaster is paid for when that happens.
        """
        programmes, for_capacity, called = self.programmes, self.auction_payments(sale), sale.shares
        if bought is not None:
            extra = np.tensordot(self.operator.probabilities, bought, 1)
            for_capacity, called = for_capacity + extra * sale.offers * sale.firm, called + extra
        # Only capacity that the operator has bought can fail to be delivered.
        missing = programmes.undelivered * sale.committed * called[programmes.sellers]
        fines = self._penalty * (programmes.by_seller @ missing)
        to_customers = sale.incentives * sale.committed - programmes.penalty * missing
        return for_capacity - fines + programmes.resale, to_customers

    def responses(self, clearing: gg.Clearing) -> Mapping[str, np.ndarray]:
        cuts = clearing.details.cuts.reshape(-1, *self.setting.shape)
        point = {
            variable: cut
            for row, cut in zip(self.programmes.rows, cuts, strict=True)
            for variable in self.book.positions[self.book.owners[row]].decisions.values()
            if is_decision(self.book.trades[row].quantity, variable)
        }
        return {name: self.book.flatten(name, point) for name in self.followers}

    def follower_game(self, clearing: gg.Clearing) -> gg.Game | None:
        """The problem behind the programme's rule: what a cut is worth, less a quadratic cost."""
        programmes, incentives = self.programmes, clearing.details.incentives
        worth, sensitivity, most = (
            array.reshape(-1, *self.setting.shape)
            for array in (
                programmes.worth(incentives),
                programmes.sensitivity,
                programmes.most * (incentives >= programmes.cost),
            )
        )
        agents = taker_agents(self, clearing.details.price)
        for name in self.followers:
            own = [at for at, row in enumerate(programmes.rows) if self.book.owners[row] == name]
            cuts = {at: self.book.trades[programmes.rows[at]].quantity for at in own}
            surplus = sum(
                cp.multiply(worth[at], cut) - cp.multiply(0.5 / sensitivity[at], cp.square(cut))
                for at, cut in cuts.items()
            )
            limits = [cut <= most[at] for at, cut in cuts.items()]
            agents.append(gg.Agent(name, list(cuts.values()), surplus, limits))
        probabilities = self.setting.scenarios.probabilities
        return gg.Game(agents, probabilities=probabilities) if agents else None

    def game(self, model: gg.MarketModel | None) -> CapacityGame:
        return CapacityGame(self)

    def play(self, referee: gg.Referee) -> gg.Outcome:
        self.operator = Operator(self.market, self.operator.units, referee.run.seed)
        outcome = play_with_takers(self, referee) if self.takers else referee.settle(self)
        return outcome.checked(concept="stackelberg" if self.followers else None)

    def findings(self, outcome: gg.Outcome, referee: gg.Referee) -> gg.Findings:
        from gridgame_capacity._findings import findings

        return findings(self, outcome, referee.run)

    def _columns(self, values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, self.setting.shape).ravel()
