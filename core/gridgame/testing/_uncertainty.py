"""Checks for a source of scenarios."""

from collections.abc import Iterator

import gridgame as gg
from gridgame._returns import check_type
from gridgame.testing._check import Trial, require, require_same
from gridgame.testing._component import Law
from gridgame.testing._defaults import default_setting
from gridgame.testing._snapshot import snapshot


class UncertaintyTrial(Trial):
    @property
    def periods(self) -> int:
        periods = (self.within or default_setting()).periods
        return periods if isinstance(periods, int) else len(periods)

    def scenarios(self, seed: int) -> gg.Scenarios:
        scenarios: gg.Scenarios = self.component.scenarios(self.periods, seed)
        check_type(scenarios, gg.Scenarios, self.component, "scenarios")
        return scenarios


def laws(trial: UncertaintyTrial) -> Iterator[Law]:
    yield scenarios_fit_the_periods
    yield same_seed_same_scenarios
    yield scenarios_change_no_input


def scenarios_fit_the_periods(trial: UncertaintyTrial) -> None:
    """Each factor has one value in each scenario, or one for each period."""
    for name, values in trial.scenarios(0).values.items():
        require(
            values.shape[1] in (1, trial.periods),
            f"asked for {trial.periods} periods, it gave {name!r} the shape {values.shape}; "
            "expected (scenarios, periods) or (scenarios, 1)",
        )


def same_seed_same_scenarios(trial: UncertaintyTrial) -> None:
    """A seed gives the same scenarios again, whatever was drawn between."""
    first, _, second = (snapshot(trial.scenarios(seed)) for seed in (7, 8, 7))
    require_same(first, second, "two calls with one seed differ")


def scenarios_change_no_input(trial: UncertaintyTrial) -> None:
    """Drawing scenarios leaves the source as it was."""
    trial.scenarios(0)
    trial.require_untouched()
