"""Each component against a closed form."""

import cvxpy as cp
import numpy as np
import pytest
from gridgame_ev.anderson import Anderson
from gridgame_ev.downside import Downside
from gridgame_ev.feeder import Feeder
from gridgame_ev.fleet import Fleet
from gridgame_ev.spikes import Spikes

import gridgame as gg


def charging(result, name):
    trades = result.tables["trades"].query("player == @name and product == 'energy'")
    return (-trades["quantity"]).tolist()


@pytest.mark.parametrize(("conduct", "rivals"), [("price-taker", 3), ("strategic", 4)])
def test_fleets_on_a_feeder_move_load_until_the_margins_meet(conduct, rivals):
    # Each of n fleets moves x to the cheap period: 30 + m (4 - 2 x) = 4 * 5 x,
    # with m = n for price takers and n + 1 for fleets that see their own effect.
    keys = {"energy": 8, "power": 4, "inconvenience": 5, "conduct": conduct}
    fleets = [Fleet(name=name, **keys) for name in "abc"]
    market = Feeder(price=(80, 50), slope=1)
    result = gg.solve(gg.Study(periods=2, hours=2, market=market, players=fleets))
    moved = (30 + 4 * rivals) / (20 + 2 * rivals)
    assert result.status == "equilibrium"
    assert charging(result, "a") == pytest.approx([4 - moved, moved])
    assert result.metrics["peak_load"] == pytest.approx(3 * max(moved, 4 - moved))


def test_at_a_flat_price_a_fleet_keeps_its_habit():
    fleet = Fleet(name="a", energy=5, power=2, inconvenience=1)
    market = Feeder(price=50, slope=0)
    result = gg.solve(gg.Study(periods=3, hours=(0.5, 4, 1), market=market, players=[fleet]))
    assert charging(result, "a") == pytest.approx([2, 1, 0], abs=1e-4)


def test_a_fleet_that_cannot_fill_up_says_so():
    with pytest.raises(gg.InputError, match=r"fleet\.energy: got 500, expected at most the 240"):
        gg.Study.load("ev-pool", {"players.fleet.energy": 500}).open()


def test_spikes_follow_their_markov_chain():
    source = Spikes(calm=40, jump=100, onset=0.1, persistence=0.6, count=40_000)
    spiking = source.scenarios(6, seed=1).values["price"] == 140
    # The chance of a spike nears onset / (1 + onset - persistence) geometrically.
    assert spiking.mean(axis=0) == pytest.approx(0.2 * (1 - 0.5 ** np.arange(1, 7)), abs=0.008)
    assert spiking[:, 1:][spiking[:, :-1]].mean() == pytest.approx(0.6, abs=0.012)


def test_downside_by_hand():
    # The mean is 60, and the shortfall 0.2 * 60 + 0.4 * 10.
    assert Downside(weight=0.5).value([0, 50, 100], [0.2, 0.4, 0.4]) == pytest.approx(60 - 8)


def test_anderson_converges_where_plain_best_responses_overshoot():
    def cournot():
        sold = [cp.Variable(bounds=[0, 100]) for _ in range(5)]
        price = 100 - sum(sold)
        agents = [gg.Agent(f"firm-{i}", [q], (price - 2 * i) * q) for i, q in enumerate(sold)]
        return gg.Game(agents), price

    game, price = cournot()
    assert gg.solve(game, Anderson()).value(price) == pytest.approx((100 + 20) / 6)
    assert gg.solve(game, Anderson(memory=0, rounds=20)).status == "no-equilibrium-found"
