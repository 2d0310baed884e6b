"""The network through all periods and scenarios, with its power flows remembered."""

from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Literal

import numpy as np

import gridgame as gg
from gridgame_network import Dispatch, Network, PowerFlow

#: A scenario and a period, by position.
Moment = tuple[int, int]

#: Bounds the memory of remembered dispatches, each of which grows with the buses.
_REMEMBERED_BUSES = 500_000


class Grid:
    """`loads` is (buses, scenarios, periods). A cut lowers active load; reactive load stays."""

    def __init__(
        self, network: Network, model: Literal["ac", "dc"], scale: np.ndarray, setting: gg.Setting
    ) -> None:
        self.network, self.model, self.setting = network, model, setting
        self.index = network.index
        self._scale = np.broadcast_to(scale, setting.shape)
        self.loads = np.multiply.outer(network.loads, self._scale)
        self._reactive = network.reactive_loads
        self._known: OrderedDict[bytes, Dispatch] = OrderedDict()
        self._latest: dict[Moment, Dispatch] = {}

    @cached_property
    def limited(self) -> PowerFlow:
        return PowerFlow(self.network, self.model)

    @cached_property
    def _unlimited(self) -> PowerFlow:
        return PowerFlow(self.network, self.model, line_limits=False)

    def moments(self) -> list[Moment]:
        scenarios, periods = self.setting.shape
        return [(s, t) for s in range(scenarios) for t in range(periods)]

    def unconstrained(self, at: Moment) -> Dispatch:
        with self._naming(at):
            return self._unlimited.solve(self.loads[:, *at], self._reactive * self._scale[at])

    def dispatch(self, at: Moment, cut: np.ndarray | float = 0.0) -> Dispatch:
        """The dispatch within line limits, with active loads lowered by `cut` MW by bus."""
        load, scale = self.loads[:, *at] - cut, self._scale[at]
        key = load.tobytes() + scale.tobytes()
        if key not in self._known:
            with self._naming(at):
                found = self.limited.solve(load, self._reactive * scale, start=self._latest.get(at))
            self._known[key] = self._latest[at] = found
            if len(self._known) * max(len(load), 25) > _REMEMBERED_BUSES:
                self._known.popitem(last=False)
        self._known.move_to_end(key)
        return self._known[key]

    def dispatches(self, cuts: np.ndarray) -> dict[Moment, Dispatch]:
        """Every moment's dispatch, for cuts of (buses, scenarios, periods)."""
        return {at: self.dispatch(at, cuts[:, *at]) for at in self.moments()}

    def stack(self, dispatches: dict[Moment, Dispatch], quantity: str) -> np.ndarray:
        """One quantity of each dispatch, as (..., scenarios, periods)."""
        values = np.stack([getattr(dispatches[at], quantity) for at in self.moments()], axis=-1)
        return values.reshape(*values.shape[:-1], *self.setting.shape)

    def name(self, at: Moment) -> str:
        scenario = f" of scenario {at[0] + 1}" if self.setting.shape[0] > 1 else ""
        return f"period {self.setting.periods[at[1]]}{scenario}"

    @contextmanager
    def _naming(self, at: Moment) -> Iterator[None]:
        try:
            with gg.inside("network"):
                yield
        except (gg.InfeasibleError, gg.SolverError) as error:
            raise type(error)(f"in {self.name(at)}, {error}") from None
