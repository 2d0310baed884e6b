import numpy as np
import pandas as pd
import pytest

import gridgame as gg
from gridgame._cli import main
from gridgame._cli._sweep import parse_axes
from report_pages import Page
from sweep_probe import cournot_payoff, write_study

COST = "players.a.cost"


@pytest.fixture
def study(tmp_path):
    return write_study(tmp_path / "study")


def test_every_combination_matches_the_closed_form(study):
    found = gg.sweep(study, {COST: np.array([10, 25]), "players.b.cost": (20, 30)})
    pairs = [(10, 20), (10, 30), (25, 20), (25, 30)]
    assert list(found.table[list(found.keys)].itertuples(index=False, name=None)) == pairs
    assert list(found.table["payoffs.a"]) == pytest.approx([cournot_payoff(*p) for p in pairs])
    prices = [(100 + a + b) / 3 for a, b in pairs]
    assert list(found.table["prices.energy.equilibrium"]) == pytest.approx(prices)
    assert found.units["payoffs.a"] == "$" and found.exit_code == 0
    assert found.result(4).payoffs["b"] == pytest.approx(cournot_payoff(30, 25))


def test_a_study_object_sweeps_like_its_file(study):
    found = gg.sweep(gg.Study.load(study), {COST: [15]}, changes={"players.b.cost": 12})
    assert found.table["payoffs.a"][0] == pytest.approx(cournot_payoff(15, 12))


def test_a_bad_value_is_recorded_and_the_rest_go_on(study, tmp_path):
    found = gg.sweep(study, {"players.a.capacity": [-1, 500]}, out=tmp_path / "out")
    table = pd.read_csv(tmp_path / "out/sweep.csv")
    assert list(table["status"]) == ["bad-input", "equilibrium"] and found.exit_code == 4
    assert "capacity" in table["message"][0] and table["message"][0] in repr(found)
    assert gg.Result.load(tmp_path / "out" / table["folder"][1]).status == "equilibrium"
    with pytest.raises(gg.GridgameError, match="point 1 has no result"):
        found.result(1)


def test_run_again_it_solves_only_what_is_missing_or_changed(study, tmp_path):
    out = tmp_path / "out"
    first = gg.sweep(study, {COST: [10, 11]}, out=out)
    table = (out / "sweep.csv").read_bytes()
    assert gg.sweep(study, {COST: [10, 11]}, out=out).reused == 2
    assert (out / "sweep.csv").read_bytes() == table

    (out / first.table["folder"][0] / "result.json").write_text('{"format": 1, "sta')
    assert gg.sweep(study, {COST: [9, 10, 11]}, out=out).reused == 1

    write_study(study.parent, intercept=130)
    changed = gg.sweep(study, {COST: [10]}, out=out)
    assert changed.reused == 0
    assert changed.table["payoffs.a"][0] == pytest.approx(cournot_payoff(10, 20, 130))


def test_other_versions_or_another_time_limit_are_other_inputs(study, tmp_path, monkeypatch):
    gg.sweep(study, {COST: [10]}, out=tmp_path / "out")
    assert gg.sweep(study, {COST: [10]}, out=tmp_path / "out", time_limit=99).reused == 0
    monkeypatch.setattr("gridgame._result._versions", lambda: {"gridgame": "99"})
    assert gg.sweep(study, {COST: [10]}, out=tmp_path / "out").reused == 0


@pytest.mark.parametrize(
    ("vary", "said"),
    [
        (["players.a.cots=1,2"], "did you mean 'cost'"),
        (["players.aa.cost=1,2"], "--vary players.aa.cost: players has no entry 'aa'"),
        (["players.a.capacity=-1,5", "market.slop=1"], "unknown key 'slop'"),
        (["players.a.capacity=-1,-2"], "got -1"),
        (["seed"], "expected KEY=V1,V2"),
        (["seed=1,,2"], "expected KEY=V1,V2"),
        (["seed=1", "seed=2"], "twice"),
        ([f"{key}={','.join('1' * 22)}" for key in "abc"], "10,648 points"),
    ],
)
def test_a_senseless_sweep_is_refused_before_any_work(study, tmp_path, capsys, vary, said):
    flags = [f"--vary={axis}" for axis in vary]
    assert main(["sweep", str(study), *flags, "--out", str(tmp_path / "out")]) == 2
    assert said in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_commas_inside_a_value_do_not_split_it():
    assert parse_axes(['k=1,ac,[1,2],"a,b",{x=1,y=2},true']) == {
        "k": [1, "ac", [1, 2], "a,b", {"x": 1, "y": 2}, True]
    }


@pytest.mark.parametrize("held", ["notes.txt", "points/mine.csv", "a result"])
def test_a_folder_that_holds_something_else_is_refused(study, tmp_path, held):
    (tmp_path / "out/points").mkdir(parents=True)
    if held == "a result":
        gg.Result(status="infeasible").save(tmp_path / "out", overwrite=True)
    else:
        (tmp_path / "out" / held).touch()
    with pytest.raises(gg.InputError, match="--overwrite"):
        gg.sweep(study, {COST: [10]}, out=tmp_path / "out")


def test_the_report_compares_equilibria_and_names_the_rest(study, tmp_path):
    vary = {"players.a.capacity": [20, -1, 10], "title": ["<b>", "=1+1"]}
    gg.sweep(study, vary, out=tmp_path / "out")
    page = Page((tmp_path / "out/report.html").read_text("utf-8"))
    assert "4 of 6 points" in page.text and "Point 3 (-1, <b>), bad-input" in page.text
    line = page.figures["Payoff of a"]["data"][0]
    # At its capacity q the firm earns (100 - q - (80 - q) / 2 - 10) q in each period.
    assert (line["name"], line["x"], line["y"]) == ("&lt;b&gt;", [-1, 10, 20], [None, 900, 1600])
    assert ",'=1+1," in (tmp_path / "out/sweep.csv").read_text()
