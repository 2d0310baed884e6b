"""The Cournot family, solved from cvxpy expressions, against nashopt's dr_daqp on ready matrices.

A solve is timed from the stated game to the solver's answer: validation, the choice of solver and
polishing are in it, and writing the expressions and the certificate are not.
"""

import contextlib
import io
import sys
from pathlib import Path

import numpy as np
from harness import Row, peak_megabytes, timed

import gridgame as gg
from gridgame import algebra
from gridgame_solvers import Monotone, Potential

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from concave_games import cournot_data, cournot_game

FAMILIES = {"potential": 0.0, "monotone": 1.0}


def _ours(data: dict, skew: float, repeat: int) -> tuple[float, float, np.ndarray]:
    """The least times to solve and to certify a newly stated game, and the outputs."""

    def solve(game: gg.Game) -> gg.Solution:
        algebra.validate(game)
        solver = next(s for s in (Potential(), Monotone()) if not s.refuses(game))
        return solver.solve(game, gg.Run())

    times = []
    for _ in range(repeat):
        game, table = cournot_game(data, skew)
        solving, found = timed(lambda game=game: solve(game))
        checking, certificate = timed(lambda g=game, f=found: gg.certify(g, f.point))
        assert certificate.passed, certificate.failures
        times.append((solving, checking))
    return *np.min(times, axis=0), algebra.evaluate(table, found.point)


def _nashopt(data: dict, skew: float, repeat: int) -> tuple[float, np.ndarray]:
    """The time of its `solve` alone, with the game object built beforehand."""
    from nashopt import GNEP_LQ

    firms, periods = len(data["a"]), len(data["intercept"])
    effect = (1 + skew * (np.outer(data["u"], data["v"]) - np.outer(data["v"], data["u"]))) / firms
    hessians, slopes = [], []
    for i, own in enumerate(np.eye(firms)):
        half = np.outer(own, effect[i] + own * data["a"][i] / 2)
        hessians.append(np.kron(half + half.T, np.eye(periods)))
        slopes.append(np.kron(own, data["b"][i] - data["intercept"]))
    change = np.kron(np.eye(firms), np.diff(np.eye(periods), axis=0))
    ramps = data["ramp"].repeat(periods - 1)
    game = GNEP_LQ(
        [periods] * firms,
        hessians,
        slopes,
        lb=np.zeros(firms * periods),
        ub=data["cap"].repeat(periods),
        A=np.vstack([change, -change, np.kron(data["w"], np.eye(periods))]),
        b=np.concatenate([ramps, ramps, np.full(periods, 0.55 * data["w"] @ data["cap"])]),
        variational=True,
        solver="dr_daqp",
    )
    with contextlib.redirect_stdout(io.StringIO()):
        seconds, found = timed(game.solve, repeat)
    return seconds, np.reshape(found.x, (firms, periods))


def _against_nashopt(firms: int, target: float | None) -> list[Row]:
    rows, data = [], cournot_data(firms)
    for family, skew in FAMILIES.items():
        solving, checking, outputs = _ours(data, skew, 3)
        theirs, expected = _nashopt(data, skew, 1 if firms > 20 else 2)
        np.testing.assert_allclose(outputs, expected, atol=1e-3)
        work = f"Cournot, {firms} firms, {family}"
        detail = f"{solving:.3g} s against {theirs:.3g} s"
        rows.append(
            Row(f"{work}: speed against nashopt", theirs / solving, "times", target, None, detail)
        )
        if target:
            detail = f"{checking:.3g} s against {solving:.3g} s"
            rows.append(
                Row(f"{work}: certificate over solve", checking / solving, "times", None, 2, detail)
            )
    return rows


def bench_cournot_2_firms() -> list[Row]:
    return _against_nashopt(2, None)


def bench_cournot_20_firms() -> list[Row]:
    return _against_nashopt(20, 3)


def bench_cournot_50_firms() -> list[Row]:
    return _against_nashopt(50, 30)


def bench_cournot_500_firms() -> list[Row]:
    rows = []
    for family, skew in FAMILIES.items():
        small = _ours(cournot_data(50), skew, 2)[0]
        large, checking, _ = _ours(cournot_data(500), skew, 2)
        work, detail = f"Cournot, 500 firms, {family}", f"{large:.3g} s against {small:.3g} s"
        rows.append(Row(f"{work}: time over that of 50", large / small, "times", None, 15, detail))
        detail = f"{checking:.3g} s against {large:.3g} s"
        rows.append(
            Row(f"{work}: certificate over solve", checking / large, "times", None, 2, detail)
        )
    return [*rows, Row("Cournot, 500 firms: peak memory", peak_megabytes(), "MB", at_most=2048)]
