"""The operator's signals against PYPOWER, and the congestion game on large networks.

The large cases come from the folder `cases/` under GRIDGAME_REFERENCE_DATA. Their retailers,
aggregators and load profile are assumed, as are the quadratic costs given to the 1,354-bus case.
"""

import os
import sys
from pathlib import Path

import attrs
import numpy as np
from harness import Row, peak_megabytes, timed

import gridgame as gg
from gridgame_congestion import Aggregator, Congestion, Retailer
from gridgame_network import Network, read_matpower

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from network_peer import pypower_case, pypower_solve


def bench_signals() -> list[Row]:
    """Both stages, the whole elasticity matrix and the required reduction, for eight periods."""
    study = gg.Study.load("congestion-ieee14")
    network, everyone, step = study.market.network, np.arange(14), 0.05

    def ours() -> np.ndarray:
        signals = study.open().signals
        return np.array([signals.elasticities((0, t), everyone) for t in range(8)])

    def theirs() -> np.ndarray:
        free = pypower_case(network)
        rated = pypower_case(network.with_limits(dict.fromkeys(network.branch_names, 100)))
        found = []
        for total in study.market.total_load:
            scale = total / network.loads.sum()
            load = network.loads * scale
            for case in (free, rated):
                case["bus"][:, 3] = network.reactive_loads * scale

            def prices(case: dict, load: np.ndarray) -> np.ndarray:
                return pypower_solve(case, load)["bus"][:, 13]

            before, slopes = prices(rated, load), np.zeros((14, 14))
            premium = before - prices(free, load)
            for bus in np.flatnonzero(load):
                slopes[:, bus] = (before - prices(rated, load - step * (everyone == bus))) / step
            bus = np.argmax(premium * load)
            prices(rated, load - premium[bus] / slopes[bus, bus] * (everyone == bus))
            found.append(slopes * load / premium[:, None])
        return np.array(found)

    ours()
    (our_time, exact), (their_time, differenced) = timed(ours, 3), timed(theirs)
    np.testing.assert_allclose(exact, differenced, rtol=0.02, atol=0.02)
    detail = f"{our_time:.2f} s against {their_time:.0f} s, with building players and models"
    unit = "times faster than PYPOWER with finite differences"
    work = "The operator's signals for `congestion-ieee14`"
    return [Row(work, their_time / our_time, unit, at_least=100, detail=detail)]


def case(name: str) -> Network:
    return read_matpower(Path(os.environ["GRIDGAME_REFERENCE_DATA"]) / "cases" / name)


def case118() -> Congestion:
    limits = {"9-10": 318, "8-9": 316, "8-5": 241}
    return Congestion(network=case("case118.m"), power_flow="ac", line_limits=limits)


def case1354() -> Congestion:
    network = case("pglib_opf_case1354_pegase.m")
    # Each unit's marginal cost doubles between no output and full output.
    units = [
        attrs.evolve(unit, quadratic_cost=max(unit.cost, 1) / 2 / max(unit.capacity, 1))
        for unit in network.generators
    ]
    return Congestion(network=attrs.evolve(network, generators=units), power_flow="dc")


def game(market: Congestion, periods: int, aggregators: int) -> gg.Study:
    """Ten retailers, two at each load bus, and `aggregators` at each who share a fifth of it."""
    loads = {bus.name: bus.load for bus in market.network.buses if bus.load > 0}
    profile = 0.93 + 0.07 * np.sin(2 * np.pi * (np.arange(periods) - 12) / 24)
    retailers = [
        Retailer(
            name=f"retailer-{number}",
            tariff=40,
            shares={
                bus: 0.5
                for at, bus in enumerate(loads)
                if number in (at % 10, (at + 1 + at // 10 % 9) % 10)
            },
        )
        for number in range(10)
    ]
    sellers = [
        Aggregator(
            name=f"aggregator-{bus}-{number}",
            bus=bus,
            load_share=0.2 / aggregators,
            quadratic_cost=40 * aggregators / load,
            linear_cost=4,
            willingness=(number + 0.5) / aggregators,
        )
        for bus, load in loads.items()
        for number in range(aggregators)
    ]
    market = attrs.evolve(market, load_factor=profile)
    return gg.Study(market=market, players=[*retailers, *sellers], periods=periods)


def certified(study: gg.Study) -> float:
    seconds, result = timed(lambda: gg.solve(study))
    assert result.status == "equilibrium", result.message
    assert result.metrics["reduction_mwh"] > 0
    return seconds


def large(market: Congestion, name: str) -> list[Row]:
    seconds = certified(game(market, 24, 2))
    work = f"Congestion game, 24 periods, 10 retailers: {name}"
    return [Row(work, peak_megabytes(), "MB", at_most=2000, detail=f"certified in {seconds:.0f} s")]


def bench_game_ac_118() -> list[Row]:
    return large(case118(), "AC on 118 buses")


def bench_game_dc_1354() -> list[Row]:
    return large(case1354(), "DC with quadratic costs on 1,354 buses")


def bench_game_scaling() -> list[Row]:
    market, rows = case118(), []
    base = certified(game(market, 24, 2))
    for what, periods, aggregators in (("periods", 240, 2), ("aggregators", 24, 20)):
        # The longer study drifts, so that no day repeats another's power flows.
        study = game(market, periods, aggregators)
        drift = np.array(study.market.load_factor) * (1 - 0.002 * (np.arange(periods) // 24))
        seconds = certified(
            attrs.evolve(study, market=attrs.evolve(study.market, load_factor=drift))
        )
        work = f"Congestion game on 118 buses, ten times the {what}"
        detail = f"{seconds:.0f} s against {base:.0f} s"
        rows.append(Row(work, seconds / base, "times the time", at_most=12, detail=detail))
    return rows
