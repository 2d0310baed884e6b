"""What this package adds to gridgame. Imports nothing heavy."""

from __future__ import annotations

from collections.abc import Iterable

import gridgame as gg

gridgame_api = 1

_KINDS = [
    ("expectation", "Expectation", "Risk neutral: the expected profit"),
    ("cvar", "CVaR", "The mean profit of the worst scenarios"),
    ("mean-cvar", "MeanCVaR", "A blend of the expected profit and its CVaR"),
    ("worst-case", "WorstCase", "The lowest profit that can occur"),
]
_ANALYSES = [
    ("frontier", "Frontier", "A player's mean and risk over CVaR weights and confidences"),
    (
        "value-of-information",
        "ValueOfInformation",
        "The value of perfect information and of the stochastic solution",
    ),
    ("out-of-sample", "OutOfSample", "How the solution fares on other scenarios"),
]


@gg.hookimpl
def gridgame_components() -> list[gg.Component]:
    return [
        *(gg.Component("risk", k, f"gridgame_risk:{name}", text) for k, name, text in _KINDS),
        *(
            gg.Component("analysis", k, f"gridgame_risk:{name}", text)
            for k, name, text in _ANALYSES
        ),
    ]


@gg.hookimpl
def gridgame_charts(result: gg.Result) -> Iterable[gg.Chart]:
    from gridgame_risk._charts import charts

    return charts(result)
