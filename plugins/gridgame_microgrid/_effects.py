"""Splits what a coalition gains in the pool into netting, market power and the sharing of risk."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import attrs
import cvxpy as cp
import numpy as np
import pandas as pd

import gridgame as gg
from gridgame import algebra
from gridgame_microgrid._positions import DAY_AHEAD, net_supply, total

if TYPE_CHECKING:
    from gridgame_microgrid._pool import Pool

_EFFECTS = ("netting", "market_power", "risk_sharing")
_COLUMNS = ("payoff", "payoff_apart", *_EFFECTS)


def coalition_effects(pool: Pool, outcome: gg.Outcome, referee: gg.Referee) -> gg.Findings:
    """For each coalition: payoff - payoff_apart = netting + market_power + risk_sharing.

    `payoff_apart` sums its members' payoffs in the equilibrium in which they alone split up.
    `netting` is what it would lose if each member settled its own imbalance, with its total
    commitment, and so every price, unchanged. `risk_sharing` is what its risk measure makes of the
    members' summed profits apart, beyond their own payoffs. `market_power` is the rest.
    """
    rows, notes = [], []
    for coalition in (p for p in pool.stated if len(p.members) > 1):
        referee.run.progress(f"separating netting from market power for {coalition.name}")
        row = dict.fromkeys(_COLUMNS, math.nan) | {"payoff": outcome.payoffs[coalition.name]}
        try:
            apart, names = _split_up(pool, coalition)
            unnetted = _unnetted(apart, names, coalition, outcome, referee)
            row["netting"] = row["payoff"] - unnetted
            alone = referee.settle(apart)
            _require(alone.certificate)
            row["payoff_apart"] = sum(alone.payoffs[name] for name in names)
            pooled = pool.payoff(coalition.name, np.sum([alone.profits[n] for n in names], axis=0))
            row |= {"market_power": unnetted - pooled, "risk_sharing": pooled - row["payoff_apart"]}
        except (gg.SolverError, gg.InfeasibleError) as error:
            notes.append(f"The gain of {coalition.name} is not fully split, since {error}.")
        rows.append({"coalition": coalition.name, **row})
    metrics = {f"{effect}_value": sum(row[effect] for row in rows) for effect in _EFFECTS[:2]}
    return gg.Findings(
        metrics=metrics,
        tables={"effects": pd.DataFrame(rows, columns=["coalition", *_COLUMNS])},
        units=dict.fromkeys([*metrics, *(f"effects.{column}" for column in _COLUMNS)], "$"),
        notes=notes,
    )


def _split_up(pool: Pool, coalition: gg.Position) -> tuple[Pool, list[str]]:
    """The same pool and commitment with this coalition's members single, and their names in it."""
    held = pool.setting.fixed.get(coalition.name, {})
    members, fixed = [], dict(pool.setting.fixed)
    for member in coalition.members:
        members.append(attrs.evolve(member, name=f"{coalition.name}/{member.name}"))
        prefix = f"{member.name}/"
        fixed[members[-1].name] = {
            key.removeprefix(prefix): value for key, value in held.items() if key.startswith(prefix)
        }
    positions = [part for p in pool.stated for part in (members if p is coalition else [p])]
    apart = type(pool)(pool.market, attrs.evolve(pool.setting, fixed=fixed), positions)
    return apart, [member.name for member in members]


def _unnetted(
    apart: Pool, names: list[str], coalition: gg.Position, outcome: gg.Outcome, referee: gg.Referee
) -> float:
    """The coalition's best payoff when its members share out its commitment and settle apart."""
    setting, book, clearing = apart.setting, outcome.exchange.book, outcome.clearing
    members = [apart.book.positions[name] for name in names]
    sold = outcome.series(coalition.name)[DAY_AHEAD]
    others = [
        trade.product == "energy" and owner not in (coalition.name, *apart.followers)
        for trade, owner in zip(book.trades, book.owners, strict=True)
    ]
    supply = clearing.accepted[others].sum(axis=0) + net_supply(members, setting.shape)
    joint = attrs.evolve(
        coalition,
        decisions={f"{m.name}/{key}": v for m in members for key, v in m.decisions.items()},
        value=total((member.value for member in members), setting.shape),
        constraints=[
            *(constraint for member in members for constraint in member.constraints),
            *apart.limits(supply).values(),
            total((member.trades[-1].quantity for member in members), sold.shape) == sold,
        ],
    )
    revenue = cp.Constant(clearing.details["day-ahead"] * sold)
    agent = apart.agent(joint, total([revenue, *map(apart.settlement, members)], setting.shape))
    game = gg.Game([agent], probabilities=setting.scenarios.probabilities)
    found = gg.Referee(run=referee.run).solve(game)
    _require(found.certificate)
    return algebra.payoffs(game, found.solution.point)[coalition.name]


def _require(certificate: gg.Certificate) -> None:
    if not certificate.passed:
        raise gg.SolverError(f"with its members apart {certificate.failures[0]}")
