"""The bundled microgrids."""

import attrs
import pytest
from pytest import approx

import gridgame as gg
from gridgame_coalitions import merge
from gridgame_microgrid._plugin import gridgame_charts
from microgrid_cases import check_laws, delivered, merged

EXAMPLES = ["microgrid-coalitions", "microgrid-pool"]


def load(name):
    return attrs.evolve(gg.Study.load(name), analyses=())


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_coalition_of_one_changes_nothing(name):
    study = load(name)
    alone = study.play()
    players = [gg.Coalition(name=p.name, members=[p]) for p in study.players[:4]]
    wrapped = attrs.evolve(study, players=[*players, *study.players[4:]]).play()
    check_laws(study, alone)
    assert alone.certificate.passed
    assert wrapped.payoffs == approx(alone.payoffs, abs=1e-6)


def test_staged_structures_share_one_schedule_and_differ_in_price():
    study = load("microgrid-coalitions")
    alone, together = study.play(), merged(study, "wind", "turbine", "battery").play()
    for name, power in delivered(alone).items():
        assert delivered(together)[name] == approx(power, abs=1e-6)
    assert together.payoffs["load"] < alone.payoffs["load"] - 0.1


def test_risk_aversion_makes_the_wind_farm_commit_less():
    averse = gg.Study.load("mix-tree-microgrid")
    neutral = attrs.evolve(averse, players=[attrs.evolve(p, risk=None) for p in averse.players])
    outcomes = averse.play(), neutral.play()
    assert all(outcome.certificate.passed for outcome in outcomes)
    careful, bold = (outcome.series("wind")["day_ahead"].sum() for outcome in outcomes)
    assert careful < 0.7 * bold


@pytest.mark.reference
@pytest.mark.parametrize("name", EXAMPLES)
def test_all_fifteen_structures_are_equilibria_that_keep_the_laws(name):
    result = gg.solve(gg.Study.load(name))
    structures = result.tables["structures"]
    assert list(structures["status"]) == ["equilibrium"] * 15
    charts = gridgame_charts(result)
    assert len(charts) == 3
    assert all({c.x, c.y, c.series} <= set(c.data.columns) for c in charts)
    for structure in structures["structure"][1:]:
        study = merge(load(name), *(group.split("+") for group in structure.split(" | ")))
        check_laws(study, study.play())
