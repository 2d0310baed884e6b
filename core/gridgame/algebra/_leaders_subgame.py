"""The game that the followers play once the leaders have moved."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs

from gridgame._game import Game
from gridgame.algebra._tree import Point, substitute, value_at


@attrs.frozen
class _Together:
    """Several trees as one, so that what they share stays shared when they are copied."""

    args: Sequence[Any]

    def copy(self, args: Sequence[Any]) -> _Together:
        return _Together(args)


def followers_game(game: Game, point: Point) -> Game:
    """The followers' game, with the leaders' decisions replaced by their values at `point`."""
    leaders = [agent for agent in game.agents if agent.name in game.leaders]
    values = {v: value_at(v, point) for agent in leaders for v in agent.decisions}
    agents = []
    for agent in game.agents:
        if agent.name not in game.leaders:
            payoff, *given = substitute(_Together([agent.payoff, *agent.given]), values).args
            constraints = [substitute(constraint, values) for constraint in agent.constraints]
            agents.append(attrs.evolve(agent, payoff=payoff, given=given, constraints=constraints))
    shared = {name: substitute(constraint, values) for name, constraint in game.shared.items()}
    return Game(
        agents,
        {name: constraint for name, constraint in shared.items() if constraint.variables()},
        balances=[attrs.evolve(b, excess=substitute(b.excess, values)) for b in game.balances],
        probabilities=game.probabilities,
    )
