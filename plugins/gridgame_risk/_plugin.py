"""What this package adds to gridgame. Imports nothing heavy."""

import gridgame as gg

gridgame_api = 1

_KINDS = [
    ("expectation", "Expectation", "Risk neutral: the expected profit"),
    ("cvar", "CVaR", "The mean profit of the worst scenarios"),
    ("mean-cvar", "MeanCVaR", "A blend of the expected profit and its CVaR"),
    ("worst-case", "WorstCase", "The lowest profit that can occur"),
]


@gg.hookimpl
def gridgame_components() -> list[gg.Component]:
    return [
        gg.Component("risk", kind, f"gridgame_risk:{name}", summary)
        for kind, name, summary in _KINDS
    ]
