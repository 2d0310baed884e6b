"""Clears energy by optimal power flow and demand response by the followers' supply."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import attrs
import cvxpy as cp
import numpy as np

import gridgame as gg
from gridgame_congestion._findings import findings
from gridgame_congestion._game import CongestionGame
from gridgame_congestion._grid import Grid, Moment
from gridgame_congestion._joint_supply import JointSupply, firm
from gridgame_congestion._ledger import Ledger, is_follower
from gridgame_congestion._players import ENERGY, RESPONSE
from gridgame_congestion._programmes import cheapest_relief
from gridgame_congestion._separate_supply import Seller, SeparateSupply, read_seller
from gridgame_congestion._signals import Signals
from gridgame_congestion._supply import Answer, Supply
from gridgame_network import Dispatch

if TYPE_CHECKING:
    from gridgame_congestion._market import Congestion

#: In MW.
_NO_REBOUND = 1e-6

_GENERALIZED = (
    "The retailers share the required reduction, so there are many equilibria. This is one of "
    "them, reached from a split in proportion to demand; the game is not concave, and it need not "
    "be the variational one."
)
_ASSIGNED = (
    "Aggregators limited to a number of periods were assigned theirs once, by their profit at the "
    "prices of the unlimited game. The assignment is held fixed: other periods were not tried."
)


@attrs.frozen(eq=False)
class Details:
    """`bought` is (sites, periods); `prices` and `rebound` are (buses, scenarios, periods)."""

    bought: np.ndarray
    answer: Answer
    dispatches: dict[Moment, Dispatch]
    prices: np.ndarray
    rebound: np.ndarray


class CongestionExchange(gg.Exchange):
    def __init__(
        self, market: Congestion, grid: Grid, setting: gg.Setting, positions: Sequence[gg.Position]
    ) -> None:
        if market.mode == "operator":
            positions = [_without_purchases(position) for position in positions]
        super().__init__(setting, positions)
        self.market, self.grid = market, grid
        self.ledger = Ledger(self.book, setting, grid.index)
        self.followers = self.ledger.followers
        self._assigned = np.ones((self.ledger.supplied.sum(), len(setting.periods)), dtype=bool)
        self._baselines: dict[str, float] = {}
        self._check_purchases()

    @cached_property
    def signals(self) -> Signals:
        signals = Signals(self.market, self.grid)
        for row in np.flatnonzero(
            np.isnan(signals.before_prices[self.ledger.bus]).any(axis=(1, 2))
        ):
            message = f"trades at bus {self.book.trades[row].bus}, which no generator can reach"
            raise gg.InputError(message, ("players", self.book.owners[row]))
        return signals

    @property
    def allowed(self) -> np.ndarray:
        """The periods in which each supplying trade may sell: those congested and assigned."""
        return self._assigned & self.signals.congested.any(axis=0)

    @cached_property
    def _sellers(self) -> list[Seller | None]:
        return [read_seller(self, self.ledger, name) for name in self.followers]

    @cached_property
    def supply(self) -> Supply:
        sellers = [seller for seller in self._sellers if seller]
        if len(sellers) == len(self.followers):
            return SeparateSupply(sellers, self.ledger, self.allowed, self.setting)
        level = np.nanmax(np.abs(self.signals.before_prices), initial=1.0)
        return JointSupply(self, self.ledger, self.allowed, level)

    @cached_property
    def cheapest_relief(self) -> np.ndarray:
        """The cuts (sites, periods) that reach the required reduction at least cost."""
        sites, signals = self.ledger.sites, self.signals
        demand = self.grid.loads if self.market.mode == "operator" else self.ledger.served
        most = demand[sites].min(axis=1).clip(min=0)
        return cheapest_relief(
            self.supply, signals.weights[sites], signals.required, most, self.grid
        )

    @cached_property
    def _load_at_rest(self) -> np.ndarray:
        nothing = np.zeros((len(self.ledger.sites), len(self.setting.periods)))
        return self.ledger.uncut_load(self.supply.answer(nothing).quantities)

    def _rebound(self, answer: Answer) -> np.ndarray:
        """Load that followers add besides their cuts, as when a fleet charges later instead."""
        if not self.ledger.retail.any():
            return np.zeros(self.grid.loads.shape)
        added = self.ledger.uncut_load(answer.quantities) - self._load_at_rest
        # Rounding would otherwise make every power flow a new one.
        return np.where(np.abs(added) > _NO_REBOUND, added, 0.0)

    def clear(self, orders: gg.Orders) -> gg.Clearing:
        ledger, by_operator = self.ledger, self.market.mode == "operator"
        cuts = ledger.by_bus(orders.quantities + ledger.serves)
        bought = self.cheapest_relief if by_operator else ledger.purchases(orders.quantities)
        if by_operator:
            cuts[ledger.sites] += bought[:, None]
        answer = self.supply.answer(bought)
        rebound = self._rebound(answer)
        cuts -= rebound
        dispatches = self.grid.dispatches(cuts)
        nodal = self.grid.stack(dispatches, "prices")
        details = Details(bought, answer, dispatches, nodal, rebound)
        prices, accepted = self._terms(orders, details)
        payments = prices * accepted
        # Under the operator, and by rebound, a retailer's sales move without its own decision.
        lost_sales = (ledger.tariffs * (accepted - orders.quantities))[ledger.serving]
        payments[ledger.serving] -= lost_sales
        energy = ledger.wholesale | ledger.retail
        operator_buys = bought * by_operator
        outside = lost_sales.sum(0) - (prices * accepted)[energy].sum(0)
        return gg.Clearing(
            prices=prices,
            accepted=accepted,
            payments=payments,
            outside_payments=outside - (answer.prices * operator_buys).sum(axis=0),
            outside_quantities={
                ENERGY: self._served_after(cuts, operator_buys) - accepted[ledger.retail].sum(0),
                RESPONSE: np.broadcast_to(-operator_buys.sum(axis=0), self.setting.shape),
            },
            violation=float(max(answer.shortfall.max(initial=0.0), self._unmet(bought))),
            details=details,
        )

    def _terms(self, orders: gg.Orders, details: Details) -> tuple[np.ndarray, np.ndarray]:
        """Each trade's price and accepted quantity."""
        ledger = self.ledger
        prices, accepted = details.prices[ledger.bus], orders.quantities.copy()
        response = ledger.bought | ledger.supplied
        prices[response] = details.answer.prices[ledger.site[response], None]
        prices[ledger.retail] = ledger.tariffs[ledger.retail]
        accepted[ledger.supplied | ledger.retail] = details.answer.quantities
        if ledger.retail.any():
            accepted -= ledger.shares[:, None, None] * details.rebound[ledger.bus]
        if self.market.mode == "operator":
            cuts = np.zeros(self.grid.loads.shape)
            cuts[ledger.sites] = details.bought[:, None]
            accepted += ledger.shares[:, None, None] * cuts[ledger.bus]
            prices[ledger.serving] = self.signals.before_prices[ledger.bus[ledger.serving]]
        return prices, accepted

    def _served_after(self, cuts: np.ndarray, operator_buys: np.ndarray) -> np.ndarray:
        """What the network's own generators deliver to the players."""
        unserved = ~np.isin(self.ledger.sites, self.ledger.bus[self.ledger.serving])
        return (self.ledger.served - cuts).sum(axis=0) + operator_buys[unserved].sum(axis=0)

    def relief(self, bought: np.ndarray) -> np.ndarray:
        """What purchases are worth as a cut at the reference bus, (scenarios, periods)."""
        return np.einsum("bst,bt->st", self.signals.weights[self.ledger.sites], bought)

    def _unmet(self, bought: np.ndarray) -> float:
        required = self.market.mode == "required"
        return float((self.signals.required - self.relief(bought)).max()) if required else 0.0

    def responses(self, clearing: gg.Clearing) -> Mapping[str, np.ndarray]:
        return dict(zip(self.followers, clearing.details.answer.decisions, strict=True))

    def income(self, name: str, prices: np.ndarray) -> np.ndarray:
        """A retailer's income, (scenarios, periods), at these nodal prices with nothing cut."""
        ledger = self.ledger
        rows = ledger.of(name, ledger.serving)
        margins = ledger.tariffs[rows] - prices[ledger.bus[rows]]
        return (margins * ledger.serves[rows]).sum(axis=0) * self.setting.hours

    def baseline(self, name: str) -> float:
        if not self.ledger.serving[self.book.rows[name]].any():
            return 0.0
        if name not in self._baselines:
            self._baselines[name] = 0.0
            self._baselines[name] = self.payoff(name, self.income(name, self.signals.before_prices))
        return self._baselines[name]

    def game(self, model: gg.MarketModel | None) -> CongestionGame:
        return CongestionGame(self)

    def own_constraints(self, position: gg.Position) -> Sequence[cp.Constraint]:
        supplying = np.flatnonzero(self.ledger.supplied)
        rules = list(position.constraints)
        for row in self.ledger.of(position.name, self.ledger.supplied):
            allowed = self.allowed[np.searchsorted(supplying, row)]
            rules += firm(self.book.trades[row], allowed, self.setting)[1]
        return rules

    def play(self, referee: gg.Referee) -> gg.Outcome:
        referee.run.progress("solving the power flows for the operator's signals")
        outcome, notes = referee.settle(self), []
        rows = np.flatnonzero(self.ledger.supplied)
        limits = [self.book.trades[row].terms.get("max_periods") for row in rows]
        if any(limit is not None for limit in limits):
            notes.append(_ASSIGNED)
            if not outcome.certificate.passed:
                notes.append("The unlimited game reached no equilibrium; its best point was used.")
            outcome = referee.settle(self._limited(outcome, rows, limits))
        if self.market.mode == "required":
            shared = gg.Certificate(notes=[_GENERALIZED, *notes])
            return outcome.checked(shared, concept="generalized")
        return outcome.checked(gg.Certificate(notes=notes))

    def _limited(
        self, unlimited: gg.Outcome, rows: np.ndarray, limits: list[int | None]
    ) -> CongestionExchange:
        """The exchange in which each limited seller keeps its most profitable periods."""
        limited = copy.copy(self)
        limited._assigned = self._assigned.copy()
        for name in ("supply", "cheapest_relief"):
            vars(limited).pop(name, None)
        weights, premium = self.setting.scenarios.probabilities, self.signals.premium
        for assigned, row, limit in zip(limited._assigned, rows, limits, strict=True):
            if limit is not None:
                profit = (weights @ unlimited.profits[self.book.owners[row]]).round(9)
                # One that sells nothing at these prices keeps the most congested periods.
                ranked = np.lexsort((-weights @ premium[self.ledger.bus[row]], -profit))
                assigned[ranked[limit:]] = False
        return limited

    def findings(self, outcome: gg.Outcome, referee: gg.Referee) -> gg.Findings:
        return findings(self, outcome)

    def _check_purchases(self) -> None:
        for row in np.flatnonzero(self.ledger.bought):
            if (shape := self.book.trades[row].quantity.shape)[:-1] not in ((), (1,)):
                message = f"buys demand response by scenario, {shape}; here it is bought ahead"
                raise gg.InputError(message, ("players", self.book.owners[row]))


def _without_purchases(position: gg.Position) -> gg.Position:
    """The position of a retailer that leaves demand response to the operator."""
    if is_follower(position):
        return position
    buying = {
        v.id for t in position.trades if t.product == RESPONSE for v in t.quantity.variables()
    }
    idle = {name: np.zeros(v.shape) for name, v in position.decisions.items() if v.id in buying}
    return position.fix(idle) if idle else position
