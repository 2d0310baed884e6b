"""Checks for a market, at the point that it settles on and at orders away from it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

import gridgame as gg
from gridgame import algebra
from gridgame._certificate import VIOLATION_TOLERANCE
from gridgame._game import as_expression
from gridgame._returns import cleared
from gridgame.testing._check import Trial, require, require_close, require_same, unchanged
from gridgame.testing._component import Law
from gridgame.testing._defaults import default_study
from gridgame.testing._points import feasible_decisions
from gridgame.testing._snapshot import snapshot

#: How far each trial point lies from the settled one, as a share of the way to random decisions.
_STEPS = (0.02, 0.3, 1.0)


@attrs.frozen(eq=False)
class Sample:
    """The movers' decisions, their orders, and what the market made of them."""

    where: str
    decisions: Mapping[str, np.ndarray]
    orders: gg.Orders
    clearing: gg.Clearing


class MarketTrial(Trial):
    @cached_property
    def study(self) -> gg.Study:
        if self.within is None:
            return default_study(self.component)
        return attrs.evolve(self.within, market=self.component, analyses=())

    @cached_property
    def _played(self) -> tuple[dict[str, Any], gg.Outcome]:
        return snapshot(self.study), self.study.play()

    @property
    def outcome(self) -> gg.Outcome:
        return self._played[1]

    @property
    def study_before(self) -> dict[str, Any]:
        return self._played[0]

    @cached_property
    def samples(self) -> list[Sample]:
        """The settled point, and points around it that the market's rules allow."""
        exchange = self.outcome.exchange
        movers = [p for p in exchange.positions if p.name not in exchange.followers]
        settled = {p.name: self.outcome.decisions[p.name] for p in movers}
        far = {p.name: feasible_decisions(p, len(_STEPS), seed) for seed, p in enumerate(movers)}
        orders = exchange.book.orders(settled)
        found = [Sample("at the settled point", settled, orders, self.outcome.clearing)]
        for index, step in enumerate(_STEPS):
            decisions = {name: x + step * (far[name][index] - x) for name, x in settled.items()}
            orders = exchange.book.orders(decisions)
            try:
                clearing = cleared(exchange, orders)
            except gg.InfeasibleError:
                continue
            found.append(Sample("away from the settled point", decisions, orders, clearing))
        allowed = [sample for sample in found if sample.clearing.violation <= VIOLATION_TOLERANCE]
        require(allowed, "`clear` reports a violation at every point tried, so nothing is checked")
        return allowed


def laws(trial: MarketTrial) -> Iterator[Law]:
    yield clearing_is_well_formed
    yield clearing_balances_quantities
    yield clearing_balances_money
    yield clearing_is_repeatable
    has_model, has_followers = _capabilities(trial)
    if has_model:
        yield model_agrees_with_clear
    if has_followers:
        yield responses_agree_with_clear
    yield same_seed_same_result
    yield solving_changes_no_input


def _capabilities(trial: MarketTrial) -> tuple[bool, bool]:
    try:
        exchange = trial.study.open()
    except Exception:  # The first check reports it.
        return False, False
    return type(exchange).model is not gg.Exchange.model, bool(exchange.followers)


def clearing_is_well_formed(trial: MarketTrial) -> None:
    """Every trade gets a finite price, accepted quantity and payment."""
    for sample in trial.samples:
        for name in ("prices", "accepted", "payments"):
            finite = np.isfinite(getattr(sample.clearing, name)).all()
            require(finite, f"{sample.where}, some {name} are not finite numbers")


def clearing_balances_quantities(trial: MarketTrial) -> None:
    """For each product, what the players and those outside sell is what they buy."""
    trades = trial.outcome.exchange.book.trades
    for sample in trial.samples:
        clearing, sold = sample.clearing, defaultdict[str, Any](float)
        for trade, accepted in zip(trades, clearing.accepted, strict=True):
            sold[trade.product] += accepted
        size = max(np.abs(clearing.accepted).sum(axis=0).max(initial=0.0), 1.0)
        for product in {**sold, **clearing.outside_quantities}:
            outside = np.asarray(clearing.outside_quantities.get(product, 0.0))
            what = f"{sample.where}, players sell a net {{}} of {product} and outsiders buy {{}}"
            require_close(sold[product], 0.0 - outside, size, what)


