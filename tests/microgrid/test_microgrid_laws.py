"""Drawn microgrids keep the laws, or are infeasible with the period named."""

import re

import numpy as np
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

import gridgame as gg
from gridgame_players import Battery, Load, Solar, Turbine, Wind
from microgrid_cases import check_laws, grid, merged, microgrid


def halves(low, high):
    return st.integers(2 * low, 2 * high).map(lambda count: count / 2)


@st.composite
def microgrids(draw, design):
    periods, count = draw(st.integers(1, 4)), draw(st.integers(1, 3))

    def series(values, rows=1):
        drawn = st.lists(values, min_size=rows * periods, max_size=rows * periods)
        return np.reshape(draw(drawn), (rows, periods))

    def weather():
        return series(st.sampled_from([0.5, 0, 0.25, 1]), count) * draw(st.sampled_from([1, 1, 0]))

    buy, weights = series(halves(-5, 8))[0], np.arange(1, count + 1)
    factors = {"wind": weather(), "sun": weather(), "demand": series(halves(0, 12), count)}
    limit = draw(st.sampled_from([None, 3, 0]))
    players = [
        Wind(name="wind", capacity=draw(halves(0, 8)), availability="wind"),
        Solar(name="solar", capacity=4, availability="sun"),
        Turbine(
            name="turbine",
            capacity=draw(halves(3, 6)),
            minimum=draw(halves(0, 3)),
            cost=draw(halves(0, 9)),
        ),
        Battery(
            name="battery",
            energy=draw(halves(1, 4)),
            max_charge=1,
            max_discharge=2,
            min_level=0.2,
            max_level=0.8,
            efficiency=draw(st.sampled_from([0.8, 1])),
        ),
        Load(name="load", demand="demand", shift_out=draw(st.sampled_from([0.7, 0])), ramp_in=2),
    ]
    if limit != 0 or design == "pool" or draw(st.booleans()):
        sell = buy + series(halves(0, 6))[0]
        players.append(grid(sell_price=sell, buy_price=buy, max_import=limit, max_export=limit))
    study = microgrid(
        *players,
        design=design,
        periods=periods,
        hours=series(st.sampled_from([1, 0.5, 2]))[0],
        uncertainty=gg.Scenarios(factors, weights / weights.sum()),
        price=series(halves(-5, 12))[0],
        slope=draw(halves(0, 2)),
        bid_step=0.5,
    )
    names = draw(st.sets(st.sampled_from([player.name for player in players[:5]])))
    return merged(study, *names) if names else study


def check(study):
    try:
        outcome = study.play()
    except gg.InfeasibleError as error:
        event("infeasible")
        assert re.search(r"too (little|much) in period \d", str(error))
        return
    check_laws(study, outcome)
    if not outcome.certificate.passed:
        event("cycle")
        assert "cycle" in outcome.attempt.solution.message, outcome.certificate.failures


@pytest.mark.parametrize("design", ["staged", "pool"])
@settings(max_examples=10)
@given(data=st.data())
def test_drawn_microgrids(design, data):
    check(data.draw(microgrids(design)))


@pytest.mark.reference
@pytest.mark.parametrize("design", ["staged", "pool"])
@settings(max_examples=120)
@given(data=st.data())
def test_many_drawn_microgrids(design, data):
    check(data.draw(microgrids(design)))
