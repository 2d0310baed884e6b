"""Checks for a risk measure, on seeded profits by scenario and by scenario and period."""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np

from gridgame._scenarios import risk_value
from gridgame.testing._check import Trial, require, require_close, unchanged
from gridgame.testing._component import Law
from gridgame.testing._points import maximise

#: Profits are drawn between plus and minus this.
_SIZE = 100.0


class RiskTrial(Trial):
    def value(self, profits: np.ndarray, probabilities: np.ndarray) -> float:
        return risk_value(self.component, profits.copy(), probabilities.copy())


def _cases(repeats: int = 8) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Two sets of profits, and their probabilities. The first set has ties."""
    random = np.random.default_rng(0)
    for shape in [(7,), (5, 3), (2, 1), (1, 2)] * repeats:
        first, second = random.uniform(-_SIZE, _SIZE, (2, *shape))
        yield first.round(-1), second, random.dirichlet(np.ones(shape[0]))


def laws(trial: RiskTrial) -> Iterator[Law]:
    yield sure_money_counts_in_full
    yield more_profit_is_no_worse
    yield measure_is_concave
    yield depends_only_on_the_distribution
    yield expression_agrees_with_value
    if hasattr(trial.component, "weights"):
        yield weights_are_a_supergradient
    yield value_changes_no_input


def sure_money_counts_in_full(trial: RiskTrial) -> None:
    """No profit is worth nothing, and money added in every scenario adds as much to the value."""
    for profits, other, probabilities in _cases():
        nothing = trial.value(0 * profits, probabilities)
        require_close(nothing, 0.0, _SIZE, "a profit of zero has the value {}")
        rise = trial.value(profits + other[0], probabilities) - trial.value(profits, probabilities)
        require_close(rise, other[0].sum(), _SIZE, "a sure {1} more changes the value by {0}")


def more_profit_is_no_worse(trial: RiskTrial) -> None:
    """Raising the profit in one scenario never lowers the value."""
    for profits, _, probabilities in _cases():
        before = trial.value(profits, probabilities)
        for scenario in range(len(profits)):
            raised = profits.copy()
            raised[scenario] += _SIZE / 2
            after = min(trial.value(raised, probabilities), before)
            what = "more profit in one scenario lowers the value from {1} to {0}"
            require_close(after, before, _SIZE, what)


def measure_is_concave(trial: RiskTrial) -> None:
    """An even mix of two profits is worth at least the mean of their values."""
    for first, second, probabilities in _cases():
        mean = (trial.value(first, probabilities) + trial.value(second, probabilities)) / 2
        mixed = min(trial.value((first + second) / 2, probabilities), mean)
        require_close(mixed, mean, _SIZE, "a mix is worth {}, below the mean {} of its parts")


def depends_only_on_the_distribution(trial: RiskTrial) -> None:
    """Reordering scenarios, splitting one, or adding an impossible one changes nothing."""
    for profits, _, p in _cases():
        worst = profits.min(axis=0, keepdims=True) - _SIZE
        variants = {
            "reversing the scenarios": (profits[::-1], p[::-1]),
            "splitting a scenario in two": (
                np.concatenate([profits[:1], profits]),
                np.concatenate([p[:1] / 2, p[:1] / 2, p[1:]]),
            ),
            "adding a scenario of probability 0": (
                np.concatenate([profits, worst]),
                np.append(p, 0.0),
            ),
        }
        for change, variant in variants.items():
            what = change + " changes the value from {1} to {0}"
            require_close(trial.value(*variant), trial.value(profits, p), _SIZE, what)


def expression_agrees_with_value(trial: RiskTrial) -> None:
    """To cvxpy the expression is concave if the profits are, and its maximum is the value."""
    for profits, _, probabilities in _cases(repeats=1):
        variable = cp.Variable(profits.shape)
        expression = trial.component.expression(cp.minimum(variable, 2 * _SIZE), probabilities)
        require(
            isinstance(expression, cp.Expression) and expression.size == 1,
            f"for profits of shape {profits.shape} it is not a scalar cvxpy expression",
        )
        require(expression.is_concave(), "cvxpy cannot see that it is concave in concave profits")
        found = maximise(expression, [variable == profits]).value
        what = "the expression's maximum is {} and the value is {}"
        require_close(found, trial.value(profits, probabilities), _SIZE, what, 1e-5)


def weights_are_a_supergradient(trial: RiskTrial) -> None:
    """Weighted by `weights`, these profits give their value, and any others at least theirs."""
    for profits, other, probabilities in _cases():
        weights = trial.component.weights(profits, probabilities)
        require(np.shape(weights) == profits.shape, "the weights are not shaped like the profits")
        own, rival = (trial.value(case, probabilities) for case in (profits, other))
        what = "the weighted profit is {} and the value is {}"
        require_close((weights * profits).sum(), own, _SIZE, what)
        what = "other profits, so weighted, give {}, which is below their value {}"
        require_close(min((weights * other).sum(), rival), rival, _SIZE, what)


def value_changes_no_input(trial: RiskTrial) -> None:
    """Taking the value changes neither the profits, the probabilities nor the measure."""
    for profits, _, probabilities in _cases(repeats=1):
        inputs = {"profits": profits, "probabilities": probabilities}
        with unchanged(inputs, "`value` changed its arguments"):
            trial.component.value(profits, probabilities)
    trial.require_untouched()
