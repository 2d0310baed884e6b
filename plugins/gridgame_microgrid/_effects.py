"""Splits what a coalition gains in the pool into netting, market power and the sharing of risk."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import attrs
import cvxpy as cp
import pandas as pd

import gridgame as gg
from gridgame import algebra
from gridgame_microgrid._findings import tidy
from gridgame_microgrid._positions import total

if TYPE_CHECKING:
    from gridgame_microgrid._pool import Pool

_EFFECTS = ("netting", "market_power", "risk_sharing")
_COLUMNS = ("payoff", "payoff_apart", *_EFFECTS)


def coalition_effects(pool: Pool, outcome: gg.Outcome, referee: gg.Referee) -> gg.Findings:
    """For each coalition: payoff - payoff_apart = risk_sharing + market_power + netting.

    `payoff_apart` sums its members' payoffs in the equilibrium in which they alone split up. The
    three effects are what is added, each in an equilibrium of its own, as the members first pool
    their profits under one risk measure, then count their effect on each other's price, and last
    net their imbalances.
    """
    rows, notes = [], []
    for coalition in (p for p in pool.stated if len(p.members) > 1):
        referee.run.progress(f"separating netting from market power for {coalition.name}")
        try:
            apart, pooled, colluding = _steps(pool, coalition, referee)
        except gg.GridgameError as error:
            apart = pooled = colluding = math.nan
            notes.append(f"The gain of {coalition.name} is not split into effects: {error}.")
        payoff = outcome.payoffs[coalition.name]
        effects = payoff - colluding, colluding - pooled, pooled - apart
        rows.append((coalition.name, payoff, apart, *effects))
    table = pd.DataFrame(rows, columns=["coalition", *_COLUMNS])
    table = tidy(table.astype(dict.fromkeys(_COLUMNS, float)))
    metrics = {f"{effect}_value": table[effect].sum(skipna=False) for effect in _EFFECTS[:2]}
    return gg.Findings(
        metrics=metrics,
        tables={"effects": table},
        units=dict.fromkeys([*metrics, *(f"effects.{column}" for column in _COLUMNS)], "$"),
        notes=notes,
    )


def _steps(pool: Pool, coalition: gg.Position, referee: gg.Referee) -> tuple[float, float, float]:
    """The members' payoff apart, with profits pooled, and colluding as well."""
    split, names = _split_up(pool, coalition)
    members, game = [split.book.positions[name] for name in names], split.game(split.model())
    assert isinstance(game, gg.Game)

    def united(groups: list[list[gg.Position]]) -> float:
        agents = [agent for agent in game.agents if agent.name not in names]
        leaders = [name for name in game.leaders if name not in names]
        if any(member.conduct == "leader" for group in groups for member in group):
            leaders.append(coalition.name)
        agents.append(_as_one(split, coalition, groups))
        return _payoffs(attrs.evolve(game, agents=agents, leaders=leaders), referee)[coalition.name]

    alone = _payoffs(game, referee)
    apart = pooled = sum(alone[name] for name in names)
    if any(position.risk is not None for position in (coalition, *members)):
        pooled = united([[member] for member in members])
    return apart, pooled, united([[attrs.evolve(m, conduct=coalition.conduct) for m in members]])


def _payoffs(game: gg.Game, referee: gg.Referee) -> dict[str, float]:
    found = referee.solve(game)
    if not found.certificate.passed:
        raise gg.SolverError(f"in the game without netting {found.certificate.failures[0]}")
    return algebra.payoffs(game, found.solution.point)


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


def _as_one(split: Pool, coalition: gg.Position, groups: list[list[gg.Position]]) -> gg.Agent:
    """The members as one agent that still settles each one's imbalance apart.

    Each group counts only its own effect on the price, or none if it is a price taker.
    """
    members = [member for group in groups for member in group]
    payments, given = [split.settlement(member) for member in members], []
    for group in groups:
        own = {member.name for member in group}
        sold = total((member.trades[-1].quantity for member in group), split.slope.shape)
        if group[0].conduct == "price-taker":
            price = split.price(split.traders)
        else:
            price = split.price([p for p in split.traders if p.name not in own])
            payments.append(-cp.multiply(split.slope, cp.square(sold)))
        payments.append(cp.multiply(price, sold))
        if len(groups) > 1 or group[0].conduct == "price-taker":
            given.append(price)
    joint = attrs.evolve(
        coalition,
        decisions={f"{m.name}/{key}": v for m in members for key, v in m.decisions.items()},
        value=total((member.value for member in members), split.setting.shape),
        constraints=[constraint for member in members for constraint in member.constraints],
    )
    return split.agent(joint, total(payments, split.setting.shape), given)
