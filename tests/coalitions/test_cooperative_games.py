"""Shapley values, cores and nucleoli against published games, closed forms and their laws."""

import json
from itertools import combinations, permutations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import gridgame as gg
from gridgame_coalitions import in_core, least_core, nucleolus, sampled_shapley, shapley

PUBLISHED = json.loads(Path(__file__).with_name("published_games.json").read_text())


def groups(names):
    return [frozenset(c) for size in range(1, len(names) + 1) for c in combinations(names, size)]


def bankruptcy(estate, claims):
    return {
        group: max(0, estate - sum(claim for name, claim in claims.items() if name not in group))
        for group in groups(claims)
    }


@st.composite
def games(draw, most=5):
    """Small whole numbers, so that ties and degenerate programmes are common."""
    names = "abcdef"[: draw(st.integers(2, most))]
    return {group: draw(st.integers(-3, 6)) for group in groups(names)}


def players(values):
    return sorted(max(values, key=len))


@pytest.mark.parametrize("game", PUBLISHED, ids=lambda game: game["id"])
def test_published_games(game):
    sign = -1 if game["sense"] == "cost" else 1
    values = {frozenset(key.split(",")): sign * worth for key, worth in game["worths"].items()}
    found = {
        "shapley": shapley(values),
        "nucleolus": nucleolus(values),
        "prenucleolus": nucleolus(values, pre=True),
    }
    for rule, shares in found.items():
        in_order = [sign * shares[name] for name in players(values)]
        assert in_order == pytest.approx(game[rule], abs=game["tolerance"]), rule
    excess = least_core(values).excess
    assert excess == pytest.approx(game["least_core_max_excess"], abs=game["tolerance"])
    assert in_core(values, found["nucleolus"]) == game["core_nonempty"]
    assert in_core(values, found["shapley"]) == game["shapley_in_core"]


def test_a_coalition_that_is_tight_at_one_optimum_is_not_fixed():
    shares = nucleolus(bankruptcy(200, {"a": 100, "b": 200, "c": 300}))
    assert shares == pytest.approx({"a": 50, "b": 75, "c": 75})


@given(st.lists(st.integers(1, 50), min_size=2, max_size=9), st.floats(0.05, 0.95))
def test_the_nucleolus_of_a_bankruptcy_is_the_talmud_rule(claims, part):
    halves, estate = np.array(claims) / 2, part * sum(claims)
    caps = np.append(0, np.sort(halves))
    cap = np.interp(
        min(estate, sum(claims) - estate), [np.minimum(halves, c).sum() for c in caps], caps
    )
    awards = np.minimum(halves, cap) if part <= 0.5 else 2 * halves - np.minimum(halves, cap)
    shares = nucleolus(bankruptcy(estate, dict(zip("abcdefghi", claims, strict=False))))
    assert list(shares.values()) == pytest.approx(awards, abs=1e-6)


@given(games())
def test_shapley_is_efficient_and_is_the_mean_over_all_orders(values):
    names, worth = players(values), {frozenset(): 0, **values}
    added = {name: [] for name in names}
    for order in permutations(names):
        for place, name in enumerate(order):
            before = frozenset(order[:place])
            added[name].append(worth[before | {name}] - worth[before])
    shares = shapley(values)
    assert shares == pytest.approx({name: np.mean(steps) for name, steps in added.items()})
    assert sum(shares.values()) == pytest.approx(values[frozenset(names)])


@given(games())
def test_players_who_add_the_same_get_the_same(values):
    swap = {"a": "b", "b": "a"}
    even = {g: worth + values[frozenset(swap.get(n, n) for n in g)] for g, worth in values.items()}
    for shares in (shapley(even), nucleolus(even, pre=True)):
        assert shares["a"] == pytest.approx(shares["b"], abs=1e-8)


@given(games())
def test_a_player_who_adds_nothing_gets_nothing(values):
    joined = {g: values.get(g - {"null"}, 0) for g in groups([*players(values), "null"])}
    assert shapley(joined) == pytest.approx({**shapley(values), "null": 0})


@given(games(most=6), st.sampled_from([0, 0.5, 4]))
def test_the_nucleolus_lies_in_a_core_that_is_not_empty(values, spare):
    names = players(values)
    *parts, everyone = groups(names)
    members = np.array([[name in part for name in names] for part in parts], dtype=float)
    worths = np.array([values[part] for part in parts])
    least = linprog(np.ones(len(names)), -members, -worths, bounds=(None, None)).fun
    values = {**values, everyone: least + spare}
    shares = nucleolus(values)
    assert (members @ [shares[name] for name in names] >= worths - 1e-7).all()
    assert sum(shares.values()) == pytest.approx(least + spare, abs=1e-7)
    assert least_core(values).excess <= 1e-7 < least_core({**values, everyone: least - 1}).excess


@given(games(most=6))
def test_the_prenucleolus_meets_kohlbergs_criterion(values):
    """At each level, the coalitions with at least that excess are balanced."""
    names, shares = players(values), nucleolus(values, pre=True)
    excess = {g: values[g] - sum(shares[name] for name in g) for g in groups(names)[:-1]}
    for level in {round(amount, 8) for amount in excess.values()}:
        top = [group for group, amount in excess.items() if amount >= level - 1e-7]
        cover = [[*(name in group for group in top), -1] for name in names]
        balanced = linprog(
            np.zeros(len(top) + 1), A_eq=cover, b_eq=[0] * len(names), bounds=(1, None)
        )
        assert balanced.success


@given(games(), st.sampled_from([1e-6, 1e9]))
def test_the_unit_of_money_changes_nothing(values, unit):
    scaled = nucleolus({group: unit * worth for group, worth in values.items()}, pre=True)
    assert {n: x / unit for n, x in scaled.items()} == pytest.approx(
        nucleolus(values, pre=True), abs=1e-8
    )


def test_sampled_shares_miss_by_about_their_stated_error():
    costs = dict(zip(map(str, range(30)), np.arange(1.0, 31) ** 2, strict=True))
    # Littlechild and Owen: those who need a stretch of runway share its cost equally.
    exact = np.cumsum(np.diff([0, *costs.values()]) / np.arange(30, 0, -1))
    asked = []

    def runway(group):
        asked.append(group)
        return max(costs[name] for name in group)

    found = sampled_shapley(runway, costs, samples=600, seed=1)
    misses = (list(found.shares.values()) - exact) / list(found.errors.values())
    assert 0.6 < np.sqrt(np.mean(misses**2)) < 1.5
    assert sum(found.shares.values()) == pytest.approx(900)
    assert len(asked) == len(set(asked))


def test_one_player_keeps_everything():
    values = {frozenset(): 0, frozenset("a"): 3}
    assert shapley(values) == nucleolus(values) == least_core(values).shares == {"a": 3}


A, B, AB = groups("ab")


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({}, "is empty"),
        ({A: 1, AB: 3}, "no worth for {b}"),
        ({A: 1, frozenset("c"): 1, AB: 3}, "no worth for {b}"),
        ({("a",): 1}, "expected a frozenset"),
        ({A: 1, B: np.nan, AB: 3}, "nan for {b}"),
        ({A: 1, B: None, AB: 3}, "None for {b}"),
        ({A: 1, B: "x", AB: 3}, "expected numbers"),
        ({frozenset(): 1, A: 1, B: 1, AB: 3}, "empty set"),
        ({A: 2, B: 2, AB: 3}, "pre=True"),
    ],
)
def test_bad_values_are_named(values, words):
    with pytest.raises(gg.InputError, match=words):
        nucleolus(values)
