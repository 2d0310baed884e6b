"""What this package adds to gridgame. Imports nothing heavy."""

import gridgame as gg

gridgame_api = 1

_KINDS = [
    ("tree", "Tree", "Every combination of independent factors' levels"),
    ("stage-tree", "StageTree", "A tree that branches anew in each period, sampled or reduced"),
    ("taguchi", "Taguchi", "A few weighted runs of an orthogonal array"),
    ("sample", "Sample", "Monte Carlo, Latin hypercube or Sobol draws, with correlation"),
    ("history", "History", "Each day of observed series as a scenario"),
    ("listed", "Listed", "Scenarios typed out with their probabilities"),
    ("reduced", "Reduced", "Another uncertainty, cut down by Kantorovich distance"),
]


@gg.hookimpl
def gridgame_components() -> list[gg.Component]:
    return [
        gg.Component("uncertainty", kind, f"gridgame_scenarios:{name}", summary)
        for kind, name, summary in _KINDS
    ]
