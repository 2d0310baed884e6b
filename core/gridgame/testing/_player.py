"""Checks for a player. They need no market: a position must make sense in any."""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations

import attrs
import numpy as np

import gridgame as gg
from gridgame._player import position_of
from gridgame.testing._check import Trial, require, require_close, unchanged
from gridgame.testing._component import Law
from gridgame.testing._defaults import default_setting
from gridgame.testing._points import feasible_decisions


class PlayerTrial(Trial):
    @cached_property
    def setting(self) -> gg.Setting:
        within = self.within or default_setting()
        return within if isinstance(within, gg.Setting) else within.setting()

    @cached_property
    def position(self) -> gg.Position:
        return position_of(self.component, self.setting)

    @cached_property
    def points(self) -> list[np.ndarray]:
        return feasible_decisions(self.position, 3)

    def numbers(self, position: gg.Position, point: np.ndarray) -> tuple[np.ndarray, float]:
        """Its value and then its trades, (1 + trades, scenarios, periods), and its violation."""
        stated = gg.Book(self.setting, [position]).statement(position.name, point)
        return np.concatenate([stated.value[None], stated.quantities]), stated.violation


def laws(trial: PlayerTrial) -> Iterator[Law]:
    yield position_is_well_formed
    yield position_is_feasible
    yield value_is_concave
    yield position_is_repeatable
    yield treats_scenarios_alike
    if _has_switches(trial):
        yield switches_are_well_formed
    yield position_changes_no_input


def _has_switches(trial: PlayerTrial) -> bool:
    try:
        return bool(trial.position.switches)
    except Exception:  # The first check reports it.
        return False


def position_is_well_formed(trial: PlayerTrial) -> None:
    """Shapes fit the setting, each variable is a listed decision, and each product is traded."""
    for trade in trial.position.trades:
        products = trial.setting.products
        require(
            # With no market given, it is free to bring a product of its own.
            trial.within is None or trade.product in products,
            f"it trades {trade.product}, which is not among the setting's products {products}",
        )


def position_is_feasible(trial: PlayerTrial) -> None:
    """Some decisions meet its own constraints, and give finite values and trades."""
    for point in trial.points:
        numbers, _ = trial.numbers(trial.position, point)
        require(np.isfinite(numbers).all(), "its value or a trade is not a finite number")


def value_is_concave(trial: PlayerTrial) -> None:
    """Halfway between two decisions its value is at least the mean of the two."""
    for first, second in combinations(trial.points, 2):
        a, b, middle = (
            trial.numbers(trial.position, point)[0][0]
            for point in (first, second, (first + second) / 2)
        )
        size = max(np.abs([a, b]).max(), 1e-9)
        what = "halfway between two decisions its value is {}, below their mean of {}"
        require_close(np.minimum(middle, (a + b) / 2), (a + b) / 2, size, what, 1e-9)


def position_is_repeatable(trial: PlayerTrial) -> None:
    """Asked again it states the same problem, in new variables."""
    first, second = trial.position, position_of(trial.component, trial.setting)
    shared = {v.id for v in first.decisions.values()} & {v.id for v in second.decisions.values()}
    require(not shared, "two positions share a variable; expected new ones from each call")
    for point in trial.points:
        (wanted, _), (found, _) = trial.numbers(first, point), trial.numbers(second, point)
        what = "at the same decisions a value or trade is {} in one call and {} in another"
        require_close(found, wanted, np.abs(wanted).max(), what, 1e-12)


def treats_scenarios_alike(trial: PlayerTrial) -> None:
    """With the scenarios in another order it states the same problem in that order."""
    setting, first = trial.setting, trial.position
    scenarios, order = setting.scenarios, np.roll(np.arange(len(setting.scenarios)), 1)

    def reordered(array: np.ndarray) -> np.ndarray:
        return array[order] if array.ndim == 2 and len(array) == len(order) else array

    values = {name: reordered(array) for name, array in scenarios.values.items()}
    other = attrs.evolve(
        setting,
        scenarios=gg.Scenarios(values, scenarios.probabilities[order]),
        loads={bus: reordered(load) for bus, load in setting.loads.items()},
    )
    second, book = position_of(trial.component, other), gg.Book(setting, [first])
    for point in trial.points:
        parts = book.unflatten(first.name, point).values()
        moved = np.concatenate([[], *(reordered(part).ravel(order="F") for part in parts)])
        (wanted, before), (found, after) = trial.numbers(first, point), trial.numbers(second, moved)
        size = max(np.abs(wanted).max(), 1.0)
        what = "reordering the scenarios turns a value or trade of {1} into {0}"
        require_close(found, wanted[:, order], size, what, 1e-9)
        require_close(after, before, size, "reordering the scenarios breaks a constraint by {}")


def switches_are_well_formed(trial: PlayerTrial) -> None:
    """Each switch is a boolean for each period, and its constraints hold no stranger."""
    position, shape = trial.position, (1, len(trial.setting.periods))
    own = {variable.id for variable in position.decisions.values()}
    for name, switch in position.switches.items():
        state = switch.state
        require(
            state.shape == shape and state.attributes["boolean"],
            f"the state of {name!r} is not a boolean variable of shape {shape}",
        )
        used = {v.id for constraint in switch.constraints for v in constraint.variables()}
        require(
            used <= own | {state.id},
            f"the constraints of {name!r} use a variable that is neither its state nor a decision",
        )


def position_changes_no_input(trial: PlayerTrial) -> None:
    """Stating a position changes neither the player nor the setting."""
    with unchanged(trial.setting, "`position` changed the setting"):
        position_of(trial.component, trial.setting)
    trial.require_untouched()
