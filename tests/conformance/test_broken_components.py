"""Each check catches a component that is broken in just that way."""

import functools
import itertools
from typing import ClassVar

import attrs
import cvxpy as cp
import numpy as np
import pytest

import gridgame as gg
from gridgame import algebra, testing
from gridgame_risk import CVaR

CALLS = itertools.count(1)
VARIABLE = cp.Variable((1, 4), bounds=[0, 1])


@attrs.frozen(kw_only=True, slots=False)
class Faulty:
    fault: str = gg.field("What is wrong with it", default="")

    def remember(self):
        if self.fault == "cache":
            vars(self)["cache"] = next(CALLS)


@attrs.frozen(kw_only=True, slots=False)
class Player(Faulty):
    """A seller with a switch."""

    kind: ClassVar[str] = "faulty"
    name: ClassVar[str] = "player"
    conduct: ClassVar[str] = "strategic"
    risk: ClassVar[None] = None

    def position(self, setting):
        fault, cost = self.fault, setting.values("price")
        self.remember()
        if fault == "setting":
            setting.hours[0] += 1
        sold = VARIABLE if fault == "shared" else setting.decision(0, 1)
        cost = {"first": cost[:1], "drift": next(CALLS)}.get(fault, cost)
        on = cp.Variable((1, 4), boolean=fault != "switch")
        return gg.Position(
            decisions={} if fault == "unlisted" else {"sold": sold},
            value=(1 if fault == "convex" else -1) * cp.square(sold) - cp.multiply(cost, sold),
            constraints=[cp.sum(sold) >= (9 if fault == "infeasible" else 1)],
            trades=[gg.Trade("heat" if fault == "product" else "energy", 1, sold)],
            switches={"on": gg.Switch(on, [sold <= on])},
        )


@attrs.frozen(kw_only=True, slots=False)
class Market(Faulty):
    """Buys at 50 less what is sold. The dear seller follows, and is told to sell 1 MW."""

    kind: ClassVar[str] = "faulty"
    products: ClassVar = ("energy",)

    def open(self, setting, positions):
        self.remember()
        exchange = Exchange(setting, positions)
        exchange.fault, exchange.shift = self.fault, next(CALLS) * (self.fault == "seed")
        return exchange


class Exchange(gg.Exchange):
    followers = ("dear",)

    def clear(self, orders):
        fault, accepted = self.fault, orders.quantities.copy()
        accepted[1] = 1
        sold = accepted.sum(axis=0)
        price = 50 - sold + next(CALLS) * (fault == "memory") - 1e-3 * self.shift
        prices = np.broadcast_to(price, accepted.shape)
        if fault == "orders":
            orders.quantities[:] = 0
        return gg.Clearing(
            prices=prices * (np.nan if fault == "nan" else 1),
            accepted=accepted,
            payments=prices * accepted,
            outside_payments=-price * sold * (0.99 if fault == "money" else 1),
            outside_quantities={"energy": -sold * (0.99 if fault == "losses" else 1)},
        )

    def responses(self, clearing):
        return {"dear": np.full(4, 0.5 if self.fault == "short" else 1.0)}

    def model(self):
        sold = self.book.trades[0].quantity
        price = 49 - sold - 1e-3 * self.shift
        # This term and its slope vanish at the equilibrium, where the certificate looks.
        elsewhere = cp.square(sold - 9.75) * (self.fault == "model")
        return gg.MarketModel(
            payments={"cheap": cp.multiply(price, sold) - elsewhere, "dear": price}
            if self.fault != "inexact"
            else {"cheap": cp.multiply(price + 1, sold), "dear": price},
            exact=self.fault != "inexact",
        )


@attrs.frozen(kw_only=True, slots=False)
class Source(Faulty):
    """Uniform prices."""

    kind: ClassVar[str] = "faulty"

    def scenarios(self, periods, seed):
        self.remember()
        random = np.random.default_rng(None if self.fault == "unseeded" else seed)
        shape = (2, 24 if self.fault == "day" else periods)
        return gg.Scenarios({"price": random.random(shape)}, [0.5, 0.5])


