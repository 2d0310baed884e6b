"""Checks a point, whichever solver or person it came from."""

from collections.abc import Mapping
from typing import Any

from gridgame._certificate import Certificate
from gridgame._game import Game
from gridgame._numeric_game import NumericGame
from gridgame._run import Run


def certify(
    game: Game | NumericGame, point: Mapping[Any, Any], run: Run | None = None
) -> Certificate:
    """What each player gains by deviating from `point`.

    `point` maps each variable of a `Game`, or each player of a `NumericGame`, to its value.
    """
    run = run or Run()
    if isinstance(game, NumericGame):
        from gridgame.search._check import certify_by_search

        return certify_by_search(game, point, run)
    from gridgame.algebra._exact import certify_game

    return certify_game(game, point, run)
