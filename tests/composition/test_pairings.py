"""Every registered kind in every market: it solves, or is refused first with a reason."""

import re

import pytest

import gridgame as gg
from pairing_samples import HOSTS, SAMPLES
from pairings import CONDUCTS, host, kinds, paired, refusal, sample, solve

#: Solved by search, which takes about a second a study.
SEARCHED = ("congestion", "capacity")
NOT_SOLD_ELSEWHERE = {"capacity-customer", "capacity-retailer"}
NEED_SCENARIOS = {"frontier", "out-of-sample", "value-of-information"}
#: All that a market may refuse at the default conduct. Anything else has to solve.
REFUSED = {
    "congestion": NOT_SOLD_ELSEWHERE,
    "pool, one node": {*NOT_SOLD_ELSEWHERE, "retailer", "adequacy"},
    "pool, network": NOT_SOLD_ELSEWHERE,
    "capacity": {"grid", "load", "retailer"},
    "incentive": {*NOT_SOLD_ELSEWHERE, "retailer", "adequacy"},
    "microgrid, staged": {*NOT_SOLD_ELSEWHERE, "retailer", "adequacy", *NEED_SCENARIOS},
    "microgrid, pool": {*NOT_SOLD_ELSEWHERE, "retailer", "adequacy"},
}


def cells(role, slow=SEARCHED):
    return [
        pytest.param(kind, market, marks=[pytest.mark.reference] * (market in slow))
        for market in HOSTS
        for kind in kinds(role)
    ]


def assert_explained(error, data):
    """It points into the study, speaks in a sentence, and is what solving would say too."""
    assert error.place[0] in data
    assert len(error.message.split()) >= 8
    assert not re.search(r"var\d|DCP|cvxpy|None|Error|shape|\bnan\b|<", error.message)
    with pytest.raises(gg.InputError, match=re.escape(error.message)):
        solve(data)


def certified(data):
    result = solve(data)
    assert result.status == "equilibrium", result.message
    assert result.certificate.passed
    assert result.payoffs.keys() == {player["name"] for player in data["players"]}
    return result


def solved_or_refused(role, kind, market):
    data = paired(role, kind, market)
    error = refusal(data)
    assert (error is not None) == (kind in REFUSED[market]), error
    if error is None:
        return certified(data)
    assert_explained(error, data)
    return None


@pytest.mark.parametrize("role", SAMPLES)
def test_every_kind_has_a_sample(role):
    assert kinds(role) == sorted(SAMPLES[role])


def test_every_market_has_a_study():
    assert set(kinds("market")) == {study["market"]["kind"] for study in HOSTS.values()}


@pytest.mark.parametrize(("kind", "market"), cells("player"))
def test_players(kind, market):
    if result := solved_or_refused("player", kind, market):
        assert "guest" in set(result.tables["trades"]["player"])


@pytest.mark.reference
@pytest.mark.parametrize("conduct", CONDUCTS)
@pytest.mark.parametrize("market", HOSTS)
@pytest.mark.parametrize("kind", kinds("player"))
def test_players_of_any_conduct(kind, market, conduct):
    data = paired("player", kind, market, conduct=conduct)
    if error := refusal(data):
        assert_explained(error, data)
    elif gg.Study.from_data(data) != gg.Study.from_data(paired("player", kind, market)):
        certified(data)


@pytest.mark.reference
def test_a_pairing_whose_best_responses_cycle_stops_and_says_so():
    data = paired("player", "coalition", "congestion")
    result = solve(
        data | {"uncertainty": sample("uncertainty", "listed"), "solver": {"kind": "guided"}}
    )
    assert result.status == "no-equilibrium-found"
    assert "cycle" in result.message


@pytest.mark.parametrize(("kind", "market"), cells("uncertainty"))
def test_uncertainties(kind, market):
    assert len(gg.Study.from_data(paired("uncertainty", kind, market)).setting().scenarios) > 1
    assert solved_or_refused("uncertainty", kind, market)


@pytest.mark.parametrize(("kind", "market"), cells("risk"))
def test_risk_measures(kind, market):
    study = gg.Study.from_data(paired("risk", kind, market))
    outcome = study.play()
    assert outcome.certificate.passed, outcome.certificate.failures
    profits, chances = outcome.profits["first"], outcome.exchange.setting.scenarios.probabilities
    measured = study.players[0].risk.value(profits, chances)
    assert outcome.payoffs["first"] + outcome.exchange.baseline("first") == pytest.approx(measured)
    if kind != "expectation" and len(chances) > 1:
        assert measured < chances @ profits.sum(axis=1) - 1e-3


@pytest.mark.parametrize(("kind", "market"), cells("analysis", slow=HOSTS))
def test_analyses(kind, market):
    if result := solved_or_refused("analysis", kind, market):
        assert any(name.startswith(kind.replace("-", "_")[:8]) for name in result.tables)
        assert not [note for note in result.notes if note.startswith("No figures")]
        for table in result.tables.values():
            assert set(table.get("status", [])) <= {"equilibrium"}


@pytest.mark.parametrize(
    "market",
    [pytest.param(name, marks=[pytest.mark.reference] * (name in SEARCHED)) for name in HOSTS],
)
def test_a_scenario_of_probability_zero_changes_nothing(market):
    listed = sample("uncertainty", "listed")
    padded = listed | {"values": {"level": [0.9, 50, 1.1]}, "probabilities": [0.4, 0, 0.6]}
    result = certified(host(market, uncertainty=padded))
    assert result.payoffs == pytest.approx(certified(host(market, uncertainty=listed)).payoffs)
    assert any("probability 0 are left out (2)" in note for note in result.notes)
