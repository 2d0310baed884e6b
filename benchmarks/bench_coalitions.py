"""The 16-player nucleolus against coopgame-py, which is written in Rust."""

import coopgame
import numpy as np
from harness import Row, timed

from gridgame_coalitions import nucleolus

PLAYERS = 16


def _games() -> dict[str, np.ndarray]:
    """Worths in binary order, from the coalition of the first player alone."""
    random = np.random.default_rng(0)
    members = (np.arange(1, 2**PLAYERS)[:, None] >> np.arange(PLAYERS)) & 1
    sizes, claims = members.sum(axis=1), random.integers(10, 200, PLAYERS)
    noise = random.uniform(0, sizes) * (sizes > 1)
    noise[-1] = PLAYERS
    return {
        "random worths": noise,
        "bankruptcy": np.maximum(members @ claims - 0.4 * claims.sum(), 0.0),
        "economies of scale": (members @ random.uniform(1, 10, PLAYERS)) ** 1.3,
    }


def _compare(title: str, worths: np.ndarray) -> Row:
    names = [f"player-{index:02}" for index in range(PLAYERS)]
    values = {
        frozenset(name for index, name in enumerate(names) if mask >> index & 1): worth
        for mask, worth in enumerate(worths.tolist(), start=1)
    }
    listed = worths.tolist()
    ours, shares = timed(lambda: nucleolus(values), repeat=5)
    theirs, answer = timed(lambda: coopgame.nucleolus(coopgame.Game(listed)), repeat=5)
    np.testing.assert_allclose([shares[n] for n in names], answer["allocation"], atol=1e-6)
    return Row(
        f"Nucleolus, {PLAYERS} players, {title}",
        ours / theirs,
        "times coopgame-py's time",
        at_most=3,
        detail=f"{ours * 1e3:.0f} ms from a dict of sets, {theirs * 1e3:.0f} ms from a list",
    )


def bench_nucleolus() -> list[Row]:
    return [_compare(title, worths) for title, worths in _games().items()]
