"""Plays a market's game, and holds the answer to what `clear` says."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from gridgame import algebra
from gridgame._book import Orders
from gridgame._certificate import VIOLATION_TOLERANCE, Certificate
from gridgame._certify import certify
from gridgame._game import Game, as_expression
from gridgame._market import Clearing, Exchange, MarketModel
from gridgame._market_game import MarketGame
from gridgame._numeric_game import NumericGame
from gridgame._result import Findings
from gridgame._returns import cleared
from gridgame._run import Run
from gridgame._solve import Attempt, attempt
from gridgame._solver import EquilibriumSolver, Solution


@attrs.frozen(eq=False, kw_only=True)
class Outcome:
    """A market cleared at one point, and the attempt that found and checked the point.

    `decisions` has one vector for each player; `profits` are (scenarios, periods).
    """

    exchange: Exchange
    decisions: Mapping[str, np.ndarray]
    clearing: Clearing
    profits: Mapping[str, np.ndarray]
    payoffs: Mapping[str, float]
    attempt: Attempt

    @property
    def certificate(self) -> Certificate:
        return self.attempt.certificate

    def series(self, name: str) -> dict[str, np.ndarray]:
        """The player's decisions and reports, by name."""
        position = self.exchange.book.positions[name]
        point = self.exchange.book.unflatten(name, self.decisions[name])
        reports = {
            k: algebra.evaluate(as_expression(v), point) for k, v in position.reports.items()
        }
        return {key: point[variable] for key, variable in position.decisions.items()} | reports

    def findings(self, referee: Referee) -> Findings:
        """The tables that every result has, with the market's own metrics and tables."""
        from gridgame._outcome_tables import standard_findings

        standard, own = standard_findings(self), self.exchange.findings(self, referee)
        return Findings(
            metrics=own.metrics,
            tables={**standard.tables, **own.tables},
            units={**standard.units, **own.units},
            notes=standard.notes + own.notes,
        )

    def checked(self, *others: Certificate, concept: str | None = None) -> Outcome:
        """The outcome with further checks or notes in its certificate."""
        certificate = Certificate.combine([self.certificate, *others], concept)
        return attrs.evolve(self, attempt=attrs.evolve(self.attempt, certificate=certificate))


@attrs.frozen
class Referee:
    """Solves and certifies on a market's behalf, with the study's solver."""

    solver: str | EquilibriumSolver = "auto"
    run: Run = attrs.Factory(Run)

    def solve(self, game: Game | NumericGame) -> Attempt:
        """Solve and certify one game."""
        if not ((game.agents or game.balances) if isinstance(game, Game) else game.spaces):
            record = {"kind": "none", "reason": "no player has a move", "converged": True}
            return Attempt(Solution({}), Certificate(), record)
        return attempt(game, self.solver, self.run)

    def settle(self, exchange: Exchange) -> Outcome:
        """Solve the exchange's game, clear the market there, and check the one by the other."""
        model = exchange.model()
        found = self.solve(exchange.game(model))
        if model is not None:
            return self._settle_model(exchange, model, found)
        point = found.solution.point
        followers = set(exchange.followers)
        movers = [name for name in exchange.book.positions if name not in followers]
        outcome = self.outcome(exchange, {n: point.get(n, np.zeros(0)) for n in movers}, found)
        game = exchange.follower_game(outcome.clearing)
        if game is None:
            return outcome
        responses: dict[Any, np.ndarray] = {}
        for name in (agent.name for agent in game.agents):
            responses |= exchange.book.unflatten(name, outcome.decisions[name])
        return outcome.checked(certify(game, responses, self.run))

    def outcome(
        self,
        exchange: Exchange,
        decisions: Mapping[str, np.ndarray],
        found: Attempt,
        posted: Mapping[str, np.ndarray] | None = None,
    ) -> Outcome:
        """Clear the market at these decisions. Followers that are left out respond."""
        book = exchange.book
        orders = book.orders(decisions)
        clearing = cleared(exchange, Orders(orders.quantities, orders.offers, posted or {}))
        if any(name not in decisions for name in book.positions):
            decisions = {**exchange.responses(clearing), **decisions}
        profits, hours = {}, exchange.setting.hours
        for name, position in book.positions.items():
            value = algebra.evaluate(position.value, book.unflatten(name, decisions[name]))
            profits[name] = (value + clearing.payments[book.rows[name]].sum(0)) * hours
        payoffs = {name: exchange.payoff(name, profit) for name, profit in profits.items()}
        idle = dict.fromkeys((p.name for p in exchange.positions if not p.decisions), 0.0)
        return Outcome(
            exchange=exchange,
            decisions=decisions,
            clearing=clearing,
            profits=profits,
            payoffs=payoffs,
            attempt=found,
        ).checked(Certificate(gains=idle, tolerances=idle, max_violation=clearing.violation))

    def _settle_model(self, exchange: Exchange, model: MarketModel, found: Attempt) -> Outcome:
        point = found.solution.point
        movers = [name for name in exchange.book.positions if name not in exchange.followers]
        decisions = {name: exchange.book.flatten(name, point) for name in movers}
        posted = {balance.name: point[balance.price] for balance in model.balances}
        outcome = self.outcome(exchange, decisions, found, posted)
        checks = [Certificate(notes=model.notes), _agreement(outcome, model, point)]
        if not model.exact:
            game = MarketGame(exchange)
            checks.append(certify(game, {name: decisions[name] for name in game.spaces}, self.run))
        return outcome.checked(*checks)


def _agreement(outcome: Outcome, model: MarketModel, point: Mapping[Any, Any]) -> Certificate:
    """The model's payments against those of `clear`, as a share of the largest payment."""
    rows, payments = outcome.exchange.book.rows, outcome.clearing.payments
    variables = list(point)
    flat = np.concatenate([[], *(np.ravel(point[v], order="F") for v in variables)])
    expressions = [as_expression(model.payments[name]) for name in rows]
    modelled = algebra.Evaluator(expressions, variables)(flat)
    gaps = [
        np.abs(paid - payments[rows[name]].sum(0)).max()
        for name, paid in zip(rows, modelled, strict=True)
    ]
    share = float(np.max(gaps, initial=0.0) / max(np.abs(payments).max(initial=0.0), 1.0))
    if share <= VIOLATION_TOLERANCE:
        return Certificate(max_violation=share)
    name = list(rows)[int(np.argmax(gaps))]
    note = f"The market's model and its clearing differ by {max(gaps):.4g} in what {name} is paid."
    return Certificate(max_violation=share, notes=[note])