@attrs.frozen(kw_only=True, slots=False)
class Measure(Faulty):
    """The mean."""

    kind: ClassVar[str] = "faulty"

    def value(self, profits, probabilities):
        if self.fault == "sorts":
            profits.sort(axis=0)
        totals = profits.reshape(len(profits), -1).sum(axis=1)
        mean = probabilities @ totals
        return {
            "doubled": 2 * mean,
            "variance": mean - probabilities @ (totals - mean) ** 2,
            "best": totals.max(),
            "unweighted": totals.mean(),
            "impossible": totals.min(),
        }.get(self.fault, mean)

    def expression(self, profits, probabilities):
        mean = cp.sum(probabilities @ profits)
        return {"expression": mean - 1, "curvature": 2 * mean - mean}.get(self.fault, mean)

    def weights(self, profits, probabilities):
        if self.fault == "weights":
            return CVaR(confidence=0.5).weights(profits, probabilities)
        return (np.ones(profits.shape).T * probabilities).T


@attrs.frozen(kw_only=True, slots=False)
class Solver(Faulty):
    """Best responses in turn."""

    kind: ClassVar[str] = "faulty"
    rank: ClassVar[None] = None
    variational: ClassVar[bool] = True

    def refuses(self, game):
        if self.fault in ("boolean", "picky"):
            return self.fault == "boolean" or "it takes nothing"
        plain = isinstance(game, gg.Game) and not (game.balances or game.leaders)
        if not plain or game.probabilities is not None or (game.shared and self.fault != "shared"):
            return "it takes plain games"
        return None

    def solve(self, game, run):
        point, history = dict(algebra.feasible_point(game)), []
        while len(history) < (2 if self.fault == "hasty" else 12):
            if run.expired and self.fault != "deaf":
                return gg.Solution(point, converged=self.fault == "boastful")
            for agent in game.agents:
                point |= algebra.best_response(game, agent.name, point).values
            history.append(1.0)
        for variable in list(point):
            if self.fault == "values":
                variable.value = point[variable]
            point[variable] = point[variable] + 1e-10 * next(CALLS) * (self.fault == "unseeded")
        return gg.Solution(point, history=history)


@attrs.frozen(kw_only=True, slots=False)
class NoExpression(Faulty):
    """Half a risk measure."""

    kind: ClassVar[str] = "faulty"
    value = Measure.value


@attrs.frozen(kw_only=True, slots=False)
class Undescribed(Source):
    """A field with no description."""

    count: int = 2


@attrs.frozen(kw_only=True, slots=False)
class HoldsAFunction(Source):
    """A field that does not pickle."""

    shape: object = attrs.field(init=False, default=lambda x: x)


@attrs.frozen(kw_only=True, slots=False)
class Rescaled(Source):
    """Its field is converted anew each time that it is read."""

    share: float = attrs.field(default=5.0, converter=lambda percent: percent / 100)


@attrs.frozen(kw_only=True)
class Lazy:
    """Caches in a slot."""

    kind: ClassVar[str] = "faulty"

    @functools.cached_property
    def made(self):
        return gg.Scenarios()

    def scenarios(self, periods, seed):
        return self.made


