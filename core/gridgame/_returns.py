"""Holds what a component returns to its protocol, so that a mistake names its author."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from gridgame._errors import InputError
from gridgame._game import Game
from gridgame._numeric_game import NumericGame
from gridgame._solver import Solution

if TYPE_CHECKING:
    from gridgame._market import Clearing, Exchange


def check_type(found: Any, wanted: type, component: Any, method: str) -> None:
    if not isinstance(found, wanted):
        got = "None" if found is None else f"a {type(found).__name__}"
        raise InputError(
            f"{type(component).__name__}.{method} returned {got}, "
            f"expected a gridgame.{wanted.__name__}"
        )


def cleared(exchange: Exchange, orders: Any) -> Clearing:
    """`exchange.clear(orders)`, with one row of prices, quantities and payments for each trade."""
    from gridgame._market import Clearing

    clearing = exchange.clear(orders)
    check_type(clearing, Clearing, exchange, "clear")
    for name in ("prices", "accepted", "payments"):
        if (shape := np.shape(getattr(clearing, name))) != orders.quantities.shape:
            raise InputError(
                f"{type(exchange).__name__}.clear returned {name} of shape {shape}, expected "
                f"(trades, scenarios, periods) = {orders.quantities.shape}; see numpy.broadcast_to"
            )
    return clearing


def check_solution(solution: Solution, solver: Any, game: Game | NumericGame) -> None:
    check_type(solution, Solution, solver, "solve")
    wanted: list[tuple[Any, str, tuple[int, ...]]]
    if isinstance(game, Game):
        wanted = [(v, f"a decision of {a.name}", v.shape) for a in game.agents for v in a.decisions]
        wanted += [(b.price, f"the price of {b.name}", b.price.shape) for b in game.balances]
    else:
        wanted = [(name, name, space.lower.shape) for name, space in game.spaces.items()]
    for key, what, shape in wanted:
        if (value := solution.point.get(key)) is None:
            fault = f"no value for {what}"
        elif np.shape(value) != shape:
            fault = f"shape {np.shape(value)} for {what}, expected {shape}"
        else:
            continue
        raise InputError(f"{type(solver).__name__}.solve returned {fault}", ("solver",))
