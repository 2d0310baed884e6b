"""Picks the checks for a component, and runs them as one call or as pytest cases."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import gridgame as gg
from gridgame._vetting import role_played
from gridgame.testing import _component, _market, _player, _risk, _solver, _uncertainty
from gridgame.testing._check import Check, ConformanceError, Trial

Within = gg.Study | gg.Setting | gg.Game | gg.NumericGame | str | Path | None

#: By role: its trial, its laws, and what it can be tried within besides a study.
_PROTOCOLS: dict[str, tuple[type[Trial], Callable[[Any], Any], tuple[type, ...]]] = {
    "player": (_player.PlayerTrial, _player.laws, (gg.Setting,)),
    "market": (_market.MarketTrial, _market.laws, ()),
    "uncertainty": (_uncertainty.UncertaintyTrial, _uncertainty.laws, (gg.Setting,)),
    "risk": (_risk.RiskTrial, _risk.laws, (gg.Setting,)),
    "solver": (_solver.SolverTrial, _solver.laws, (gg.Game, gg.NumericGame)),
}


def checks(component: Any, within: Within = None) -> list[Check]:
    """The checks that apply to a component, picked by its role and by what it can do.

    `within` is a study, or its file or example name, that supplies the periods, the factors and a
    market's players. A player or an uncertainty also takes a `Setting`, and a solver a game.
    Analyses and readers get only the checks common to all roles.
    """
    if isinstance(component, type):
        name = component.__name__
        raise gg.InputError(f"got the class {name}, expected an instance: {name}(...)")
    role = role_played(component)
    make, laws, others = _PROTOCOLS.get(role, (Trial, lambda trial: (), ()))
    if isinstance(within, str | Path):
        within = gg.Study.load(within)
    if within is not None and not isinstance(within, (gg.Study, *others)):
        wanted = " or a ".join(cls.__name__ for cls in (gg.Study, *others))
        message = f"got a {type(within).__name__}, expected a {wanted} to try a {role} in"
        raise gg.InputError(message, ("within",))
    trial = make(role, component, within)
    return [Check(law, trial) for law in (*_component.laws(trial), *laws(trial))]


def check(component: Any, within: Within = None) -> list[str]:
    """Run every check that applies, and return their names.

    Raises ConformanceError with each check that failed and why. `within` is as for `checks`.
    """
    chosen, errors = checks(component, within), []
    for one in chosen:
        try:
            one()
        except ConformanceError as error:
            errors.append(error)
    if errors:
        failures = {name: why for error in errors for name, why in error.failures.items()}
        raise ConformanceError(errors[0].subject, failures) from errors[0].__cause__
    return [one.name for one in chosen]


def parametrize_with_checks(*components: Any, within: Within = None) -> Any:
    """A pytest decorator that gives a test the argument `check`, once for each check of each.

    A component may come as a pair with a `within` of its own.
    """
    import pytest

    def cases() -> Iterator[Check]:
        for item in components:
            yield from checks(*item) if isinstance(item, tuple) else checks(item, within)

    return pytest.mark.parametrize("check", list(cases()), ids=repr)
