"""A 500-firm Cournot pool from its study file, against PIQP on the same programme as matrices.

Firms have capacities and ramp limits over 24 periods. Our side reads the file, builds, solves,
certifies and fills the tables, but does not also solve perfect competition, which is another
programme. PIQP's side is its setup and solve, from finished matrices, at its default accuracy.
"""

import tempfile
from pathlib import Path

import numpy as np
import piqp
import tomli_w
from harness import Row, timed
from scipy import sparse

import gridgame as gg

FIRMS, PERIODS = 500, 24


def _data(firms: int) -> dict[str, np.ndarray]:
    random = np.random.default_rng(0)
    capacity = random.uniform(50, 150, firms)
    day = 100 + 35 * np.sin(2 * np.pi * (np.arange(PERIODS) - 8) / 24)
    return {
        "quadratic_cost": random.uniform(0.05, 0.3, firms) / 2,
        "cost": random.uniform(10, 40, firms),
        "capacity": capacity,
        "ramp": capacity * random.uniform(0.04, 0.15, firms),
        "intercept": day + random.normal(0, 3, PERIODS),
    }


def _write(data: dict[str, np.ndarray], path: Path) -> Path:
    firms, keys = len(data["cost"]), ("quadratic_cost", "cost", "capacity", "ramp")
    demand = {"intercept": data["intercept"].tolist(), "slope": 1 / firms}
    study = {
        "format": 1,
        "periods": PERIODS,
        "market": {"kind": "pool", "demand": [demand], "compare": False},
        "players": [
            {"kind": "generator", "name": f"firm-{i}", **{key: float(data[key][i]) for key in keys}}
            for i in range(firms)
        ],
    }
    path.write_text(tomli_w.dumps(study), encoding="utf-8")
    return path


def _programme(data: dict[str, np.ndarray]) -> tuple[object, ...]:
    """The potential, over each firm's outputs and then each period's total."""
    slope, each, free = 1 / FIRMS, sparse.eye(PERIODS), np.full(PERIODS, np.inf)
    curvature = np.append(np.repeat(2 * data["quadratic_cost"] + slope, PERIODS), [slope] * PERIODS)
    totals = sparse.hstack([sparse.kron(np.ones((1, FIRMS)), each), -each])
    changes = sparse.kron(sparse.eye(FIRMS, FIRMS + 1), np.diff(np.eye(PERIODS), axis=0), "csr")
    changes.eliminate_zeros()
    ramps = np.repeat(data["ramp"], PERIODS - 1)
    return (
        sparse.diags(curvature, format="csc"),
        np.append(np.repeat(data["cost"], PERIODS), -data["intercept"]),
        *(sparse.csc_matrix(totals), np.zeros(PERIODS)),
        *(sparse.csc_matrix(changes), -ramps, ramps),
        np.append(np.zeros(FIRMS * PERIODS), -free),
        np.append(np.repeat(data["capacity"], PERIODS), free),
    )


def _bare(programme: tuple[object, ...]) -> np.ndarray:
    solver = piqp.SparseSolver()
    solver.setup(*programme)
    assert solver.solve() == piqp.PIQP_SOLVED
    return solver.result.x[: FIRMS * PERIODS]


def _uncertified(path: Path) -> None:
    from gridgame_solvers import Potential

    exchange = gg.Study.load(path).open()
    Potential().solve(exchange.game(exchange.model()), gg.Run())


def bench_cournot_pool() -> list[Row]:
    data = _data(FIRMS)
    programme = _programme(data)
    with tempfile.TemporaryDirectory() as folder:
        # A small study first, so that imports are not timed.
        gg.solve(gg.Study.load(_write(_data(3), Path(folder, "small.toml"))))
        path = _write(data, Path(folder, "study.toml"))
        # In turns, so that both sides meet the same load on the machine.
        ours = bare = np.inf
        for _ in range(5):
            whole, result = timed(lambda: gg.solve(gg.Study.load(path)))
            alone, outputs = timed(lambda: _bare(programme))
            ours, bare = min(ours, whole), min(bare, alone)
        solving, _ = timed(lambda: _uncertified(path), repeat=2)
    assert result.status == "equilibrium", result.message
    np.testing.assert_allclose(result.tables["trades"]["quantity"], outputs, atol=0.02)
    work, unit = f"Cournot pool from a study file, {FIRMS} firms", "times a bare PIQP solve"
    return [
        Row(
            f"{work}, with certificate and tables",
            ours / bare,
            unit,
            at_most=10,
            detail=f"{ours:.2f} s against {bare:.2f} s",
        ),
        Row(f"{work}, as far as the answer", solving / bare, unit, detail=f"{solving:.2f} s"),
    ]
