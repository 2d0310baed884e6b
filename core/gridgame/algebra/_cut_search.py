"""Maximises one agent's risk measure by a proximal bundle of cuts.

The measure's weights at any point turn the profits into one sum that is nowhere below the payoff.
So is any mixture of such sums, and the maximum of a mixture bounds what the agent can reach.
"""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np

from gridgame._certificate import TOLERANCE
from gridgame._game import Agent, Game
from gridgame._run import Run
from gridgame.algebra._cut_master import Cuts, Master, Step
from gridgame.algebra._diagnosis import feasible_point
from gridgame.algebra._scenario_map import ScenarioMap, Unreadable

#: The gap sought: this share of the payoff, but no less than this share of its terms.
_OF_PAYOFF, _OF_TERMS = 2e-7, 2e-9
#: The search has stalled if the gap does not halve in this many steps, and two for each decision.
_PATIENCE = 30
#: The bound is worked out at least this often.
_CHECK_EVERY = 10
_MOST_FEATURES = 5000


class CutSearch:
    """`value` is the payoff at `point`; none is higher than `bound`. Raises Unreadable."""

    def __init__(self, agent: Agent, probabilities: np.ndarray) -> None:
        self.agent, self._probabilities = agent, probabilities
        by = "horizon" if agent.risk is None else getattr(agent.risk, "by", None)
        self._map = ScenarioMap(agent.payoff, len(probabilities), totals=by == "horizon")
        size = sum(feature.size for feature in self._map.features)
        if not 0 < size <= _MOST_FEATURES:
            raise Unreadable("too many terms in each scenario" if size else "no decision in it")
        self._master = Master(agent, self._map.features)
        self._groups = self._map.width if by == "period" and self._map.is_linear else 1
        self._cuts = Cuts(np.zeros((0, size)), np.zeros(0), np.zeros(0, dtype=int))
        self._idle = np.zeros(0, dtype=int)
        self._blend, self._proof = np.zeros(size), (np.zeros(size), np.inf)
        self._caution = self._scale = 0.0
        self._patience = _PATIENCE + 2 * sum(variable.size for variable in agent.decisions)
        self.value, self.bound, self.stalled = -np.inf, np.inf, False
        self.gaps: list[float] = []

    @property
    def point(self) -> dict[Any, np.ndarray]:
        return self._master.form.point(self._master.z)

    @property
    def gap(self) -> float:
        return max(self.bound - self.value, 0.0)

    @property
    def converged(self) -> bool:
        # Rounding may keep the gap from the one sought, yet well within the certificate's.
        return self.gap <= (TOLERANCE["exact"] / 4 * self._scale if self.stalled else self._sought)

    @property
    def _sought(self) -> float:
        return max(_OF_PAYOFF * min(abs(self.value), self._scale), _OF_TERMS * self._scale)

    def majorant(self) -> Agent:
        """The agent with a payoff that has no scenarios and is nowhere below its own."""
        rates, level = self._proof
        ends = np.cumsum([feature.size for feature in self._map.features])
        terms = [
            cp.sum(cp.multiply(part.reshape(feature.shape, order="F"), feature))
            for feature, part in zip(self._map.features, np.split(rates, ends[:-1]), strict=True)
        ]
        agent = self.agent
        return Agent(agent.name, agent.decisions, sum(terms, level), agent.constraints)

    def advance(self, run: Run) -> None:
        """Go on until the gap closes, the search stalls or time is up. Raises InfeasibleError."""
        if not (self.gaps or self.stalled):
            self._start()
        while not (self.stalled or self.converged or run.expired):
            self._iterate()
            self.gaps.append(self.gap)
            if len(self.gaps) > self._patience:
                self.stalled |= not self.gap < self.gaps[-1 - self._patience] / 2
            if len(self.gaps) % _CHECK_EVERY == 0:
                run.progress(f"cutting planes: {self.agent.name} within {self.gap:.3g} of its best")

    def _start(self) -> None:
        agent, first = self.agent, self._master.nearest()
        if first.status != "optimal":
            feasible_point(Game([Agent(agent.name, agent.decisions, 0.0, agent.constraints)]))
        if first.status != "optimal" or not np.isfinite(self._try(first.z)):
            self.stalled = True
            return
        self._prove(np.ones(self._groups))
        self.gaps.append(self.gap)

    def _iterate(self) -> None:
        step = self._master.step(self._cuts, self._blend, self._caution)
        if step is None:
            # Too few cuts yet to bound an unlimited decision.
            self._caution = max(10 * self._caution, self._scale)
            return
        self._blend = step.shares @ self._cuts.rates
        self._idle = np.where(step.shares > 1e-6, 0, self._idle + 1)
        promised = step.promise - self.value
        if not self._caution:
            self._prove(step.shares)
        elif promised <= self._sought or len(self.gaps) % _CHECK_EVERY == 0:
            if bold := self._master.step(self._cuts, self._blend, 0.0):
                self._idle[bold.shares > 1e-6] = 0
            self._prove((bold or step).shares)
        if not self.converged:
            self._move(step, promised)

    def _move(self, step: Step, promised: float) -> None:
        """Try the step, and set the caution by the curvature that the cuts turned out to miss."""
        before, length = self.value, self._master.length(step.move)
        gained = self._try(step.move) - before
        if promised <= self._sought / 4 or not length:
            self._caution /= 4
        elif not np.isfinite(gained):
            self._caution = max(10 * self._caution, promised / length)
        elif gained > promised / 2:
            self._caution /= 2
        elif gained < -promised:
            missed = 2 * (promised - gained) / length
            self._caution = max(self._caution, min(missed / 4, 1.5 * self._caution or np.inf))

    def _try(self, move: np.ndarray) -> float:
        """The payoff after a move. Its cuts are kept, and the centre follows if it is better."""
        with np.errstate(all="ignore"):
            z = self._master.moved(move)
            features = self._master.features(z)
            profits, pull_back = self._map(features)
        if not np.isfinite(profits).all():
            return -np.inf
        weights = self._weights(profits)
        rates, parts = pull_back(weights), np.einsum("st,st->t", weights, profits)
        if self._groups == 1:
            rates, parts = rates.sum(axis=0, keepdims=True), parts.sum(keepdims=True)
        keep = self._idle < self._patience
        new = Cuts(rates, parts - rates @ features, np.arange(self._groups))
        self._cuts = Cuts(
            *(np.concatenate([a[keep], b]) for a, b in zip(self._cuts, new, strict=True))
        )
        self._idle = np.pad(self._idle[keep], (0, self._groups))
        value = float(parts.sum())
        if value > self.value:
            self.value = value
            self._master.centre_on(z)
            self._scale = self._master.scale(rates.sum(axis=0))
        return value

    def _weights(self, profits: np.ndarray) -> np.ndarray:
        risk: Any = self.agent.risk
        if risk is None:
            return self._probabilities[:, None]
        return np.asarray(risk.weights(profits, self._probabilities))

    def _prove(self, shares: np.ndarray) -> None:
        """Keep this mixture of the cuts if it gives the lowest bound so far."""
        rates, level = shares @ self._cuts.rates, float(shares @ self._cuts.levels)
        bound = self._master.bound(rates) + level
        if not self.gaps:
            self._blend = rates
        if bound <= self.bound:
            self.bound, self._proof = bound, (rates, level)
