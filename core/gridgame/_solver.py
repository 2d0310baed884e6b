"""The protocol for equilibrium solvers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import attrs
import numpy as np

from gridgame._run import Run

if TYPE_CHECKING:
    from gridgame._game import Game
    from gridgame._numeric_game import NumericGame


def _floats(values: Iterable[float]) -> tuple[float, ...]:
    return tuple(map(float, values))


@attrs.frozen(eq=False)
class Solution:
    """A solver's best point. Whether it is an equilibrium is for the certificate to say.

    `point` maps each variable of a `Game`, or each player of a `NumericGame`, to its value.
    `shadow_prices` holds the multipliers of shared constraints by name, and `history` the solver's
    own residual at each iteration. `message` says why it stopped, if it did not converge.
    """

    point: Mapping[Any, np.ndarray]
    converged: bool = True
    message: str = ""
    history: tuple[float, ...] = attrs.field(default=(), converter=_floats)
    shadow_prices: Mapping[str, np.ndarray] = attrs.Factory(dict)


class EquilibriumSolver(Protocol):
    """Looks for an equilibrium. Its fields are the keys of `[solver]`, and all have defaults.

    `auto` tries the solvers that accept a game in rising `rank` until one's answer certifies; it
    never picks one whose rank is None. `variational` says whether the solver seeks the equilibrium
    in which all players face the same shadow prices. The first line of the docstring is recorded
    as the reason for the choice.
    """

    kind: ClassVar[str]
    rank: ClassVar[int | None]
    variational: ClassVar[bool]

    def refuses(self, game: Game | NumericGame) -> str | None:
        """Why this solver cannot take the game, in a modeller's words; None if it can."""
        ...

    def solve(self, game: Any, run: Run) -> Solution:
        """Return the best point found, early if `run.expired`.

        Raises InfeasibleError, or SolverError when it has no point to show.
        """
        ...
