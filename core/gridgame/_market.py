"""What a market is: its rules as data, and an exchange that applies them to one set of players."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import attrs
import cvxpy as cp
import numpy as np

from gridgame._book import Book, Orders
from gridgame._game import Agent, Balance, Game
from gridgame._market_game import MarketGame
from gridgame._numeric_game import NumericGame
from gridgame._player import Position
from gridgame._result import Findings
from gridgame._scenarios import risk_value
from gridgame._setting import Setting

if TYPE_CHECKING:
    from gridgame._referee import Outcome, Referee


class Market(Protocol):
    """A market's rules. Its fields are the keys of `[market]`.

    One with a network also has `loads(setting)`, the demand by bus that players may build on.
    """

    kind: ClassVar[str]

    @property
    def products(self) -> tuple[str, ...]: ...

    def open(self, setting: Setting, positions: Sequence[Position]) -> Exchange:
        """Admit the players without solving anything, or raise InputError saying why not."""
        ...


@attrs.frozen(eq=False, kw_only=True)
class Clearing:
    """What the market makes of the orders. Arrays are (trades, scenarios, periods).

    `payments` are per hour, to the trade's owner. `outside_payments` (scenarios, periods) go to the
    operator and anyone else who is not a player, so that all sum to zero; `outside_quantities` is
    what they sell of each product, net of losses, so that those do too. `violation` is how far the
    orders break the market's rules; `details` is for the market's own use.
    """

    prices: np.ndarray
    accepted: np.ndarray
    payments: np.ndarray = attrs.field(
        default=attrs.Factory(lambda self: self.prices * self.accepted, takes_self=True)
    )
    outside_payments: np.ndarray | float = 0.0
    outside_quantities: Mapping[str, np.ndarray] = attrs.Factory(dict)
    violation: float = 0.0
    details: Any = None


@attrs.frozen(eq=False, kw_only=True)
class MarketModel:
    """The market in algebra: each player's payments per hour as an expression of all decisions.

    `given` lists, by player, the prices it takes as given, and `operators` are further agents that
    the rules need. If the model is not `exact`, but holds only near the equilibrium, the
    certificate also searches for deviations against `clear`. `notes` go into the certificate.
    """

    payments: Mapping[str, cp.Expression]
    given: Mapping[str, Sequence[cp.Expression]] = attrs.Factory(dict)
    shared: Mapping[str, cp.Constraint] = attrs.Factory(dict)
    balances: Sequence[Balance] = ()
    operators: Sequence[Agent] = ()
    exact: bool = True
    notes: Sequence[str] = ()


class Exchange(ABC):
    """A market at work on one set of players. Only `clear` has to be written.

    A market may amend the positions before it passes them up, for instance to add the bid that its
    rules ask of each seller.
    """

    #: Price takers whose quantities `clear` decides; `responses` gives their decisions.
    followers: Sequence[str] = ()

    def __init__(self, setting: Setting, positions: Sequence[Position]) -> None:
        self.setting = setting
        self.positions = tuple(_with_fixed(position, setting) for position in positions)
        self.book = Book(setting, self.positions)

    @abstractmethod
    def clear(self, orders: Orders) -> Clearing:
        """The ground truth: prices, accepted quantities and payments."""

    def model(self) -> MarketModel | None:
        """The same rules in algebra, which lets the exact solvers in; None if there is none."""
        return None

    def responses(self, clearing: Clearing) -> Mapping[str, np.ndarray]:
        """Each follower's decisions in this clearing, as one vector."""
        return {}

    def baseline(self, name: str) -> float:
        """What the player's payoff is measured against."""
        return 0.0

    def play(self, referee: Referee) -> Outcome:
        """Find the equilibrium. A design with several stages calls the referee for each."""
        return referee.settle(self)

    def findings(self, outcome: Outcome, referee: Referee) -> Findings:
        """Metrics and tables, which add to the standard tables or replace them by name."""
        return Findings()

    def game(self, model: MarketModel | None) -> Game | NumericGame:
        """The game to solve: in algebra if there is a model, else by calls to `clear`."""
        if model is None:
            return MarketGame(self)
        movers = [p for p in self.positions if p.decisions and p.name not in self.followers]
        agents = [
            self.agent(position, model.payments[position.name], model.given.get(position.name, ()))
            for position in movers
        ]
        return Game(
            [*agents, *model.operators],
            shared=model.shared,
            leaders=[position.name for position in movers if position.conduct == "leader"],
            balances=model.balances,
            probabilities=self.setting.scenarios.probabilities,
        )

    def follower_game(self, clearing: Clearing) -> Game | None:
        """The price takers' own problems at the cleared prices, to check their decisions by."""
        agents, followers = [], set(self.followers)
        for name, position in self.book.positions.items():
            priced = zip(clearing.prices[self.book.rows[name]], position.trades, strict=True)
            if position.decisions and (name in followers or position.conduct == "price-taker"):
                payments = sum(cp.multiply(price, trade.quantity) for price, trade in priced)
                agents.append(self.agent(position, payments))
        return Game(agents, probabilities=self.setting.scenarios.probabilities) if agents else None

    def agent(
        self, position: Position, payments: cp.Expression, given: Sequence[cp.Expression] = ()
    ) -> Agent:
        """The player as an agent of a `Game`, paid `payments` per hour."""
        profit, hours, shape = position.value + payments, self.setting.hours, self.setting.shape
        if profit.shape != shape or (hours != 1).any():
            profit = cp.multiply(np.broadcast_to(hours, shape), profit)
        decisions = list(position.decisions.values())
        constraints = self.own_constraints(position)
        return Agent(position.name, decisions, profit, constraints, risk=position.risk, given=given)

    def own_constraints(self, position: Position) -> Sequence[cp.Constraint]:
        """The player's constraints, with any that the rules add once the market is under way."""
        return position.constraints

    def payoff(self, name: str, profit: np.ndarray) -> float:
        """The player's payoff from its profit, (scenarios, periods)."""
        risk, probabilities = self.book.positions[name].risk, self.setting.scenarios.probabilities
        return risk_value(risk, profit, probabilities) - self.baseline(name)


def _with_fixed(position: Position, setting: Setting) -> Position:
    fixed = setting.fixed.get(position.name, {})
    still_open = {*position.decisions, *position.switches}
    values = {name: value for name, value in fixed.items() if name in still_open}
    return position.fix(values) if values else position
