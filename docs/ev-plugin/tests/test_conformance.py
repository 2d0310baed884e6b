"""Every component through gridgame's conformance kit."""

from gridgame_ev.anderson import Anderson
from gridgame_ev.downside import Downside
from gridgame_ev.feeder import Feeder
from gridgame_ev.fleet import Fleet
from gridgame_ev.spikes import Spikes
from hypothesis import given, settings

import gridgame as gg
from gridgame import testing


@testing.parametrize_with_checks(
    Fleet(name="fleet", energy=5, power=3, inconvenience=2),
    Feeder(price="price", slope=2),
    (Feeder(price="price", slope=2), "ev-feeder"),
    Spikes(calm=50, jump=100, onset=0.2, persistence=0.5),
    Downside(weight=0.6),
    Anderson(),
)
def test_conformance(check):
    check()


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(testing.players("ev-fleet"))
def test_any_fleet_conforms(fleet):
    assert "position_is_feasible" in testing.check(fleet)


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(testing.games(shared=False))
def test_the_solver_finds_the_equilibrium_of_any_monotone_game(game):
    assert gg.solve(game, "anderson").status == "equilibrium"