BROKEN = [
    ("follows_its_protocol", NoExpression(), "has no method expression"),
    ("is_described", Undescribed(), "'count' has no description"),
    ("survives_pickling", HoldsAFunction(), "pickle"),
    ("survives_a_study_file", Rescaled(), "share went into JSON as 0.05 and came back 0.0005"),
    ("position_is_well_formed", Player(fault="unlisted"), "not in `decisions`"),
    ("position_is_feasible", Player(fault="infeasible"), "infeasible"),
    ("value_is_concave", Player(fault="convex"), "below their mean"),
    ("position_is_repeatable", Player(fault="shared"), "share a variable"),
    ("position_is_repeatable", Player(fault="drift"), "in another"),
    ("treats_scenarios_alike", Player(fault="first"), "reordering"),
    ("switches_are_well_formed", Player(fault="switch"), "not a boolean"),
    ("position_changes_no_input", Player(fault="cache"), "cache was absent"),
    ("position_changes_no_input", Player(fault="setting"), "hours was"),
    ("clearing_is_well_formed", Market(fault="nan"), "prices are not finite"),
    ("clearing_balances_quantities", Market(fault="losses"), "net 10.75 of energy"),
    ("clearing_balances_money", Market(fault="money"), "outsiders pay"),
    ("clearing_is_repeatable", Market(fault="memory"), "and later"),
    ("clearing_is_repeatable", Market(fault="orders"), "changed the orders"),
    ("model_agrees_with_clear", Market(fault="model"), "away from the settled point"),
    ("model_agrees_with_clear", Market(fault="inexact"), "at the model's solution"),
    ("responses_agree_with_clear", Market(fault="short"), "delivers 0.5 of the 1"),
    ("same_seed_same_result", Market(fault="seed"), "two runs"),
    ("solving_changes_no_input", Market(fault="cache"), "changed the market"),
    ("scenarios_fit_the_periods", Source(fault="day"), r"shape \(2, 24\)"),
    ("same_seed_same_scenarios", Source(fault="unseeded"), r"values\[price\]"),
    ("scenarios_change_no_input", Source(fault="cache"), "cache was absent"),
    ("scenarios_change_no_input", Lazy(), "made"),
    ("sure_money_counts_in_full", Measure(fault="doubled"), "a sure"),
    ("more_profit_is_no_worse", Measure(fault="variance"), "lowers the value"),
    ("measure_is_concave", Measure(fault="best"), "a mix is worth"),
    ("depends_only_on_the_distribution", Measure(fault="unweighted"), "splitting"),
    ("depends_only_on_the_distribution", Measure(fault="impossible"), "probability 0"),
    ("expression_agrees_with_value", Measure(fault="expression"), "maximum is"),
    ("expression_agrees_with_value", Measure(fault="curvature"), "concave"),
    ("weights_are_a_supergradient", Measure(fault="weights"), "weighted profit"),
    ("value_changes_no_input", Measure(fault="sorts"), "changed its arguments"),
    ("refusals_give_a_reason", Solver(fault="boolean"), "with True"),
    ("solves_a_game", Solver(fault="picky"), "refuses every game"),
    ("claimed_equilibrium_certifies", Solver(fault="hasty"), "gains"),
    ("claimed_equilibrium_certifies", Solver(fault="shared"), "Nikaido-Isoda"),
    ("same_seed_same_point", Solver(fault="unseeded"), "two runs"),
    ("stops_at_the_deadline", Solver(fault="deaf"), "12 steps"),
    ("stops_at_the_deadline", Solver(fault="boastful"), "no time left"),
    ("solving_changes_no_game", Solver(fault="values"), "value was None"),
]
SOUND = [Player(), Market(), Source(), Measure(), Solver()]


@pytest.mark.parametrize(("name", "component", "cause"), BROKEN, ids=[row[0] for row in BROKEN])
def test_the_check_catches_it(name, component, cause):
    (check,) = (check for check in testing.checks(component) if check.name == name)
    with pytest.raises(testing.ConformanceError, match=f"faulty fails {name}: .*{cause}"):
        check()


def test_a_product_must_be_one_that_the_given_market_trades():
    scenarios = gg.Scenarios({"price": [50]})
    setting = gg.Setting(periods=(1, 2, 3, 4), scenarios=scenarios, products=("energy",))
    with pytest.raises(testing.ConformanceError, match="position_is_well_formed: it trades heat"):
        testing.check(Player(fault="product"), setting)


@testing.parametrize_with_checks(*SOUND)
def test_without_its_fault_each_passes(check):
    check()


def test_every_check_has_a_broken_component():
    offered = {check.name for component in SOUND for check in testing.checks(component)}
    assert offered == {name for name, *_ in BROKEN}


def test_the_plain_call_gives_every_failure():
    with pytest.raises(testing.ConformanceError) as caught:
        testing.check(Measure(fault="doubled"))
    assert set(caught.value.failures) == {
        "sure_money_counts_in_full",
        "expression_agrees_with_value",
        "weights_are_a_supergradient",
    }
