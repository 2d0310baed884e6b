"""Followers who move load between periods instead of shedding it."""

from typing import ClassVar

import attrs
import cvxpy as cp
import numpy as np
import pytest

import gridgame as gg
from gridgame_congestion import Congestion, Retailer
from gridgame_network import Branch, Bus, Generator, Network


@attrs.frozen(kw_only=True)
class Shifter(gg.PlayerBase):
    """Moves up to 4 MW from each of the first two periods to the third, which takes `room`."""

    kind: ClassVar[str] = "shifter"

    conduct: gg.Conduct = "price-taker"
    room: float

    def position(self, setting):
        cut = setting.decision(0, [4, 4, 0])
        load = np.array([4, 4, 0]) - cut + cp.sum(cut) * np.array([[0, 0, 1]])
        return gg.Position(
            decisions={"cut": cut},
            value=-8 * cp.square(cut),
            constraints=[cp.sum(cut) <= self.room],
            trades=[gg.Trade("energy", 2, -load), gg.Trade("demand-response", 2, cut)],
        )


def study(room):
    """At bus 2 the price is 30 + 3 L at a load L above 20 MW, and 30 + L / 2 below it."""
    network = Network(
        buses=[Bus(name=1), Bus(name=2, load=30)],
        branches=[Branch(from_bus=1, to_bus=2, reactance=0.1, limit=20)],
        generators=[
            Generator(bus=1, capacity=50, cost=30, quadratic_cost=0.25),
            Generator(bus=2, capacity=20, cost=90, quadratic_cost=1.5),
        ],
    )
    return gg.Study(
        periods=3,
        market=Congestion(network=network, power_flow="dc", total_load=(30, 28, 10)),
        players=[Retailer(name="r", shares={2: 1}, tariff=100), Shifter(name="s", room=room)],
    )


def test_moved_load_enters_the_power_flow_and_the_retailers_sales():
    game = study(room=8).open().game(None)
    clearing = game.clear({"r": np.array([3.0, 1.0, 0.0])})
    retailer_energy = 1
    assert clearing.prices[retailer_energy, 0] == pytest.approx([111, 111, 37], rel=1e-5)
    assert clearing.accepted[retailer_energy, 0] == pytest.approx([-27, -27, -14], rel=1e-5)


@pytest.mark.reference
@pytest.mark.parametrize(
    ("room", "cuts"),
    [(8, [4, 154 / 39]), (2, [44 / 38, 32 / 38])],
)
def test_the_retailer_weighs_the_rebound_and_the_followers_joint_limit(room, cuts):
    # Its marginal gains are 110 - 38 x and 98 - 38 y, each with 60 - (x + y) from the rebound.
    result = gg.solve(study(room), "guided")
    assert result.status == "equilibrium"
    reductions = result.tables["demand_response"]["reduction"]
    assert reductions[:2].tolist() == pytest.approx(cuts, rel=5e-3)
