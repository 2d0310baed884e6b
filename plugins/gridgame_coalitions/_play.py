"""Solves one structure, here or on a worker, and keeps only plain data from it."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping

import attrs
import numpy as np

import gridgame as gg


@attrs.frozen(eq=False, kw_only=True)
class Played:
    """What came of one structure. Without an equilibrium it holds no payoffs and no findings.

    `accuracy` is the gain that the certificate allows each player, below which payoffs cannot be
    told apart. `volumes` has the weights of proportional shares, by coalition and member.
    """

    status: str
    message: str = ""
    max_gain: float = math.nan
    payoffs: Mapping[str, float] = attrs.Factory(dict)
    accuracy: Mapping[str, float] = attrs.Factory(dict)
    volumes: Mapping[str, Mapping[str, float]] = attrs.Factory(dict)
    findings: gg.Findings = attrs.Factory(gg.Findings)


@attrs.frozen(eq=False, kw_only=True)
class Task:
    """A study to solve. `stop_at` is on the wall clock, the only one that machines share."""

    study: gg.Study
    tables: tuple[str, ...]
    seed: int
    stop_at: float | None


def play(task: Task) -> Played:
    deadline = None if task.stop_at is None else time.monotonic() + task.stop_at - time.time()
    run = gg.Run(seed=task.seed, deadline=deadline)
    if run.expired:
        return Played(status="not-solved", message="the time limit was reached")
    try:
        outcome = task.study.play(run)
        if not outcome.certificate.passed:
            return summarise(outcome, gg.Findings(), ())
        return summarise(outcome, outcome.findings(gg.Referee(task.study.solver, run)), task.tables)
    except gg.InfeasibleError as error:
        return Played(status="infeasible", message=str(error))
    except gg.SolverError as error:
        return Played(status="solver-failed", message=str(error))
    except gg.InputError as error:
        return Played(status="refused", message=str(error))


def summarise(outcome: gg.Outcome, findings: gg.Findings, tables: tuple[str, ...]) -> Played:
    certificate = outcome.certificate
    if not certificate.passed:
        message = "; ".join(certificate.failures[:3])
        return Played(status="no-equilibrium-found", message=message, max_gain=certificate.max_gain)
    kept = {name: findings.tables[name] for name in tables if name in findings.tables}
    return Played(
        status="equilibrium",
        max_gain=certificate.max_gain,
        payoffs=dict(outcome.payoffs),
        accuracy=dict(certificate.tolerances),
        volumes={name: _volumes(outcome, name) for name in outcome.payoffs},
        findings=attrs.evolve(findings, tables=kept),
    )


def _volumes(outcome: gg.Outcome, name: str) -> dict[str, float]:
    """The energy that each member expects to supply or, if it only buys, to buy.

    A coalition that trades no energy is weighed by whatever it does trade.
    """
    book, setting = outcome.exchange.book, outcome.exchange.setting
    rows = book.rows[name]
    trades = list(zip(book.trades[rows], outcome.clearing.accepted[rows], strict=True))
    net: dict[str, np.ndarray] = {}
    for trade, accepted in [pair for pair in trades if pair[0].product == "energy"] or trades:
        member = trade.member.partition("/")[0]
        net[member] = net.get(member, np.zeros(setting.shape)) + accepted
    volumes = {}
    for member, quantity in net.items():
        sold, bought = (
            float(setting.scenarios.probabilities @ np.maximum(side, 0) @ setting.hours)
            for side in (quantity, -quantity)
        )
        volumes[member] = sold if sold > 1e-6 * bought else bought
    return volumes
