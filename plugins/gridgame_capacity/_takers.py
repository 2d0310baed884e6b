"""Price takers who choose how much capacity to sell, whatever their own problems are."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import cvxpy as cp
import numpy as np

import gridgame as gg
from gridgame_capacity._game import CapacityGame

if TYPE_CHECKING:
    from gridgame_capacity._exchange import CapacityExchange

Point = Mapping[str, np.ndarray]
_MOST_GAMES, _MOST_ANSWERS = 5, 40
_HELD = "A seller that deviates holds fixed the capacity that price takers sell."
_AT_A_STEP = (
    "Price takers did not settle. Their capacity may end where one offer gives way to the next, so "
    "that the price jumps past the one at which they would stay."
)


def taker_agents(exchange: CapacityExchange, price: np.ndarray) -> list[gg.Agent]:
    """Each one's own problem when all its firm capacity earns the auction's price."""
    price, agents = price.reshape(exchange.setting.shape), []
    for position in map(exchange.book.positions.__getitem__, exchange.takers):
        firm = sum((1 - t.terms.get("outage_rate", 0.0)) * t.quantity for t in position.trades)
        agents.append(exchange.agent(position, cp.multiply(price, firm)))
    return agents


def play_with_takers(exchange: CapacityExchange, referee: gg.Referee) -> gg.Outcome:
    """Price takers answer the price and the other sellers play, in turn, until both stand still."""
    book, run = exchange.book, referee.run
    point = {name: np.zeros(0) for name in book.positions if name not in exchange.followers}
    point |= gg.MarketGame(exchange).start()
    for _ in range(_MOST_GAMES):
        held = _answers(exchange, point, run)
        found = referee.solve(CapacityGame(exchange, held))
        moved = {**point, **found.solution.point}
        outcome = referee.outcome(exchange, moved | held, found)
        game = exchange.follower_game(outcome.clearing)
        assert game is not None
        names = [agent.name for agent in game.agents]
        values = {v: x for n in names for v, x in book.unflatten(n, outcome.decisions[n]).items()}
        check = gg.certify(game, values, run)
        if check.passed or run.expired or _same(moved, point):
            break
        point = moved | held
    notes = [_HELD] * bool(found.solution.point) + [_AT_A_STEP] * (not check.passed)
    return outcome.checked(check, gg.Certificate(notes=tuple(notes)))


def _answers(exchange: CapacityExchange, point: Point, run: gg.Run) -> dict[str, np.ndarray]:
    """Best responses to the price that they bring about. Steps halve when the price turns back."""
    book, probabilities = exchange.book, exchange.setting.scenarios.probabilities
    held = {name: point[name] for name in exchange.takers}
    price = exchange.sell(book.orders(point)).price
    step, last = 1.0, np.zeros_like(price)
    for _ in range(_MOST_ANSWERS):
        game = gg.Game(taker_agents(exchange, price), probabilities=probabilities)
        solved = gg.Referee(run=run).solve(game).solution.point
        best = {name: book.flatten(name, solved) for name in held}
        held = {name: held[name] + step * (best[name] - held[name]) for name in held}
        change = exchange.sell(book.orders({**point, **held})).price - price
        if not change.any() and _price_stays(exchange, {**point, **best}, price):
            return best
        if (_same(held, best) and np.allclose(price + change, price, rtol=1e-8)) or run.expired:
            break
        step /= 2 if change @ last < 0 else 1
        price, last = price + change, change if change.any() else last
    return held


def _price_stays(exchange: CapacityExchange, point: Point, price: np.ndarray) -> bool:
    return np.array_equal(exchange.sell(exchange.book.orders(point)).price, price)


def _same(one: Point, other: Point) -> bool:
    return all(np.allclose(one[name], other[name], rtol=1e-8, atol=1e-10) for name in one)
