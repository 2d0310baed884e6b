"""A genetic algorithm and a particle swarm, each evaluated a population at a time."""

from __future__ import annotations

from functools import partial
from itertools import islice
from typing import ClassVar

import attrs
import numpy as np

import gridgame as gg
from gridgame.search import Search
from gridgame_solvers._turns import (
    Point,
    confirmed,
    refusal,
    rounds_field,
    take_turns,
    tolerance_field,
)

#: A child may lie this share of its parents' distance beyond either of them.
_BLEND = 0.5
_MOST_MEMBERS = 1_000_000


@attrs.frozen(kw_only=True)
class Genetic:
    """A genetic algorithm, for a player whose payoff is rough.

    The best members survive with their payoffs. The rest are replaced by blends of two survivors,
    in which each decision may then be drawn afresh.
    """

    kind: ClassVar[str] = "genetic"
    rank: ClassVar[int | None] = None
    variational: ClassVar[bool] = False

    members: int = gg.field("Size of the population", default=100, minimum=4, maximum=_MOST_MEMBERS)
    generations: int = gg.field("Generations in a turn", default=500, minimum=1)
    crossover: float = gg.field(
        "Probability that a child blends two parents", default=1.0, minimum=0, maximum=1
    )
    mutation: float = gg.field(
        "Probability that a child's decision is drawn afresh", default=0.04, minimum=0, maximum=1
    )
    kept: float = gg.field("Share of the members that survive", default=0.5, above=0, below=1)
    rounds: int = rounds_field(30)
    tolerance: float = tolerance_field(1e-7)

    def refuses(self, game: gg.Game | gg.NumericGame) -> str | None:
        return refusal(game)

    def solve(self, game: gg.Game | gg.NumericGame, run: gg.Run) -> gg.Solution:
        return _evolve(self, game, run)

    def _turn(self, log: _Log, search: Search, game: gg.NumericGame, name: str, at: Point) -> None:
        members = _first_population(search, game, name, at, self.members)
        payoffs = search.evaluate(members)
        kept = int(np.clip(round(self.kept * self.members), 2, self.members - 1))
        for generation in range(self.generations):
            if log.record(search, name, generation):
                return
            best = np.argsort(-payoffs, kind="stable")[:kept]
            children = self._breed(members[best], self.members - kept, search)
            members = np.vstack([members[best], children])
            payoffs = np.concatenate([payoffs[best], search.evaluate(children)])

    def _breed(self, parents: np.ndarray, count: int, search: Search) -> np.ndarray:
        rng, space, shape = search.rng, search.space, (count, parents.shape[1])
        mothers, fathers = parents[rng.integers(len(parents), size=(2, count))]
        blend = rng.uniform(-_BLEND, 1 + _BLEND, shape) * (rng.random((count, 1)) < self.crossover)
        children = mothers + blend * (fathers - mothers)
        fresh = rng.uniform(space.lower, space.upper, shape)
        return space.snap(np.where(rng.random(shape) < self.mutation, fresh, children))


@attrs.frozen(kw_only=True)
class Swarm:
    """A particle swarm, for a player whose payoff is rough.

    Each particle is drawn to its own best place and to the best of its two neighbours' on a ring,
    which keeps the swarm from settling on the first good piece that it finds.
    """

    kind: ClassVar[str] = "swarm"
    rank: ClassVar[int | None] = None
    variational: ClassVar[bool] = False

    particles: int = gg.field("Size of the swarm", default=50, minimum=3, maximum=_MOST_MEMBERS)
    iterations: int = gg.field("Moves of the swarm in a turn", default=300, minimum=1)
    inertia: float = gg.field(
        "Share of its velocity that a particle keeps", default=0.7298, minimum=0, below=1
    )
    attraction: float = gg.field("Pull towards the best places found", default=1.4962, above=0)
    rounds: int = rounds_field(30)
    tolerance: float = tolerance_field(1e-7)

    def refuses(self, game: gg.Game | gg.NumericGame) -> str | None:
        return refusal(game)

    def solve(self, game: gg.Game | gg.NumericGame, run: gg.Run) -> gg.Solution:
        return _evolve(self, game, run)

    def _turn(self, log: _Log, search: Search, game: gg.NumericGame, name: str, at: Point) -> None:
        rng, space = search.rng, search.space
        places = _first_population(search, game, name, at, self.particles)
        velocity = (rng.uniform(space.lower, space.upper, places.shape) - places) / 2
        bests, payoffs = places.copy(), search.evaluate(places)
        own = np.arange(self.particles)
        ring = np.column_stack([own, np.roll(own, 1), np.roll(own, -1)])
        for iteration in range(self.iterations):
            if log.record(search, name, iteration):
                return
            guides = bests[ring[own, payoffs[ring].argmax(axis=1)]]
            pulls = rng.random((2, *places.shape)) * [bests - places, guides - places]
            velocity = self.inertia * velocity + self.attraction * pulls.sum(axis=0)
            moved = np.clip(places + velocity, space.lower, space.upper)
            places, velocity = moved, moved - places
            values = search.evaluate(places)
            better = values > payoffs
            bests[better], payoffs[better] = places[better], values[better]


@attrs.frozen
class _Log:
    """The best payoff of each generation."""

    run: gg.Run
    payoffs: list[float] = attrs.Factory(list)
    movers: set[str] = attrs.Factory(set)

    def record(self, search: Search, name: str, generation: int) -> bool:
        """Note the best payoff so far, and say whether to stop."""
        self.payoffs.append(search.payoff)
        self.movers.add(name)
        if generation % 50 == 0:
            self.run.progress(f"{name}, generation {generation}: payoff {search.payoff:.6g}")
        return search.stopped


def _evolve(solver: Genetic | Swarm, game: gg.Game | gg.NumericGame, run: gg.Run) -> gg.Solution:
    log = _Log(run)
    turn = partial(solver._turn, log)
    found = take_turns(game, turn, run, rounds=solver.rounds, tolerance=solver.tolerance)
    found = confirmed(game, found, run)
    payoffs = [payoff for payoff in log.payoffs if payoff > -np.inf]
    if len(log.movers) != 1 or not payoffs:
        return found
    # One mover plays one round, so show how far each generation was from the last.
    return attrs.evolve(found, history=[payoffs[-1] - payoff for payoff in payoffs])


def _first_population(
    search: Search, game: gg.NumericGame, name: str, point: Point, size: int
) -> np.ndarray:
    """The present move, the game's suggestions, and uniform draws."""
    space = search.space
    known = [search.best, *islice(game.suggestions(name, point), size // 4)]
    drawn = search.rng.uniform(space.lower, space.upper, (size - len(known), space.lower.size))
    return space.snap(np.vstack([*known, drawn]))
