from itertools import product

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridgame as gg
from adequacy_oracle import brute_force
from gridgame_network import (
    Branch,
    Bus,
    DCLine,
    Generator,
    HourlyLoad,
    LoadLevels,
    Network,
    Outages,
    assess_adequacy,
)

SHARES = (0.2, 0.5, 0.6, 0.8, 1.0)


@st.composite
def networks(draw, failing=4):
    count = draw(st.integers(2, 4))
    buses = [
        Bus(name=b, load=draw(st.sampled_from([0, 20, 45])) if b else 30) for b in range(count)
    ]
    bus, pair = st.integers(0, count - 1), st.permutations(range(count))
    rates = iter(draw(st.permutations([0.1, 0.3, 0.05, 0.6][:failing] + [0.0] * (8 - failing))))
    branches = [
        Branch(
            from_bus=ends[0],
            to_bus=ends[1],
            reactance=draw(st.sampled_from([0.1, 0.3])),
            limit=draw(st.sampled_from([None, 8, 25])),
            outage_rate=next(rates),
        )
        for ends in draw(st.lists(pair, max_size=5))
    ]
    units = [
        Generator(bus=at, capacity=draw(st.sampled_from([15, 30, 80])), outage_rate=next(rates))
        for at in draw(st.lists(bus, min_size=1, max_size=3))
    ]
    links = [
        DCLine(from_bus=ends[0], to_bus=ends[1], capacity=12, minimum=-5)
        for ends in draw(st.lists(pair, max_size=1))
    ]
    return Network(buses=buses, branches=branches, generators=units, dc_lines=links)


def curve(network):
    return LoadLevels(loads=network.loads.sum() * np.array(SHARES), days=[1, 2, 3, 4, 5], hours=1)


def ring(limit=None):
    """Six buses in a ring with a spur, so that no few outages tell the whole story."""
    ends = [(b, (b + 1) % 6) for b in range(6)] + [(0, 6)]
    return Network(
        buses=[Bus(name=b, load=10) for b in range(7)],
        branches=[
            Branch(from_bus=a, to_bus=b, reactance=0.1, limit=limit, outage_rate=0.03)
            for a, b in ends
        ],
        generators=[Generator(bus=b, capacity=45, outage_rate=0.05) for b in (0, 2, 3)],
    )


@settings(max_examples=15)
@given(networks())
def test_agrees_with_a_programme_for_every_state_and_level(network):
    found = assess_adequacy(network, curve(network))
    expected = brute_force(network, SHARES, [1, 2, 3, 4, 5])
    assert (found.composite.lole_hours, found.composite.eens) == pytest.approx(expected, abs=1e-5)
    assert sum(bus.eens for bus in found.buses.values()) == pytest.approx(expected[1], abs=1e-5)
    assert max(bus.lole_hours for bus in found.buses.values()) <= expected[0] + 1e-9
    assert found.left_out == 0


@given(networks(), st.integers(0, 1), st.floats(0.5, 60), st.floats(0, 1))
def test_more_capacity_never_raises_the_loss_of_load(network, bus, capacity, rate):
    unit = Generator(bus=bus, capacity=capacity, outage_rate=rate)
    more = attrs.evolve(network, generators=(*network.generators, unit))
    before, after = (assess_adequacy(each, curve(network)) for each in (network, more))
    for level in ("generation", "composite"):
        assert getattr(after, level).lole_hours <= getattr(before, level).lole_hours + 1e-9
        assert getattr(after, level).eens <= getattr(before, level).eens + 1e-5


@given(st.lists(st.tuples(st.integers(1, 4), st.floats(0, 1)), max_size=7), st.integers(1, 12))
def test_convolution_lists_every_combination_and_a_tie_is_no_loss(units, load):
    rows = [Generator(bus=1, capacity=0.1 * size, outage_rate=rate) for size, rate in units]
    found = assess_adequacy(Network(buses=[Bus(name=1, load=load / 10)], generators=rows))
    chance = shed = 0.0
    for state in product([0, 1], repeat=len(units)):
        weight = np.prod([1 - r if on else r for on, (_, r) in zip(state, units, strict=True)])
        short = max(load - sum(on * size for on, (size, _) in zip(state, units, strict=True)), 0)
        chance, shed = chance + weight * (short > 0), shed + weight * short / 10
    assert (found.generation.lolp, found.generation.edns) == pytest.approx((chance, shed), abs=1e-9)


