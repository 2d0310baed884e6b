"""The strategies draw what they promise, and the kit picks checks by capability."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridgame as gg
from gridgame import testing
from gridgame_consumers import Incentive
from gridgame_network import PowerFlow
from gridgame_players import Turbine, Wind
from gridgame_pool import Pool
from gridgame_risk import CVaR

#: Fields that refer to other players or must agree with each other, which no annotation says.
GIVEN = {
    "coalition": {"members": st.tuples(testing.players("battery"), testing.players("wind"))},
}
PLAYERS = [component.kind for component in gg.Registry.installed().components("player")]


def names(component, within=None):
    return {check.name for check in testing.checks(component, within)}


def test_checks_are_picked_by_capability():
    switched = names(Turbine(name="a", capacity=2, minimum=1)) - names(Wind(name="a", capacity=1))
    assert switched == {"switches_are_well_formed"}
    congestion = gg.Study.load("congestion-4bus")
    assert names(Incentive(price=30)) ^ names(congestion.market, congestion) == {
        "model_agrees_with_clear",
        "responses_agree_with_clear",
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((CVaR,), r"got the class CVaR, expected an instance"),
        ((3,), "class int plays no role"),
        ((Incentive(price=1), gg.Setting()), "got a Setting, expected a Study to try a market in"),
    ],
)
def test_wrong_use(arguments, message):
    with pytest.raises(gg.InputError, match=message):
        testing.check(*arguments)


@pytest.mark.reference
def test_the_plain_call_needs_neither_pytest_nor_hypothesis():
    script = (
        "import sys; sys.modules.update(pytest=None, hypothesis=None)\n"
        "import gridgame.testing, gridgame_risk\n"
        "gridgame.testing.check(gridgame_risk.WorstCase())"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@given(testing.scenarios(periods=3, factors=["wind"], low=-1, high=1))
def test_scenarios(scenarios):
    wind = scenarios.values["wind"]
    assert wind.shape in [(len(scenarios), 1), (len(scenarios), 3)]
    assert np.abs(wind).max() <= 1
    assert scenarios.probabilities.min() > 0


def pool_on(network):
    return gg.Study.from_data({"market": {"kind": "pool", "network": network}}).market


@given(testing.networks())
def test_networks_have_a_dispatch(data):
    network = pool_on(data).network
    dispatch = PowerFlow(network, "dc").solve()
    assert dispatch.generation.sum() == pytest.approx(network.loads.sum(), abs=1e-5)


@pytest.mark.reference
@settings(max_examples=5)
@given(testing.networks(max_buses=4).filter(lambda data: data["buses"][0]["load"]))
def test_the_pool_conforms_on_any_network(data):
    pool = Pool(network=pool_on(data).network, elasticity=0.5, reference_price=60)
    assert "model_agrees_with_clear" in testing.check(pool)


@pytest.mark.reference
@pytest.mark.parametrize("kind", PLAYERS)
def test_any_player_of_each_kind_conforms(kind):
    @settings(max_examples=10)
    @given(testing.players(kind, **GIVEN.get(kind, {})))
    def conforms(player):
        assert player.kind == kind
        testing.check(player)

    conforms()


@settings(max_examples=10)
@given(testing.players("generator", bus=2, cost=st.floats(5, 6)))
def test_fields_of_players_can_be_fixed(player):
    assert player.bus == 2
    assert 5 <= player.cost <= 6


@settings(max_examples=10)
@given(st.booleans(), st.data())
def test_games_have_an_equilibrium(potential, data):
    game = data.draw(testing.games(potential=potential))
    result = gg.solve(game, "potential" if potential else "monotone")
    assert result.status == "equilibrium"
