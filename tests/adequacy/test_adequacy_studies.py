"""The test systems' figures are separate calculations; Billinton and Allan print the first."""

import json
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pytest

import gridgame as gg
from adequacy_oracle import least_shed
from gridgame._cli import main
from gridgame_network import AdequacyAnalysis, Outages, assess_adequacy

GENERATION = {
    "adequacy-rts79": (
        0.0845780608260139,
        9.39417548945476,
        1.3688629055236703,
        14.693677950619758,
        1176.2984600448208,
    ),
    "adequacy-rbts": (
        0.0083416068208071,
        1.091560472738546,
        0.14694612126990392,
        0.09397894338677948,
        9.861350703887886,
    ),
}
#: Estimates by plain sampling, with their standard errors.
SAMPLED = {
    "adequacy-rts79": {"lolp_at_peak": (0.084647, 8.3e-6), "edns_mw_at_peak": (14.703, 0.0012)},
    "adequacy-rbts": {
        "lolp_at_peak": (0.0097378, 1.2e-5),
        "edns_mw_at_peak": (0.11959, 0.00022),
        "lole_hours": (10.887, 0.092),
        "eens_mwh": (130.2, 1.1),
    },
}


def analysis(name):
    return gg.Study.load(name).analyses[0]


@pytest.mark.parametrize("name", GENERATION)
def test_generation_alone_is_exact(name):
    stated, intact = analysis(name), Outages(method="enumeration", depth=0)
    found = assess_adequacy(stated.network, stated.load_curve, outages=intact).generation
    assert attrs.astuple(found) == pytest.approx(GENERATION[name], rel=1e-10)


@pytest.mark.reference
@pytest.mark.parametrize("name", SAMPLED)
def test_the_command_gives_composite_indices_within_sampling_error(name, capsys):
    assert main(["adequacy", name, "--json"]) == 0
    metrics = json.loads(capsys.readouterr().out)["metrics"]
    assert metrics["lole_hours"] == pytest.approx(GENERATION[name][1])
    for index, (value, error) in SAMPLED[name].items():
        both = np.hypot(error, metrics[f"composite_{index}_error"])
        assert metrics[f"composite_{index}"] == pytest.approx(value, abs=3 * both)


def test_line_7_8_of_the_rts_binds_below_the_peak():
    """Bus 7 has 300 MW for 125 MW of load and one 175 MW line, which is just enough at the peak."""
    network = analysis("adequacy-rts79").network
    large = [at for at, unit in enumerate(network.generators) if unit.capacity == 400]
    assert 0.912 * 2850 < 3405 - 800
    assert least_shed(network, 0.912, units_out=large) == pytest.approx(0.912 * 2725 - 2480)


@pytest.mark.reference
def test_the_rts_year_agrees_with_a_convolution_that_knows_line_7_8():
    stated = analysis("adequacy-rts79")
    network = stated.network
    levels, hours, _ = stated.load_curve.durations(2850)
    rest = np.ones(1)
    for unit in (unit for unit in network.generators if unit.bus != 7):
        size, rate = int(unit.capacity), unit.outage_rate
        rest = np.convolve(rest, [rate, *[0] * (size - 1), 1 - rate])
    lole = 0.0
    for running, chance in enumerate([0.04**3, 3 * 0.96 * 0.04**2, 3 * 0.96**2 * 0.04, 0.96**3]):
        needed = 2725 * levels - np.minimum(100 * running - 125 * levels, 175)
        lole += chance * hours @ rest.cumsum()[np.ceil(needed - 1e-6).astype(int) - 1]
    found = assess_adequacy(network, stated.load_curve)
    # Outages of lines add what they add when line 7-8 has no rating.
    unrated = assess_adequacy(network.with_limits({"7-8": None}), stated.load_curve)
    added = unrated.composite.lole_hours - unrated.generation.lole_hours
    assert 0 < added < 0.05
    assert lole > 10.4
    assert found.composite.lole_hours == pytest.approx(lole + added, abs=3 * found.error.lole_hours)


def test_workers_do_not_change_the_result():
    network, outages = analysis("adequacy-rbts").network, Outages(depth=1, most_samples=6000)
    alone = assess_adequacy(network, outages=outages, run=gg.Run(seed=3))
    with ThreadPoolExecutor(3) as pool:
        assert assess_adequacy(network, outages=outages, run=gg.Run(seed=3, executor=pool)) == alone
    assert assess_adequacy(network, outages=outages, run=gg.Run(seed=4)) != alone


@pytest.mark.reference
def test_processes_do_not_change_the_result(capsys):
    metrics = []
    for jobs in "12":
        assert main(["adequacy", "adequacy-rbts", "--json", "--jobs", jobs]) == 0
        metrics.append(json.loads(capsys.readouterr().out)["metrics"])
    assert metrics[0] == metrics[1]


def test_a_market_lends_its_network_load_and_players(capsys):
    assert main(["adequacy", "capacity-ieee30", "--json"]) == 0
    metrics = json.loads(capsys.readouterr().out)["metrics"]
    assert metrics["installed_capacity_mw"] == pytest.approx(424)
    assert metrics["lole_hours"] == pytest.approx(5 * metrics["lole_days"])
    # Bus 26 hangs on one line.
    assert metrics["composite_lole_days"] > metrics["lole_days"] + 0.01 * 360


def test_a_network_without_outage_rates_needs_them_stated():
    network = analysis("adequacy-rbts").network
    reliable = attrs.evolve(
        network,
        generators=[attrs.evolve(unit, outage_rate=0) for unit in network.generators],
        branches=[attrs.evolve(line, outage_rate=0, limit=None) for line in network.branches],
    )
    with pytest.raises(gg.InputError, match="no unit or branch has an outage_rate"):
        gg.solve(gg.Study(analyses=[AdequacyAnalysis(network=reliable)]))
    stated = AdequacyAnalysis(network=reliable, branch_outage_rate=0.01)
    by_bus = gg.solve(gg.Study(analyses=[stated])).tables["adequacy_by_bus"].set_index("bus")
    assert by_bus.loc[6, "lolp_at_peak"] == pytest.approx(0.01, abs=2e-4)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("outages.depth=9", "outages.depth: got 9, which makes more than"),
        ("load_curve.daily=[1]", "daily: got 1 values, expected 7"),
        ("load_curve.seasons.1.weeks=[[1, 9]]", "week 9 is in 2 seasons"),
        ('load_curve={kind = "hourly", loads = [1, 2]}', "expected 24 for each day"),
        ('load_curve={kind = "levels", loads = [1, 2]}', "days: got 1 values, expected 2"),
    ],
)
def test_bad_input_is_named(change, words, capsys):
    assert main(["adequacy", "adequacy-rts79", "--set", f"analyses.adequacy.{change}"]) == 2
    assert words in capsys.readouterr().err
