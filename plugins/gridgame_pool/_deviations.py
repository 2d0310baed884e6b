"""The checks that the model cannot make, because it takes residual demand to be a line."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

import gridgame as gg
from gridgame import algebra
from gridgame_pool._residual import Residual

if TYPE_CHECKING:
    from gridgame_pool._exchange import PoolExchange

#: By island and cell, the fall in price that firms expect for a further MW.
Slopes = Mapping[int, np.ndarray]


def check_kinks(
    pool: PoolExchange, outcome: gg.Outcome, residuals: Mapping[int, Residual], run: gg.Run
) -> tuple[gg.Outcome, Slopes | None]:
    """The model's check is exact for a firm that can reach no kink. Search for the others.

    If one of them gains, also return the slopes that it meets where it would rather be.
    """
    kinked: list[str] = []
    for island, residual in residuals.items():
        outcome, slope = outcome.checked(*_caveats(pool, residual)), pool.slopes[island]
        kinked += [name for name in residual.rows if not residual.is_line(name, slope, pool.ranges)]
    point = {name: outcome.decisions[name] for name in kinked}
    if not point:
        return outcome, None
    note = (
        "Residual demand has a kink, where a demand curve reaches zero or a network generator "
        f"a limit, that {len(point)} of the firms might reach. Their deviations along the "
        "kinked curve were searched for."
    )
    game = _Deviations(outcome, residuals, list(point), 2 * pool.size(outcome.clearing.accepted))
    found = gg.certify(game, point, run)
    keenest = max(point, key=lambda name: found.gains[name] - found.tolerances[name])
    slopes = None if found.passed else game.slopes_at_best(keenest, pool.slopes)
    return outcome.checked(gg.Certificate(notes=(note,)), found), slopes


def _caveats(pool: PoolExchange, residual: Residual) -> Iterator[gg.Certificate]:
    curve, supply = residual.curve, residual.supply
    stuck = np.flatnonzero(curve.exhausted(supply) & (residual.largest > curve.tolerance))
    if stuck.size:
        note = (
            f"In {pool.system.when(stuck[0])} no rise in price would cut demand or draw more "
            "supply, so no firm may sell less. The price is the lowest that clears."
        )
        yield gg.Certificate(notes=(note,))
    # A leader shifts price differences, and so the kinks of all but a lone block.
    if pool.leaders and residual.block_count > 1:
        note = (
            "A leader's deviations were solved with strategic followers keeping the slope of "
            "demand that they see here, so a move past a kink could gain more."
        )
        yield gg.Certificate(method="search", notes=(note,))


class _Deviations(gg.NumericGame):
    """The named firms' true payoffs along residual demand, kinks included, at one cleared point."""

    def __init__(
        self, outcome: gg.Outcome, residuals: Mapping[int, Residual], names: list[str], far: float
    ) -> None:
        self._outcome, self._residuals = outcome, residuals
        #: By firm: its highest payoff so far, and the change in its sales by island that gave it.
        self._best: dict[str, tuple[float, dict[int, np.ndarray]]] = dict.fromkeys(
            names, (-np.inf, {})
        )
        self.spaces = {}
        for name in names:
            position = outcome.exchange.book.positions[name]
            lower, upper = algebra.bounds(list(position.decisions.values()), position.constraints)
            now = outcome.decisions[name]
            self.spaces[name] = gg.Space(
                np.where(np.isfinite(lower), lower, now - far),
                np.where(np.isfinite(upper), upper, now + far),
            )

    def payoffs(
        self, name: str, candidates: np.ndarray, point: Mapping[str, np.ndarray]
    ) -> np.ndarray:
        return np.array([self._payoff(name, vector) for vector in candidates])

    def slopes_at_best(self, name: str, slopes: Slopes) -> Slopes:
        moved = dict(slopes)
        for island, change in self._best[name][1].items():
            residual = self._residuals[island]
            moved[island] = residual.curve.slope(residual.supply - change)
        return moved

    def _payoff(self, name: str, vector: np.ndarray) -> float:
        exchange, changes = self._outcome.exchange, {}
        stated, rows = exchange.book.statement(name, vector), exchange.book.rows[name]
        paid = (self._outcome.clearing.prices[rows] * stated.quantities).sum(axis=0)
        for island, residual in self._residuals.items():
            if name in residual.rows:
                sold = stated.quantities[residual.rows[name] - rows.start].sum(axis=0)
                changes[island] = sold.ravel() - residual.sold[name]
                paid += sold * residual.rise(changes[island]).reshape(sold.shape)
        if stated.violation > 1e-6 or np.isnan(paid).any():
            return -np.inf
        payoff = exchange.payoff(name, (stated.value + paid) * exchange.setting.hours)
        if payoff > self._best[name][0]:
            self._best[name] = payoff, changes
        return payoff