def clearing_balances_money(trial: MarketTrial) -> None:
    """Payments to the players and to those outside sum to zero."""
    for sample in trial.samples:
        payments, outside = sample.clearing.payments, np.asarray(sample.clearing.outside_payments)
        size = max(np.abs(payments).sum(axis=0).max(initial=0.0), 1.0)
        what = f"{sample.where}, players receive a net {{}} and outsiders pay {{}}"
        require_close(payments.sum(axis=0), 0.0 - outside, size, what)


def clearing_is_repeatable(trial: MarketTrial) -> None:
    """The same orders clear the same way whatever came between, and are left as they were."""
    exchange, samples = trial.outcome.exchange, trial.samples
    orders = exchange.book.orders(samples[-1].decisions)
    with unchanged(orders, "`clear` changed the orders"):
        first = cleared(exchange, orders)
    before = {name: getattr(first, name).copy() for name in ("prices", "accepted", "payments")}
    cleared(exchange, exchange.book.orders(samples[0].decisions))
    second = cleared(exchange, orders)
    for name, wanted in before.items():
        what = f"the same orders gave {name} of {{1}}, and later {{0}}"
        require_close(getattr(second, name), wanted, np.abs(wanted).max(initial=1.0), what)


def model_agrees_with_clear(trial: MarketTrial) -> None:
    """The model pays what `clear` pays: everywhere if it is exact, else at its own solution.

    A model with prices or operators of its own is compared at its solution, which fixes them.
    """
    exchange = trial.outcome.exchange
    book, model = exchange.book, exchange.model()
    if model is None:
        return
    cases = []
    if model.exact and not model.balances and not model.operators:
        for sample in trial.samples:
            decisions = {**exchange.responses(sample.clearing), **sample.decisions}
            point = {v: x for n, d in decisions.items() for v, x in book.unflatten(n, d).items()}
            cases.append((sample.where, point, sample.clearing))
    else:
        referee = gg.Referee(trial.study.solver, gg.Run(seed=trial.study.seed))
        found = referee.solve(exchange.game(model))
        point = dict(found.solution.point)
        moves = {name: book.flatten(name, point) for name in trial.samples[0].decisions}
        posted = {balance.name: point[balance.price] for balance in model.balances}
        clearing = referee.outcome(exchange, moves, found, posted).clearing
        cases.append(("at the model's solution", point, clearing))
    for where, point, clearing in cases:
        size = np.abs(clearing.payments).max(initial=1.0)
        for name, rows in book.rows.items():
            modelled = algebra.evaluate(as_expression(model.payments[name]), point)
            what = f"{where}, the model pays {_plain(name)} {{}} and `clear` pays {{}}"
            require_close(modelled, clearing.payments[rows].sum(axis=0), size, what)


def responses_agree_with_clear(trial: MarketTrial) -> None:
    """Each follower's response is within its constraints, and delivers what `clear` accepted.

    A market may accept only part of a trade, such as its firm share.
    """
    exchange = trial.outcome.exchange
    for sample in trial.samples:
        responses, accepted = exchange.responses(sample.clearing), sample.clearing.accepted
        size = np.abs(accepted).max(initial=1.0)
        for name in exchange.followers:
            stated = exchange.book.statement(name, responses[name])
            lead = f"{sample.where}, the response of {_plain(name)}"
            taken, traded = accepted[exchange.book.rows[name]], stated.quantities
            covered = taken.clip(traded.clip(max=0), traded.clip(min=0))
            require_close(
                covered, taken, size, lead + " delivers {} of the {} that `clear` accepted"
            )
            require_close(stated.violation, 0.0, size, lead + " breaks its constraints by {}")


def same_seed_same_result(trial: MarketTrial) -> None:
    """Played again with the same seed, the study ends on the very same decisions and payoffs."""
    first, second = (
        snapshot({"payoffs": o.payoffs, "decisions": o.decisions, "prices": o.clearing.prices})
        for o in (trial.outcome, trial.study.play())
    )
    require_same(first, second, "two runs with one seed differ")


def solving_changes_no_input(trial: MarketTrial) -> None:
    """Playing the study and drawing up its tables leave the market and the players as they were."""
    trial.outcome.findings(gg.Referee(trial.study.solver, gg.Run(seed=trial.study.seed)))
    trial.require_untouched()
    require_same(trial.study_before, snapshot(trial.study), "solving changed the study")


def _plain(name: str) -> str:
    """A name made safe for `str.format`."""
    return name.replace("{", "{{").replace("}", "}}")
