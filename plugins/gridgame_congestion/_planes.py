"""What a mover is paid for energy near the present point, from the power flows tried so far.

In each moment the payment is bounded by planes, one from each trial, with slopes from the price
sensitivities. A trial that crosses the kink where a line stops binding adds the plane from the
other side, so the next lands on the kink instead of cycling round it. With linear generator costs
prices also jump, and a trial that falls off such a cliff adds a wall along its edge.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import scipy.sparse as sp

import gridgame as gg
from gridgame_congestion._mover import Mover
from gridgame_congestion._rebound import rebound_served

if TYPE_CHECKING:
    from gridgame_congestion._exchange import CongestionExchange

#: A wall stands this share of the failed move back from the edge.
_SETBACK = 1e-4


@attrs.frozen(eq=False)
class Trial:
    """One move, cleared. `energy` is (buses, scenarios, periods); the rest end in the last two."""

    decisions: np.ndarray
    clearing: gg.Clearing
    energy: np.ndarray
    paid: np.ndarray
    profit: np.ndarray
    payoff: float


class Planes:
    """At `here` the payment has `slope`, and bends by -(`bend` . change in energy)^2."""

    def __init__(self, exchange: CongestionExchange, mover: Mover, here: Trial) -> None:
        self._exchange, self._mover, self._here = exchange, mover, here
        self._taker = mover.position.conduct == "price-taker"
        self.slope, moved, energy = self._slope(here)
        size = (moved * energy).sum(axis=0) * (2 if self._taker else 1)
        self.bend = moved / np.sqrt(np.where(size > 1e-12, size, np.inf))
        self._planes = [(self.slope, here.paid)]
        self._walls: list[tuple[np.ndarray, np.ndarray]] = []

    def add(self, trial: Trial) -> None:
        here, slope = self._here, self._slope(trial)[0]
        move = trial.energy - here.energy
        above = trial.paid - (slope * move).sum(axis=0) - here.paid
        # Where payments are not concave a plane may pass below the present point: mirror it.
        self._planes.append((slope, here.paid + np.abs(above)))
        missed = here.paid + (self.slope * move).sum(axis=0) - trial.paid
        noise = 1e-7 * np.abs(here.paid).max(initial=1.0)
        if (fell := (above < -noise) & (missed > noise)).any():
            normal, room = self._wall(trial, move)
            self._walls.append((normal * fell, np.where(fell, room, 1.0)))

    def constraints(self, paid: Any, change: Any) -> dict[str, Any]:
        """The bounds on `paid`, by moment, after a `change` in the mover's decisions."""
        planes = {
            f"plane {number}": paid <= level.ravel() + self.along(slope) @ change
            for number, (slope, level) in enumerate(self._planes)
        }
        return planes | {
            f"wall {number}": self.along(normal) @ change + room.ravel() >= 0
            for number, (normal, room) in enumerate(self._walls)
        }

    def worth(self, shadow_prices: Mapping[str, np.ndarray]) -> np.ndarray:
        """What a MW of cuts adds to the payoff at each site, less the tariff that it loses."""
        mover, shape = self._mover, self._here.paid.shape
        rates = {
            f"plane {number}": slope[mover.bus_of_site] - mover.tariffs
            for number, (slope, _) in enumerate(self._planes)
        } | {f"wall {n}": normal[mover.bus_of_site] for n, (normal, _) in enumerate(self._walls)}
        return np.sum([shadow_prices[k].reshape(shape) * rate for k, rate in rates.items()], axis=0)

    def along(self, slope: np.ndarray) -> sp.csr_array:
        """The matrix from decisions to the sum over buses of `slope` times energy, by moment."""
        moments, columns = self._here.paid.size, np.arange(slope.size)
        entries = slope.ravel(), (columns % moments, columns)
        return sp.csr_array(entries, shape=(moments, slope.size)) @ self._mover.energy.matrix

    def _slope(self, trial: Trial) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The payment's slope, the part of it that is lost to moving prices, and the energy."""
        energy = trial.energy - rebound_served(self._exchange, self._mover, trial.clearing)
        moved, prices = self._moved(trial, energy), trial.clearing.details.prices[self._mover.buses]
        return prices - (0 if self._taker else moved), moved, energy

    def _moved(self, trial: Trial, energy: np.ndarray) -> np.ndarray:
        """How far prices at the mover's buses fall, to first order, if it sells `energy` more."""
        grid, buses = self._exchange.grid, self._mover.buses
        moved, sold = np.zeros(energy.shape), np.zeros(len(grid.loads))
        for at, dispatch in trial.clearing.details.dispatches.items():
            sold[buses] = energy[:, *at]
            moved[:, *at] = grid.limited.sensitivity_times(dispatch, sold)[buses]
        return moved

    def _wall(self, trial: Trial, move: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The edge lies where the generation costs seen from its two sides meet."""
        grid, buses = self._exchange.grid, self._mover.buses
        near, far = self._here.clearing.details, trial.clearing.details
        # The far side's prices and cost, carried back to the present point along their curve.
        curve = self._moved(trial, move)
        normal = far.prices[buses] + curve - near.prices[buses]
        costs = [grid.stack(side.dispatches, "objective") for side in (near, far)]
        room = costs[0] - costs[1] - ((far.prices[buses] + curve / 2) * move).sum(axis=0)
        reach = -(normal * move).sum(axis=0)
        length = np.maximum(np.sqrt((normal**2).sum(axis=0)), 1e-12)
        room = np.minimum(room, 0.9 * reach) - _SETBACK * np.abs(reach)
        return normal / length, room / length
