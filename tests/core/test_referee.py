"""The core holds a market's algebra to what its `clear` says."""

import attrs
import cvxpy as cp
import numpy as np
import pytest

import gridgame as gg
from gridgame_players import Generator


@attrs.frozen
class Sloped:
    """Clears at 100 - Q - bend (Q - 60)^2; its model says `intercept` - Q."""

    kind = "sloped"
    products = ("energy",)

    intercept: float = 100.0
    bend: float = 0.0

    def open(self, setting, positions):
        exchange = SlopedExchange(setting, positions)
        exchange.market = self
        return exchange


class SlopedExchange(gg.Exchange):
    def clear(self, orders):
        total = orders.quantities.sum(axis=0)
        price = 100 - total - self.market.bend * (total - 60) ** 2
        return gg.Clearing(prices=price + 0 * orders.quantities, accepted=orders.quantities)

    def model(self):
        price = self.market.intercept - sum(trade.quantity for trade in self.book.trades)
        payments = {p.name: cp.multiply(price, p.trades[0].quantity) for p in self.positions}
        return gg.MarketModel(payments=payments, exact=not self.market.bend)


def duopoly(**rules):
    firms = [Generator(name=name, capacity=100, cost=10) for name in "ab"]
    return gg.solve(gg.Study(market=Sloped(**rules), players=firms, periods=2, hours=[1, 3]))


def test_a_true_model_passes():
    result = duopoly()
    assert (result.status, result.certificate.method) == ("equilibrium", "exact")
    assert result.payoffs["a"] == pytest.approx(900 * 4)


def test_a_model_that_disagrees_with_clear_fails():
    result = duopoly(intercept=103)
    assert result.status == "no-equilibrium-found"
    assert any("model and its clearing differ" in note for note in result.certificate.notes)


def test_a_local_model_is_searched_against_clear():
    result = duopoly(bend=-0.03)
    output = np.linspace(0, 100, 1001)
    best = (output * (60 - output + 0.03 * (output - 30) ** 2)).max()
    assert (result.status, result.certificate.method) == ("no-equilibrium-found", "search")
    assert result.certificate.gains["a"] == pytest.approx(4 * (best - 900), rel=1e-3)


def test_means_in_tables_are_weighted():
    scenarios = gg.Scenarios({"cost": [100, 0, 0]}, [1 / 6, 2 / 6, 3 / 6])
    unit = Generator(name="a", capacity=1, minimum=1, cost="cost")
    result = gg.solve(gg.Study(market=Sloped(), players=[unit], uncertainty=scenarios))
    assert result.tables["players"]["expected_profit"][0] == pytest.approx(99 - 100 / 6)
    assert result.payoffs["a"] == pytest.approx(99 - 100 / 6)
