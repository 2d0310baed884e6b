import os
import shutil
import subprocess

import attrs
import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import gridgame as gg
import gridgame_report
from gridgame_report._network import positions
from report_pages import Page

NAME = '</script><script>document.title="run"</script><a href="x">=1+1 &amp;</a>'
KINDS = ["line", "step", "bar", "stack", "heatmap", "network", "distribution"]


def report(result):
    return gridgame_report.Report().files(result)["report.html"]


@pytest.fixture
def supply(monkeypatch):
    """Installs a plugin whose chart hook is the function given."""
    registry = gg.Registry.installed()
    monkeypatch.setattr(gg.Registry, "default", lambda: registry)
    return lambda hook: registry.add_plugin(
        f"charts-{len(registry.plugins)}",
        type("Plugin", (), {"gridgame_charts": staticmethod(gg.hookimpl(hook))}),
    )


@pytest.fixture(scope="module")
def solved():
    return gg.solve(gg.Study.load("cournot-3bus", {"title": NAME, "players.firm-1.name": NAME}))


def every_kind(result):
    data = pd.DataFrame({"name": [NAME, "b"], "other": ["b", "c"], "value": [1.0, 0.5]})
    titles = dict.fromkeys(["x_title", "y_title", "series_title", "caption"], NAME)
    for kind in KINDS:
        columns = {"x": "name", "y": "value", "series": "name"}
        if kind in ("heatmap", "network"):
            columns |= {"y": "other", "series": "value"}
        elif kind == "distribution":
            columns |= {"x": "value"}
        yield gg.Chart(kind=kind, title=f"{kind} {NAME}", data=data, **columns, **titles)


def test_it_opens_with_the_answer_then_the_certificate_then_who_gains(solved):
    text = Page(report(solved)).text
    parts = ["An equilibrium was found", "2,526 $", "Certificate", "Who gains", "Charts", "Tables"]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)


def test_a_loaded_result_has_the_same_report(solved, tmp_path):
    solved.save(tmp_path)
    assert report(gg.Result.load(tmp_path)) == (tmp_path / "report.html").read_text("utf-8")


def test_names_stay_text_and_nothing_is_fetched(solved, supply):
    supply(every_kind)
    page = Page(report(solved))
    assert NAME in page.text and {f"{kind} {NAME}" for kind in KINDS} <= page.figures.keys()
    assert [tag for tag, _ in page.elements].count("script") == len(page.figures) + 2
    assert not any({"src", "href"} & attributes.keys() for _, attributes in page.elements)
    assert "<" not in str(list(page.figures.values()))


def test_a_notebook_gets_the_summary_and_valid_figures(solved, supply):
    supply(every_kind)
    page = Page(solved._repr_html_())
    assert NAME in page.text and "2,525.88" in page.text
    assert not {"script", "a"} & {tag for tag, _ in page.elements}
    assert gridgame_report.figures(solved).keys() == Page(report(solved)).figures.keys()


def test_means_are_weighted_by_probability(supply):
    chances = pd.DataFrame({"scenario": [1, 2, 3], "probability": [1 / 6, 2 / 6, 3 / 6]})
    rows = chances.assign(price=[100.0, 0, 0], stage="equilibrium", product="energy", bus=None)
    tables = {
        "scenarios": chances,
        "prices": pd.concat([rows.assign(period=1), rows.assign(period=2)]),
        "profits": chances.assign(player="a", profit=[100.0, 0, 0]),
    }
    supply(lambda result: [gg.Chart(kind="bar", title="Mine", data=rows, x="stage", y="price")])
    page = Page(report(gg.Result(status="equilibrium", payoffs={"a": 1.0}, tables=tables)))
    assert "expected energy price is 16.67" in page.text
    assert page.figures["Energy price by period"]["data"][0]["y"] == pytest.approx([100 / 6] * 2)
    assert page.figures["Mine"]["data"][0]["y"] == pytest.approx([100 / 6])
    curve = page.figures["Distribution of profit"]["data"][0]
    assert (curve["x"], curve["y"]) == ([0, 0, 100], pytest.approx([0, 5 / 6, 1]))


def test_a_broken_hook_or_chart_costs_only_itself(solved, supply):
    whole = Page(report(solved)).figures
    supply(lambda result: 1 / 0)
    data = pd.DataFrame({"a": [1]})
    supply(lambda result: [gg.Chart(kind="bar", title="Odd", data=data, x="a", y="b"), None])
    page = Page(report(solved))
    assert page.figures == whole and "ZeroDivisionError" in page.text and "'Odd'" in page.text


