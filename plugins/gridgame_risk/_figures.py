"""The figures by which reports describe a spread of profit."""

from numpy.typing import ArrayLike

import gridgame as gg
from gridgame_risk._measures import CVaR, Expectation
from gridgame_risk._statistics import standard_deviation, value_at_risk

#: The figures that are amounts of money.
MONEY = ("expected_profit", "standard_deviation", "value_at_risk", "cvar")


def risk_figures(
    profits: ArrayLike,
    probabilities: ArrayLike | None = None,
    *,
    risk: gg.RiskMeasure | None = None,
) -> dict[str, float]:
    """`confidence`, `expected_profit`, `standard_deviation`, `value_at_risk` and `cvar`.

    The confidence, and whether the CVaR is taken by period, are those of `risk` if it has them;
    otherwise 0.95, over the horizon. The other figures describe the total over the horizon.
    """
    tail = tail_of(risk)
    return {
        "confidence": tail.confidence,
        "expected_profit": Expectation().value(profits, probabilities),
        "standard_deviation": standard_deviation(profits, probabilities),
        "value_at_risk": value_at_risk(profits, probabilities, confidence=tail.confidence),
        "cvar": tail.value(profits, probabilities),
    }


def tail_of(risk: gg.RiskMeasure | None) -> CVaR:
    """The CVaR that a measure holds, or the default one."""
    return CVaR(**{key: getattr(risk, key) for key in ("confidence", "by") if hasattr(risk, key)})