@pytest.mark.reference
def test_capacities_with_no_common_step_go_on_a_grid_that_keeps_the_mean():
    sizes = np.random.default_rng(0).uniform(10, 50, 22)
    rows = [Generator(bus=1, capacity=size, outage_rate=0.1) for size in sizes]
    found = assess_adequacy(Network(buses=[Bus(name=1, load=2000)], generators=rows))
    assert found.generation.edns == pytest.approx(2000 - 0.9 * sizes.sum(), rel=1e-9)
    assert "grid" in found.notes[0]


@pytest.mark.parametrize("limit", [None, pytest.param(22, marks=pytest.mark.reference)])
def test_sampling_is_unbiased_and_its_error_is_true(limit):
    exact = assess_adequacy(ring(limit), outages=Outages(method="enumeration", depth=10))
    assert exact.left_out == 0
    outages, scores = Outages(depth=0, error=1, most_samples=1000), []
    for seed in range(12):
        found = assess_adequacy(ring(limit), outages=outages, run=gg.Run(seed=seed))
        scores.append((found.composite.eens - exact.composite.eens) / found.error.eens)
    assert abs(np.mean(scores)) < 3 / np.sqrt(12)
    assert 0.5 < np.std(scores) < 1.6


def test_sampling_goes_on_to_the_error_or_says_why_not():
    found = assess_adequacy(ring(), outages=Outages(depth=0, error=0.01))
    assert found.sampled > 4000 and not found.notes
    assert found.error.eens <= 0.01 * found.composite.eens
    found = assess_adequacy(ring(), outages=Outages(depth=0, error=1e-4, most_samples=5000))
    assert found.sampled == 5000 and "stopped at 5,000 samples" in found.notes[0]


def test_enumeration_states_the_probability_left_out():
    found = assess_adequacy(ring(), outages=Outages(method="enumeration", depth=1))
    assert found.left_out == pytest.approx(1 - 0.97**7 - 7 * 0.03 * 0.97**6)
    exact = assess_adequacy(ring()).composite.lolp
    assert found.composite.lolp < exact < found.composite.lolp + found.left_out


def test_the_time_limit_leaves_out_what_was_not_reached():
    found = assess_adequacy(ring(22), run=gg.Run(deadline=0.0))
    assert found.left_out == pytest.approx(1 - 0.97**7 * 0.95**3)
    assert "time limit" in found.notes[0]


def test_a_shortage_is_shared_by_load_unless_a_line_decides():
    def shed(limit):
        network = Network(
            buses=[Bus(name="a", load=10), Bus(name="b", load=30), Bus(name="c", load=60)],
            branches=[
                Branch(from_bus="a", to_bus="b", reactance=0.1, limit=limit),
                Branch(from_bus="b", to_bus="c", reactance=0.1),
            ],
            generators=[Generator(bus="a", capacity=80)],
        )
        return [bus.edns for bus in assess_adequacy(network).buses.values()]

    assert shed(500) == pytest.approx([2, 6, 12])
    assert shed(45) == pytest.approx([0, 15, 30], abs=1e-6)


def test_an_hourly_load_counts_hours_and_daily_peaks():
    network = Network(
        buses=[Bus(name=1, load=10)], generators=[Generator(bus=1, capacity=8, outage_rate=0.25)]
    )
    loads = [5.0] * 21 + [20.0] * 3 + [5.0] * 24
    found = assess_adequacy(network, HourlyLoad(loads=loads, scaled=True)).generation
    assert (found.lole_hours, found.lole_days) == pytest.approx((3 + 45 * 0.25, 1.25))
