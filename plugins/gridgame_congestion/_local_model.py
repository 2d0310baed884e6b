"""A mover's best move on a model of prices that holds near the present point.

Energy is paid as `Planes` say. Demand response is costed on the supply curves themselves, choosing
among their pieces. The model only proposes: every move is judged by clearing the market.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import cvxpy as cp
import numpy as np

import gridgame as gg
from gridgame import algebra
from gridgame_congestion._mover import Mover
from gridgame_congestion._planes import Planes, Trial
from gridgame_congestion._programmes import relief
from gridgame_congestion._rebound import rebound_margin, spillover, within_supply
from gridgame_congestion._supply import CORNER, pick

if TYPE_CHECKING:
    from gridgame_congestion._game import CongestionGame

_MOST_TRIALS = 8
#: A trial that earns this share of what the model promised ends the search.
_ENOUGH = 0.7


@attrs.frozen(eq=False)
class Proposal:
    """A move, its payoff in the model, and what one more MW of cuts is worth before their cost."""

    decisions: np.ndarray
    payoff: float
    worth: np.ndarray


class LocalModel:
    def __init__(self, game: CongestionGame, mover: Mover, point: Mapping[str, np.ndarray]) -> None:
        self._game, self._mover, self._point = game, mover, point
        self._exchange, self._setting = game.exchange, game.exchange.setting
        self._space = game.spaces[mover.name]
        self._taker = mover.position.conduct == "price-taker"
        self._start = game.clear(point)
        self._here = self._cleared(point[mover.name], self._start)
        bought = self._start.details.bought
        self._own = mover.purchases.at(self._here.decisions)
        self._rivals = bought[mover.sites] - self._own
        curves = self._exchange.supply.curves(bought)
        self._curves = attrs.evolve(
            curves, quantities=curves.quantities[mover.sites], prices=curves.prices[mover.sites]
        )
        #: Whether a limit of the followers on several periods together has been met.
        self._limited = False
        self._planes = Planes(self._exchange, mover, self._here)
        self._spillover = spillover(
            self._exchange, mover, self._start, self._own, self._planes.slope
        )

    def best_move(self) -> np.ndarray:
        trials, least = [self._here], 1e-9 * self._game.scale(self._mover.name, self._point)
        for _ in range(_MOST_TRIALS):
            try:
                proposal = self._propose()
                if not self._limited and self._outruns_supply(proposal.decisions):
                    # Along such a limit periods trade off, which narrow pieces would prevent.
                    self._limited = True
                    self._curves = self._curves.tangent(self._rivals + self._own)
                    proposal = self._propose()
            except (gg.InfeasibleError, gg.SolverError):
                break
            promised = proposal.payoff - self._here.payoff
            trial = self._towards(proposal.decisions)
            if trial is None:
                break
            trials.append(trial)
            if promised <= least or trial.payoff - self._here.payoff >= _ENOUGH * promised:
                # Gains too small to measure still move a price taker's price to its cost.
                return trial.decisions if self._taker else self._best(trials)
            self._planes.add(trial)
        return self._best(trials)

    def best_of(self, moves: Sequence[np.ndarray]) -> np.ndarray:
        tried = (self._try(move) for move in moves)
        return self._best([self._here, *(trial for trial in tried if trial)])

    def _outruns_supply(self, decisions: np.ndarray) -> bool:
        orders = self._game.orders({**self._point, self._mover.name: decisions})
        bought = self._exchange.ledger.purchases(orders.quantities)
        return bool(len(self._own) and self._exchange.supply.answer(bought).shortfall.max() > 1e-7)

    def _best(self, trials: list[Trial]) -> np.ndarray:
        """The best trial, or better, each period's best where periods are not linked."""
        period = self._mover.period
        if period is not None and len(trials) > 1:
            weights = self._setting.scenarios.probabilities
            winner = np.argmax([weights @ trial.profit for trial in trials], axis=0)
            mixed = np.array([t.decisions for t in trials])[winner[period], np.arange(len(period))]
            if found := self._try(mixed):
                trials = [*trials, found]
        return max(trials, key=lambda trial: trial.payoff).decisions

    def _towards(self, decisions: np.ndarray) -> Trial | None:
        """The trial of a move, shortened until the market can clear it."""
        start = self._here.decisions
        tried = (self._try(start + share * (decisions - start)) for share in (1, 0.5, 0.1, 0.01))
        return next(filter(None, tried), None)

    def _try(self, decisions: np.ndarray) -> Trial | None:
        decisions = self._space.snap(decisions)
        try:
            clearing = self._game.clear({**self._point, self._mover.name: decisions})
        except gg.InfeasibleError:
            return None
        return self._cleared(decisions, clearing) if clearing.violation <= 1e-7 else None

    def _cleared(self, decisions: np.ndarray, clearing: gg.Clearing) -> Trial:
        mover, exchange, details = self._mover, self._exchange, clearing.details
        energy = mover.energy.at(decisions)
        paid = (details.prices[mover.buses] * energy).sum(axis=0)
        if self._taker:
            # A price taker ends up where it would if it were paid the cost that it saves.
            start = self._start.details
            saved = np.subtract(
                *(exchange.grid.stack(d.dispatches, "objective") for d in (start, details))
            )
            present = mover.energy.at(self._point[mover.name])
            paid = (start.prices[mover.buses] * present).sum(axis=0) + saved
        paid = paid + (rebound_margin(exchange, mover, clearing) * details.rebound).sum(axis=0)
        bill = (details.answer.prices[mover.sites] * mover.purchases.at(decisions)).sum(axis=0)
        value = exchange.book.statement(mover.name, decisions).value
        profit = (value + paid - bill) * self._setting.hours
        payoff = exchange.payoff(mover.name, profit) + exchange.baseline(mover.name)
        return Trial(decisions, clearing, energy, paid, profit, payoff)

    def _propose(self) -> Proposal:
        piece = self._curves.piece(self._rivals + self._own)
        best = self._on_pieces(piece)
        for _ in range(3 if len(self._own) else 0):
            wanted = self._best_pieces(best.worth, piece)
            if (wanted == piece).all():
                break
            try:
                other = self._on_pieces(wanted)
            except gg.InfeasibleError:
                break
            if other.payoff <= best.payoff:
                break
            best, piece = other, wanted
        return best

    def _pieces(self) -> tuple[np.ndarray, ...]:
        """For own purchases x on each piece: their range, and a and b in the cost a x^2 + b x."""
        curves, rivals = self._curves, self._rivals[:, None]
        starts, ends = curves.quantities[:, :-1] - rivals, curves.quantities[:, 1:] - rivals
        matrix, space = self._mover.purchases.matrix, self._space
        up, down, constants = matrix.maximum(0), matrix.minimum(0), self._mover.purchases.constants
        least = (up @ space.lower + down @ space.upper).reshape(constants.shape) + constants
        most = (up @ space.upper + down @ space.lower).reshape(constants.shape) + constants
        slopes = curves.slopes
        low, high = np.maximum(starts, least[:, None]), np.minimum(ends, most[:, None])
        return low, high, slopes, curves.prices[:, :-1] - slopes * starts

    def _best_pieces(self, worth: np.ndarray, present: np.ndarray) -> np.ndarray:
        """The piece of each curve that holds the best purchase, if each MW is worth `worth`."""
        low, high, a, b = self._pieces()
        margin = worth[:, None] - b
        amount = np.clip(margin / np.maximum(2 * a, 1e-12), low, high)
        gain = np.where(high > low, amount * (margin - a * amount), -np.inf)
        best = gain.argmax(axis=1)[:, None]
        staying = np.nan_to_num(pick(gain, present), neginf=0.0)
        return np.where((pick(gain, best) > staying + 1e-10)[:, None], best, present)

    def _on_pieces(self, piece: np.ndarray) -> Proposal:
        mover, setting, here = self._mover, self._setting, self._here
        hours = np.broadcast_to(setting.hours, setting.shape)
        weights = setting.scenarios.probabilities[:, None] * hours
        decisions = cp.Variable(len(here.decisions), bounds=[self._space.lower, self._space.upper])
        extra, change = cp.Variable(hours.size), decisions - here.decisions
        # Counted from the present payment and in MW's worth, to keep the programme well scaled.
        paid = here.paid.ravel() + np.abs(self._planes.slope).max(initial=1.0) * extra
        value, constraints = mover.own_problem(decisions)
        # These are stated as shared constraints because their shadow prices are wanted.
        priced = self._planes.constraints(paid, change)
        profit = cp.multiply(hours, value + cp.reshape(paid, hours.shape, order="C"))
        bend = cp.Variable(hours.size)
        constraints.append(
            bend == self._planes.along(self._planes.bend * np.sqrt(weights)) @ change
        )
        certain = -cp.sum_squares(bend)
        if len(self._own):
            bought = mover.purchases.of(decisions)
            cost, bounds = self._cost(bought, piece)
            if self._spillover.any():
                cost -= (self._spillover * setting.hours).ravel() @ (bought - self._own.ravel())
            certain, constraints = certain - cost, constraints + bounds
            if self._limited:
                priced["supply"], rules = within_supply(
                    self._exchange, mover, self._start, bought - self._own.ravel()
                )
                constraints += rules
            if self._exchange.market.mode == "required":
                priced["required"] = self._requirement(bought)
        chances, risk = setting.scenarios.probabilities, mover.position.risk
        risky = cp.sum(chances @ profit) if risk is None else risk.expression(profit, chances)
        start = {decisions: here.decisions, extra: np.zeros(hours.size), bend: np.zeros(hours.size)}
        known = {variable.id for variable in start}
        for item in (risky, *((*constraints, priced["supply"]) if self._limited else ())):
            start |= {v: np.zeros(v.shape) for v in item.variables() if v.id not in known}
        agent = gg.Agent(mover.name, list(start), risky + certain, constraints)
        best = algebra.Deviations(gg.Game([agent], priced), start).best(mover.name)
        found = self._tidy(best.values[decisions])
        payoff = float(algebra.evaluate(agent.payoff, best.values))
        return Proposal(found, payoff, self._worth(best.shadow_prices, found, weights))

    def _cost(self, bought: Any, piece: np.ndarray) -> tuple[Any, list[Any]]:
        """The cost of purchases on these pieces, and the bounds that keep them there."""
        hours = self._setting.hours
        low, high, a, b = (pick(values, piece) for values in self._pieces())
        low, high = (np.where(high >= low, end, self._own) for end in (low, high))
        # Just short of a corner, since rounding past one where the price jumps would be costly.
        high = np.maximum(low, high - CORNER * self._curves.capacity)
        cost = (a * hours).ravel() @ cp.square(bought) + (b * hours).ravel() @ bought
        return cost, [bought >= low.ravel(), bought <= high.ravel()]

    def _requirement(self, bought: Any) -> Any:
        exchange = self._exchange
        spare = exchange.relief(self._start.details.bought) - exchange.signals.required
        change = cp.reshape(bought, self._own.shape, order="C") - self._own
        return relief(self._relief_weights, change) >= -spare.clip(min=0)

    @property
    def _relief_weights(self) -> np.ndarray:
        return self._exchange.signals.weights[self._exchange.ledger.sites[self._mover.sites]]

    def _worth(
        self, prices: Mapping[str, np.ndarray], decisions: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """What one more MW of cuts at each site adds to the payoff, before its own cost."""
        mover = self._mover
        if not len(self._own):
            return self._own
        bend = self._planes.bend
        bent = (bend * (mover.energy.at(decisions) - self._here.energy)).sum(axis=0)
        worth = self._planes.worth(prices) - 2 * weights * bent * bend[mover.bus_of_site]
        worth += prices.get("required", 0.0) * self._relief_weights
        scarcity = prices["supply"][mover.sites] if "supply" in prices else 0.0
        return (worth.sum(axis=1) - scarcity) / self._setting.hours + self._spillover

    def _tidy(self, decisions: np.ndarray) -> np.ndarray:
        """An interior-point answer, put on the bounds that it all but touches."""
        lower, upper = self._space.lower, self._space.upper
        near = 1e-8 * np.minimum(upper - lower, 1.0)
        return np.where(
            decisions < lower + near, lower, np.where(decisions > upper - near, upper, decisions)
        )
