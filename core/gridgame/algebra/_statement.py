"""Checks on a game that need no mathematics: names, ownership, kinds and shapes."""

from __future__ import annotations

from collections import Counter
from typing import Any

import cvxpy as cp

from gridgame._errors import InputError, did_you_mean
from gridgame._game import Agent, Balance, Game
from gridgame.algebra._tree import describe

_ALLOWED = {"nonneg", "nonpos", "pos", "neg", "bounds"}


def check_statement(game: Game) -> None:
    if not game.agents:
        raise InputError("the game has no players, expected at least one")
    for kind, items in ((Agent, game.agents), (Balance, game.balances)):
        for item in items:
            if not isinstance(item, kind):
                raise InputError(f"got {describe(item)}, expected a gridgame.{kind.__name__}")
    _check_names(game)
    _check_owners(game)
    for agent in game.agents:
        _check_agent(agent, game)
    for name, constraint in game.shared.items():
        _check_constraint(constraint, f"shared constraint {name!r}")
    for balance in game.balances:
        if getattr(balance.excess, "shape", None) != balance.price.shape:
            raise InputError(
                f"balance {balance.name!r}: got the excess {describe(balance.excess)}, "
                f"expected a cvxpy expression of the price's shape {balance.price.shape}"
            )


def _check_names(game: Game) -> None:
    players = [agent.name for agent in game.agents]
    for name in players:
        if not isinstance(name, str) or not name:
            raise InputError(f"got {describe(repr(name))} as a player's name, expected some text")
    constraints = [*game.shared, *(balance.name for balance in game.balances)]
    for kind, names in (("player", players), ("leader", game.leaders), ("balance", constraints)):
        for name, count in Counter(names).items():
            if count > 1:
                raise InputError(f"the {kind} name {name!r} is used {count} times, expected once")
    for name in game.leaders:
        if name not in players:
            raise InputError(f"leader {name!r} is not a player; {did_you_mean(name, players)}")


def _check_owners(game: Game) -> None:
    owners: dict[int, str] = {}
    claims = [(f"player {a.name!r}", variable) for a in game.agents for variable in a.decisions]
    for who, variable in claims + [(f"balance {b.name!r}", b.price) for b in game.balances]:
        if not isinstance(variable, cp.Variable):
            raise InputError(f"{who}: got {describe(variable)}, expected a whole cvxpy Variable")
        if variable.id in owners:
            raise InputError(
                f"variable {variable.name()} belongs to both {owners[variable.id]} and {who}, "
                "expected one owner"
            )
        owners[variable.id] = who
        for attribute, value in variable.attributes.items():
            if attribute not in _ALLOWED and value is not False and value is not None:
                raise InputError(
                    f"{who}: variable {variable.name()} is declared {attribute}, "
                    "expected a continuous real variable with at most bounds"
                )


def _check_agent(agent: Agent, game: Game) -> None:
    who, shape = f"player {agent.name!r}", agent.payoff.shape
    if game.probabilities is None:
        if agent.payoff.size != 1:
            raise InputError(
                f"{who}: the payoff has shape {shape}, expected one number; "
                "sum it, or give the game probabilities"
            )
    elif shape and (len(shape) > 2 or shape[0] != len(game.probabilities)):
        count = len(game.probabilities)
        raise InputError(
            f"{who}: the payoff has shape {shape}, expected (), ({count},) or ({count}, periods)"
        )
    for index, constraint in enumerate(agent.constraints):
        _check_constraint(constraint, f"{who}: constraints[{index}]")
    for part in agent.given:
        if not isinstance(part, cp.Expression):
            raise InputError(f"{who}: got {describe(part)} as given, expected a cvxpy expression")
    if agent.risk is not None and not hasattr(agent.risk, "expression"):
        raise InputError(f"{who}: got {describe(agent.risk)} as risk, expected a risk measure")


def _check_constraint(constraint: Any, where: str) -> None:
    if not isinstance(constraint, cp.Constraint):
        raise InputError(f"{where}: got {describe(constraint)}, expected a cvxpy constraint")
    if type(constraint).__name__ == "FiniteSet":
        raise InputError(f"{where}: got a finite set, expected continuous decisions")
