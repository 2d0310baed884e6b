import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridgame as gg
from gridgame.search import Search
from gridgame.search._deviation import CHECK_STREAM, explore
from numeric_games import alone, auction, best_retail_profit, cournot, retailer


def expired():
    return gg.Run(deadline=time.monotonic() - 1)


def search_deviation(game, name, point, run):
    search = Search(game, name, point, run, stream=CHECK_STREAM)
    explore(search, game.budget)
    return search


def test_an_equilibrium_passes_and_the_notes_count_the_deviations():
    game = cournot()
    found = gg.certify(game, {"a": [35.0], "b": [20.0]})
    assert found.passed
    assert found.method == "search"
    assert found.tolerances == pytest.approx({"a": 1.225, "b": 0.4})
    # The note gives the fewest and the most tried, once if they are the same.
    counts = [int(word.replace(",", "")) for word in found.notes[0].split() if word[0].isdigit()]
    counts = [counts[0], counts[-1]]
    # Each player's present move is also evaluated, once for the search and once for the scale.
    assert sum(counts) == sum(game.batches) - 4


@settings(max_examples=8)
@given(st.floats(0, 70), st.floats(0, 70))
def test_gains_off_equilibrium_are_those_of_the_best_responses(a, b):
    found = gg.certify(cournot(), {"a": [a], "b": [b]})
    assert found.gains["a"] == pytest.approx((a - (90 - b) / 2) ** 2, abs=1e-6)
    assert found.gains["b"] == pytest.approx((b - (75 - a) / 2) ** 2, abs=1e-6)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("start", [[0, 0, 0, 0], [100, 20, 145, 4], [18.41, 33.7, 141.99, 2]])
def test_gain_across_jumps_matches_brute_force(start, seed):
    found = search_deviation(retailer(), "a", {"a": np.array(start, float)}, gg.Run(seed=seed))
    assert found.payoff == pytest.approx(best_retail_profit()[1], rel=1e-5)
    assert found.best[2] == 141.99


@pytest.mark.parametrize("money", [1e-12, 1.0, 1e9])
def test_the_unit_of_money_changes_no_verdict(money):
    assert gg.certify(cournot(money), {"a": [35.2], "b": [20.0]}).passed
    assert not gg.certify(cournot(money), {"a": [36.5], "b": [20.0]}).passed
    zero_at_best = alone(lambda rows: -money * (rows[:, 0] - 0.3) ** 2, -1e6, 1e6)
    assert gg.certify(zero_at_best, {"a": [0.3 + 1e-8]}).passed
    assert not gg.certify(zero_at_best, {"a": [0.31]}).passed


def test_a_player_who_earns_nothing_may_still_gain():
    assert gg.certify(auction(), {"a": [11.99], "b": [12.0]}).passed
    found = gg.certify(auction(), {"a": [12.02], "b": [13.0]})
    assert found.gains == pytest.approx({"a": 0.97, "b": 0.01})
    assert len(found.failures) == 2


def test_a_narrow_gain_is_found_through_a_jump_or_a_suggestion():
    def spike(rows):
        return 1.0 + ((rows[:, 0] > 0.61803) & (rows[:, 0] < 0.618031))

    point = {"a": [0.2]}
    assert gg.certify(alone(spike, 0, 1), point).max_gain == 0
    assert gg.certify(alone(spike, 0, 1, jumps=lambda *_: [[0.61803]]), point).max_gain == 1
    overshoot = [np.array([0.2 + 2 * 0.4180305])]
    assert gg.certify(alone(spike, 0, 2, suggestions=overshoot), point).max_gain == 1


def test_small_gains_in_many_decisions_add_up():
    best = np.random.default_rng(0).uniform(0.3, 0.7, 200)
    game = alone(lambda rows: 5000 - ((rows - best) ** 2).sum(axis=1), np.zeros(200), np.ones(200))
    start = best + np.random.default_rng(1).choice([-0.25, 0.25], 200)
    assert gg.certify(game, {"a": start}).max_gain == pytest.approx(12.5, rel=1e-3)


def test_a_transfer_is_found_where_the_total_is_fixed():
    def payoff(rows):
        return np.where(np.abs(rows.sum(axis=1) - 2) < 1e-9, rows @ [1, 2, 3, 4], -np.inf)

    found = gg.certify(alone(payoff, np.zeros(4), np.ones(4)), {"a": np.full(4, 0.5)})
    assert 1 < found.max_gain <= 2 + 1e-6


@pytest.mark.parametrize(("size", "budget"), [(1, 16), (4, 60), (100, 100), (2000, 150)])
def test_the_budget_is_kept(size, budget):
    box = np.zeros(size), np.ones(size)
    game = alone(lambda rows: np.sin(9 * rows).sum(axis=1), *box, suggestions=box, budget=budget)
    found = search_deviation(game, "a", {"a": box[0]}, gg.Run())
    assert found.gain > 0
    assert sum(game.batches) - 1 == found.tried <= budget
    assert ("too few" in gg.certify(game, {"a": box[0]}).notes[0]) == (size >= 100)


@pytest.mark.parametrize("bad", [-np.inf, np.nan])
def test_a_point_without_a_payoff_fails(bad):
    assert not gg.certify(alone(lambda rows: np.full(len(rows), bad), 0, 1), {"a": [0.5]}).passed


@pytest.mark.parametrize(("value", "violation"), [(1.5, 0), (0.55, 0), (0.5, 0.1), (0.5, np.nan)])
def test_a_violation_of_a_bound_a_tick_or_a_constraint_fails(value, violation):
    game = alone(lambda rows: np.ones(len(rows)), 0, 1, 0.1)
    game.violation = lambda point: violation
    assert "violated" in gg.certify(game, {"a": [value]}).failures[0]


def test_the_time_limit_shortens_only_a_check_that_fails():
    point = {"a": [35.0], "b": [20.0]}
    assert gg.certify(cournot(), point, expired()) == gg.certify(cournot(), point)
    game = cournot()
    found = gg.certify(game, {"a": [5.0], "b": [20.0]}, expired())
    assert not found.passed
    assert "time limit" in found.notes[0]
    assert sum(game.batches) < 20


@pytest.mark.parametrize(
    ("point", "message"),
    [
        ({"a": [1.0]}, "point.b: got 0"),
        ({"a": [1.0, 2.0], "b": [1.0]}, "point.a: got 2 finite numbers, expected 1"),
        ({"a": [1.0], "B": [1.0]}, "did you mean 'b'"),
    ],
)
def test_a_malformed_point_is_refused(point, message):
    with pytest.raises(gg.InputError, match=message):
        gg.certify(cournot(), point)
