"""The analysis, on a market whose payoffs are scripted."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

import attrs
import numpy as np
import pandas as pd
import pytest

import gridgame as gg
from gridgame_coalitions import Coalitions, merge
from gridgame_coalitions._plugin import gridgame_charts
from gridgame_risk import CVaR, MeanCVaR, WorstCase
from scripted_market import OPENED, Scripted, Trader

TALMUD = {"a": 0, "b": 0, "c": 0, "a+b": 0, "a+c": 0, "b+c": 100, "a+b+c": 200}


def study(names="abc", pay=(), trouble=(), **analysis):
    return gg.Study(
        market=Scripted(pay=dict(pay), trouble=dict(trouble)),
        players=[Trader(name=name, quantity=size + 1) for size, name in enumerate(names)],
        analyses=[Coalitions(**analysis)],
    )


def shares(result, structure, rule, column="share"):
    table = result.tables["shares"]
    return list(table[(table.structure == structure) & (table.rule == rule)][column])


def structures(result):
    return result.tables["structures"].set_index("structure")


def test_each_rule_shares_the_talmud_game():
    result = gg.solve(study(pay=TALMUD))
    assert shares(result, "a+b+c", "nucleolus") == pytest.approx([50, 75, 75])
    assert shares(result, "a+b+c", "shapley") == pytest.approx([100 / 3, 250 / 3, 250 / 3])
    assert shares(result, "a+b+c", "proportional") == pytest.approx([100 / 3, 200 / 3, 100])
    assert shares(result, "b+c", "shapley") == pytest.approx([0, 50, 50])
    grand = result.tables["coalitions"].set_index("coalition").loc["a+b+c"]
    assert (grand.least_core_excess, grand.core_nonempty) == (pytest.approx(-50), True)
    assert list(structures(result).query("stable == True").index) == ["a+b+c"]
    assert result.metrics["best_gain_from_merging"] == 200


def test_shares_outside_the_core_are_marked():
    result = gg.solve(study(pay={**TALMUD, "a": 90}))
    assert shares(result, "a+b+c", "proportional", "in_core") == [False] * 3
    assert shares(result, "a+b+c", "nucleolus", "in_core") == [True] * 3
    assert shares(result, "a+b+c", "proportional", "gain")[0] == pytest.approx(100 / 3 - 90)


def test_no_structure_is_solved_twice_and_the_count_is_known_beforehand():
    OPENED.clear()
    every = study("abcd")
    assert "15 equilibria" in every.analyses[0].check(every)[0]
    assert OPENED == []
    result = gg.solve(every)
    assert len(OPENED) == len(set(OPENED)) == 15
    prices = result.tables["structure_prices"].set_index("structure").price
    assert (len(prices), prices["no coalition"], prices["a+b | c+d"]) == (15, 2.5, 5)
    assert result.tables["structure_metrics"].set_index("structure").firms["a+c"] == 3
    assert result.units["structure_prices.price"] == "$/MWh"
    assert result.units["structure_metrics.firms"] == "MW"


def test_listed_structures_bring_only_the_worths_that_they_need():
    result = gg.solve(study("abcde", structures=[[["c", "a", "b"], ["d", "e"]], [["a"]]]))
    assert set(structures(result).index) == {"no coalition", "a+b+c | d+e", "a+b", "a+c", "b+c"}
    assert set(result.tables["shares"].structure) == {"no coalition", "a+b+c | d+e"}
    assert structures(result).stable["a+b+c | d+e"] is None
    assert shares(result, "a+b+c | d+e", "shapley") == pytest.approx([3, 3, 3, 2, 2])


@pytest.mark.parametrize(
    ("outsiders", "worth"), [("single", 5), ("merged", 6), ("worst", 2), ("best", 9)]
)
def test_a_worth_depends_on_how_outsiders_group(outsiders, worth):
    pay = {"a": 5, "a/b+c+d": 6, "a/b+c": 2, "a/c+d": 9}
    result = gg.solve(study("abcd", pay, outsiders=outsiders, structures="grand"))
    assert result.tables["worths"].set_index("coalition").worth["a"] == worth


@pytest.mark.parametrize(
    ("trouble", "status"),
    [
        ("gain", "no-equilibrium-found"),
        ("InfeasibleError", "infeasible"),
        ("SolverError", "solver-failed"),
        ("InputError", "refused"),
    ],
)
def test_a_structure_without_an_equilibrium_is_never_counted_as_zero(trouble, status):
    losses = {name: -10 * name.count("+") - 20 for name in TALMUD}
    result = gg.solve(study(pay=losses, trouble={"a+b": trouble}))
    table = structures(result)
    assert table.status["a+b"] == status
    assert np.isnan(table.members_payoff["a+b"])
    assert result.metrics["best_members_payoff"] == -40
    assert result.metrics["structures_without_equilibrium"] == 1
    assert np.isnan(shares(result, "a+b+c", "shapley") + shares(result, "a+b", "nucleolus")).all()
    assert sum(shares(result, "a+b+c", "proportional")) == pytest.approx(-40)
    assert table.stable["a+b+c"] is None
    assert "a+b" not in set(result.tables["structure_prices"].structure)
    assert "1 of 5 structures have no certified equilibrium" in result.notes[0]


def test_a_coalition_that_loses_splits_and_gets_the_prenucleolus():
    result = gg.solve(study("ab", {"a": 4, "b": 2, "a+b": 5}))
    assert shares(result, "a+b", "nucleolus") == pytest.approx([3.5, 1.5])
    assert list(structures(result).stable) == [True, False]
    assert structures(result).improved_by["a+b"] == "no coalition"
    assert "prenucleolus" in result.notes[-1]


def test_rounding_is_no_reason_to_merge():
    assert all(structures(gg.solve(study("ab", {"a+b": 2 + 1e-9}))).stable)


@pytest.mark.parametrize(
    ("quantities", "expected"),
    [([(-1, -1), (-2, -4)], [1, 3]), ([(2, -5), (3, 3)], [1, 3]), ([(0, 0), (0, 0)], [2, 2])],
    ids=["buyers", "storage", "idle"],
)
def test_proportional_shares_follow_energy_supplied_or_else_bought(quantities, expected):
    players = [Trader(name=name, quantity=q) for name, q in zip("ab", quantities, strict=True)]
    result = gg.solve(attrs.evolve(study(), players=players, periods=2))
    assert shares(result, "a+b", "proportional") == pytest.approx(expected)


def test_proportional_shares_weigh_scenarios_and_hours():
    weather = gg.Scenarios({"wind": [[6, 0], [0, 2]]}, [0.25, 0.75])
    firm = gg.Coalition(name="a", members=[Trader(name="mill", quantity="wind")])
    windy = attrs.evolve(
        study(), players=[firm, Trader(name="b")], periods=2, hours=(1, 3), uncertainty=weather
    )
    first, second = shares(gg.solve(windy), "a+b", "proportional")
    assert first / second == pytest.approx((0.25 * 6 + 0.75 * 2 * 3) / 4)


def test_sampling_reaches_more_players_than_the_exact_rules():
    many = study("abcdefghijkl", structures="grand", rules=["sampled-shapley"], samples=2)
    result = gg.solve(many)
    grand = "+".join("abcdefghijkl")
    # Worth is the square of size, so an order and its reverse average to the exact value.
    assert shares(result, grand, "sampled-shapley") == pytest.approx([12] * 12)
    assert shares(result, grand, "sampled-shapley", "standard_error") == pytest.approx([0] * 12)
    assert result.metrics["structures_evaluated"] <= 42


@pytest.mark.parametrize(
    ("count", "analysis", "words"),
    [
        (7, {}, "max_equilibria: is 250, and the analysis needs 877 equilibria. Raise"),
        (4, {"max_equilibria": 11, "structures": "grand"}, "needs 12 equilibria"),
        (300, {}, "more than 10\\^15"),
        (30, {"structures": "grand"}, "at least 20,251"),
        (3, {"players": ["p0", "p11"]}, "players: got the player 'p11'; did you mean 'p1'"),
        (3, {"players": ["p0"]}, "expected at least two"),
        (3, {"structures": [[["p0", "p1"], ["p1", "p2"]]]}, r"structures\[1\]: got 'p1' twice"),
        (3, {"rules": ["shaply"]}, "did you mean 'shapley'"),
    ],
)
def test_refusals_come_before_anything_is_solved(count, analysis, words):
    OPENED.clear()
    with pytest.raises(gg.InputError, match=words):
        gg.solve(study([f"p{index}" for index in range(count)], **analysis))
    assert OPENED == []


def test_an_unknown_table_is_named():
    with pytest.raises(gg.InputError, match="did you mean 'trades'"):
        gg.solve(study(tables=["trade"]))


def test_structures_left_at_the_time_limit_are_marked():
    base = study()
    found = Coalitions().analyse(base, base.play(), gg.Run(deadline=time.monotonic() - 1))
    assert list(found.tables["structures"].status) == ["equilibrium", *["not-solved"] * 4]


def test_price_takers_stay_out_unless_listed():
    players = [*study("ab").players, Trader(name="load", conduct="price-taker")]
    table = structures(gg.solve(attrs.evolve(study(), players=players)))
    assert list(table.index) == ["no coalition", "a+b"]
    assert list(table.all_payoff - table.members_payoff) == [1, 1]


def test_a_merged_player_has_the_strongest_conduct_and_the_least_aversion():
    mild = MeanCVaR(confidence=0.9, weight=0.2)
    players = [
        Trader(name="a", conduct="price-taker", risk=WorstCase()),
        Trader(name="b", risk=mild),
        Trader(name="c", conduct="leader", risk=CVaR(confidence=0.9)),
        Trader(name="d"),
    ]
    base = attrs.evolve(study(), players=players)
    first, second = merge(base, ["b", "a"], ["c", "d"]).players
    assert (first.name, first.conduct, first.risk) == ("a+b", "strategic", mild)
    assert (second.name, second.conduct, second.risk) == ("c+d", "leader", None)
    told = merge(base, ["c", "d"], conduct="price-taker", risk=mild).players[-1]
    assert (told.conduct, told.risk) == ("price-taker", mild)
    assert merge(base, ["a"], conduct="leader") == base


def test_workers_give_the_same_tables():
    base = study(pay=TALMUD, trouble={"a+c": "SolverError"})
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as workers:
        there = gg.solve(base, run=gg.Run(executor=workers))
    for name, table in gg.solve(base).tables.items():
        pd.testing.assert_frame_equal(there.tables[name], table)


def test_charts_are_drawn_from_a_saved_result(tmp_path):
    result = gg.solve(study(pay=TALMUD, trouble={"a+c": "gain"}))
    (tmp_path / "result.json").write_text(result.to_json())
    charts = gridgame_charts(gg.Result.load(tmp_path))
    assert "Shares in a+b+c" in [chart.title for chart in charts]
    for chart in charts:
        assert chart.data[chart.y].notna().all()
        assert {chart.x, chart.series or chart.x} <= set(chart.data)
    assert gridgame_charts(gg.Result(status="equilibrium")) == []


def test_a_loss_within_rounding_does_not_switch_to_the_prenucleolus():
    pay = {"a": 1, "b": 1, "c": 1, "a+b": 9, "a+c": 2, "b+c": 2, "a+b+c": 3 - 1e-7}
    assert shares(gg.solve(study(pay=pay)), "a+b+c", "nucleolus") == pytest.approx([1, 1, 1])
