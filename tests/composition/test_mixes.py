"""The six mixed examples: from their files, from the lines of docs/composition.md, and unmixed."""

import re
from functools import cache
from pathlib import Path

import attrs
import pytest

import gridgame as gg
from pairings import registry

PAGE = Path(__file__).parents[2] / "docs" / "composition.md"
MIXES = sorted(name for name in registry().examples if name.startswith("mix-"))


@cache
def from_python():
    """The `study` that each section of the page leaves, by the example in its heading."""
    names, studies = {}, {}
    for section in PAGE.read_text(encoding="utf-8").partition("\n## Solving")[0].split("\n## "):
        for block in re.findall(r"```python\n(.*?)```", section, re.S):
            exec(block, names)
        if "study" in names:
            studies[section.partition("\n")[0]] = names.pop("study")
    return studies


@cache
def from_file(name):
    return certified(gg.Study.load(name))


def certified(study):
    result = gg.solve(study)
    assert result.status == "equilibrium", result.message
    return result


def changed(name, changes):
    return certified(gg.Study.load(name, changes))


def sold(result, product):
    trades = result.tables["trades"].query("product == @product")
    return trades.groupby("player")["quantity"].sum()


def test_the_page_has_all_six():
    assert len(MIXES) == 6
    assert sorted(from_python()) == MIXES


@pytest.mark.parametrize("name", MIXES)
def test_python_states_the_same_study_as_the_file(name):
    study = gg.Study.load(name)
    assert attrs.evolve(from_python()[name], title=study.title).to_data() == study.to_data()


@pytest.mark.reference
@pytest.mark.parametrize("name", MIXES)
def test_python_gives_the_same_certified_result_as_the_file(name):
    result = certified(from_python()[name])
    assert result.payoffs == pytest.approx(from_file(name).payoffs)
    assert result.metrics == pytest.approx(from_file(name).metrics, nan_ok=True)


@pytest.mark.reference
def test_consumers_cut_otherwise_than_aggregators_and_less_when_averse():
    name = "mix-consumers-congestion"
    cut = from_file(name).metrics["reduction_mwh"]
    assert cut != pytest.approx(changed("congestion-ieee14", {}).metrics["reduction_mwh"], rel=0.1)
    assert cut < 0.8 * changed(name, {"players.consumer-*.risk.weight": 0}).metrics["reduction_mwh"]


@pytest.mark.reference
def test_averse_retailers_buy_more():
    name = "mix-risky-congestion"
    neutral = changed(name, {"players.retailer-*.risk.weight": 0})
    assert from_file(name).metrics["reduction_mwh"] > 1.2 * neutral.metrics["reduction_mwh"]


@pytest.mark.reference
def test_retailers_earn_more_together_and_both_rules_share_it_all():
    result = from_file("mix-retailer-coalitions")
    worths = result.tables["worths"].set_index("coalition")["worth"]
    grand = "retailer-1+retailer-2+retailer-3"
    assert len(worths) == 7
    assert worths[grand] > 1.5 * sum(result.payoffs[name] for name in grand.split("+"))
    shares = result.tables["shares"].query("coalition == @grand").groupby("rule")["share"].sum()
    assert shares[["shapley", "nucleolus"]].tolist() == pytest.approx([worths[grand]] * 2)


@pytest.mark.reference
def test_strategic_sellers_hold_back_and_earn_more():
    name = "mix-microgrid-nodal"
    result, takers = from_file(name), changed(name, {"players.*.conduct": "price-taker"})
    assert sold(result, "energy").sum() < 0.9 * sold(takers, "energy").sum()
    assert all(result.payoffs[player] > takers.payoffs[player] for player in result.payoffs)


@pytest.mark.reference
def test_the_array_misjudges_the_retailers_payoff_by_the_error_reported():
    result = from_file("mix-taguchi-capacity")
    tree = gg.Study.load("capacity-ieee30", {"players.retailer.risk.weight": 1}).play()
    error, loss = (result.metrics[f"out_of_sample_{key}"] for key in ("error", "loss"))
    assert error > 0.01 * tree.payoffs["retailer"]
    assert loss > 0
    assert result.payoffs["retailer"] - error + loss == pytest.approx(tree.payoffs["retailer"])


@pytest.mark.reference
def test_risk_and_the_reduction_each_change_the_microgrids_commitments():
    def committed(result):
        decisions = result.tables["decisions"].query("decision == 'day_ahead'")
        return decisions.groupby(["player", "period"])["value"].mean()

    name = "mix-tree-microgrid"
    averse = committed(from_file(name))
    neutral = changed(name, {f"players.{n}.risk.weight": 0 for n in ("wind", "solar", "load")})
    for other in map(committed, (neutral, changed(name, {"uncertainty.keep": 1}))):
        assert (averse - other)["wind"].abs().sum() > 0.1 * other["wind"].sum()
