"""How the cost of a pool microgrid grows with its players."""

from functools import partial

import attrs
import numpy as np
from harness import Row, timed

import gridgame as gg

#: The fields that set each kind's size or cost, which differ from copy to copy.
_VARIED = {
    "wind": ("capacity",),
    "solar": ("capacity",),
    "turbine": ("capacity", "minimum", "cost"),
    "battery": ("energy", "max_charge"),
    "load": ("shift_out", "ramp_out"),
    "grid": (),
}


def _pool(copies: int) -> gg.Study:
    """`microgrid-pool` with each player repeated, its data drawn within 20 % of the example's."""
    study, rng = gg.Study.load("microgrid-pool"), np.random.default_rng(0)
    players = [
        attrs.evolve(
            player,
            name=f"{player.name}-{copy}",
            **{key: getattr(player, key) * rng.uniform(0.8, 1.2) for key in _VARIED[player.kind]},
        )
        for copy in range(copies)
        for player in study.players
    ]
    market = attrs.evolve(study.market, slope=study.market.slope / copies)
    return attrs.evolve(study, players=players, market=market, analyses=())


def bench_pool_scaling() -> list[Row]:
    """Commitment, equilibrium, certificate and tables, at 6 players and at 60."""
    small, large = _pool(1), _pool(10)
    gg.solve(small)  # imports
    (short, few), (long, many) = (timed(partial(gg.solve, s), repeat=3) for s in (small, large))
    for result in (few, many):
        assert result.status == "equilibrium", result.message
        assert result.certificate.method == "exact"
    return [
        Row(
            "pool microgrid, 60 players against 6",
            long / short,
            "times the time",
            at_most=15,
            detail=f"{long:.2f} s against {short:.2f} s; 24 periods, 18 scenarios, both certified",
        )
    ]