def test_a_bare_game_and_an_infeasible_one():
    a, b = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    agents = [gg.Agent(n, decisions=[q], payoff=(90 - a - b) * q) for n, q in [("a", a), ("b", b)]]
    assert "Every player's payoff is 900" in Page(report(gg.solve(gg.Game(agents)))).text
    result = gg.solve(gg.Game(agents, shared=[a + b <= -1]))
    text = Page(report(result)).text
    assert "Infeasible" in text and result.message in text and "Certificate" not in text


def test_a_point_that_fails_its_check_is_not_called_an_equilibrium(solved):
    gains, tolerances = {"large": 9.0, "small": 2.0}, {"large": 10.0, "small": 1.0}
    failing = gg.Certificate(gains=gains, tolerances=tolerances)
    result = attrs.evolve(solved, status="no-equilibrium-found", certificate=failing)
    text = Page(report(result)).text
    assert "No equilibrium was found" in text and "An equilibrium was found" not in text
    assert "Not within the tolerance of 1 $ for small" in text


def test_a_study_without_players_claims_no_equilibrium():
    metrics = {"lole_hours": 9.394, "lole_hours_error": 0.01, "eens_mwh": 1176.0}
    text = Page(report(gg.Result(status="equilibrium", metrics=metrics))).text
    assert "no equilibrium to check" in text and "9.39 \u00b1 0.01" in text
    assert "lost for 9.39, with 1,176 not served" in text and "Certificate" not in text


def test_a_period_without_a_price_is_a_gap():
    prices = pd.DataFrame({"period": ["a", "b", "c"], "price": [5, np.nan, 7]})
    prices = prices.assign(stage="day-ahead", product="energy", bus=None)
    page = Page(report(gg.Result(status="equilibrium", tables={"prices": prices})))
    assert page.figures["Day-ahead energy price by period"]["data"][0]["y"] == [5, None, 7]


def test_winners_are_not_folded_away_behind_larger_losers():
    payoffs = {f"buyer-{n}": -100.0 - n for n in range(20)} | {"seller": 1.0}
    text = Page(report(gg.Result(status="equilibrium", payoffs=payoffs))).text
    assert text.index("\nseller\n") < text.index("other players")


def test_work_cut_short_is_said_at_the_top():
    result = gg.solve(gg.Study.load("adequacy-rts79"), time_limit=0)
    text = Page(report(result)).text
    assert text.index("stopped at the time limit") < text.index("Key figures")


def test_dispatch_and_state_of_charge_follow_the_prices():
    market = {"kind": "pool", "demand": [{"intercept": [20, 100], "slope": 1}]}
    players = [
        {"kind": "generator", "name": "unit", "quadratic_cost": 0.5, "capacity": 100},
        {"kind": "storage", "name": "store", "energy": 4, "max_charge": 9, "initial_level": 0},
    ]
    study = gg.Study.from_data({"periods": 2, "market": market, "players": players})
    figures = Page(report(gg.solve(study))).figures
    assert figures["State of charge"]["data"][0]["y"] == pytest.approx([4, 0], abs=1e-5)
    assert figures["Dispatch"]["data"][1]["y"] == pytest.approx([-4, 4], abs=1e-5)


def test_a_ring_is_drawn_as_a_ring():
    places = positions(np.array([(n, (n + 1) % 12) for n in range(12)]), 12)
    radii = np.linalg.norm(places - places.mean(axis=0), axis=1)
    assert radii == pytest.approx(radii.mean(), rel=0.01)


def test_a_large_network_is_cut_to_its_congestion(supply):
    chain = pd.DataFrame({"a": range(2000), "b": range(1, 2001), "loading": 0.1})
    chain.loc[1500, "loading"] = 1.0
    chart = gg.Chart(kind="network", title="Grid", data=chain, x="a", y="b", series="loading")
    supply(lambda result: [chart])
    buses = Page(report(gg.Result(status="equilibrium"))).figures["Grid"]["data"][-1]["text"]
    assert len(buses) <= 300 and set(buses) == {"", "1500", "1501"}


@pytest.mark.reference
def test_a_browser_draws_every_chart_and_runs_no_name(solved, supply, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        pytest.skip("no Chromium on PATH")
    supply(every_kind)
    solved.save(tmp_path / "out")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking "
    flags += "disable-component-update disable-sync enable-logging=stderr dump-dom"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path}/p"]
    address = (tmp_path / "out/report.html").as_uri()
    done = subprocess.run([*command, address], capture_output=True, encoding="utf-8", timeout=170)
    page = Page(done.stdout)
    classes = [(attributes.get("class") or "").split() for _, attributes in page.elements]
    assert sum("js-plotly-plot" in found for found in classes) == len(page.figures) > len(KINDS)
    assert page.text.strip().startswith(NAME) and "a" not in {tag for tag, _ in page.elements}
    # Far more often than in the page as written, since axes and legends now show it too.
    assert page.text.count(NAME) > Page(report(solved)).text.count(NAME) + 2 * len(KINDS)
    assert "CONSOLE" not in done.stderr
