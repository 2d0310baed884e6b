"""The rules of the capacity market."""

from collections.abc import Sequence
from itertools import pairwise
from typing import ClassVar, Literal

import attrs
import numpy as np

import gridgame as gg
from gridgame_network import LoadCurve, LoadLevels, Network, Outages


@attrs.frozen(kw_only=True)
class Disaster:
    """An event that takes out some branches."""

    kind: ClassVar[str] = "disaster"

    name: str = gg.field("Its name in results", default="disaster")
    lines: tuple[str, ...] = gg.field('The branches lost, as in "5-7"')
    probability: float = gg.field("Its probability on any day", minimum=0, maximum=1)

    def strike(self, network: Network) -> Network:
        """The network without these branches."""
        # Ratings serve as marks, since `with_limits` knows every spelling of a branch's name.
        marked = network.with_limits(dict.fromkeys(network.branch_names))
        marked = marked.with_limits(dict.fromkeys(self.lines, 1.0))
        pairs = zip(network.branches, marked.branches, strict=True)
        left = [
            attrs.evolve(line, in_service=False) if mark.limit else line for line, mark in pairs
        ]
        return attrs.evolve(network, branches=tuple(left))


@attrs.frozen(kw_only=True)
class CapacityMarket:
    """An auction of firm capacity, then purchases until the loss of load meets a target.

    Each period is one day, and prices are per MW and day.
    """

    kind: ClassVar[str] = "capacity"
    products: ClassVar[tuple[str, ...]] = (
        "capacity",
        "demand-response",
        "energy-efficiency",
        "energy",
    )
    network_generators: ClassVar[bool] = False

    network: Network = gg.field("Loads and branches; all generation comes from the players")
    load_curve: LoadCurve = gg.field("The year's load", default=LoadLevels())
    reserve_margin: float = gg.field(
        "The requirement is the peak load times one plus this", default=0.0, above=-1
    )
    demand_curve: tuple[tuple[float, float], ...] = gg.field(
        "[share of the requirement, price] points; vertical if unset", default=(), minimum=0
    )
    settlement: Literal["uniform", "as-bid"] = gg.field(
        "Whether accepted offers get the clearing price or their own", default="uniform"
    )
    tick: float = gg.field(
        "Step of the offers that sellers choose", "$/MW-day", default=0.01, above=0
    )
    price_cap: float | None = gg.field(
        "Dearer offers are never bought, and a shortage clears at it",
        "$/MW-day",
        default=None,
        minimum=0,
    )
    spot_price: gg.Uncertain | None = gg.field(
        "Price at which retailers buy the capacity that they resell", "$/MW-day", default=None
    )
    energy_price: gg.Uncertain | None = gg.field(
        "Price of energy in each day's peak hour, for sellers of demand response who also buy it",
        "$/MWh",
        default=None,
    )
    penalty: gg.Uncertain = gg.field(
        "What retailers pay for capacity not delivered", "$/MW-day", default=0.0, minimum=0
    )
    lole_target: float | None = gg.field(
        "Most days a year with a loss of load; nothing more is bought if unset",
        "days",
        default=None,
        minimum=0,
    )
    value_of_lost_load: float = gg.field(
        "Cost of energy not served", "$/MWh", default=1000.0, minimum=0
    )
    disasters: tuple[Disaster, ...] = gg.field("Disasters, at most one at a time", default=())
    outages: Outages = gg.field("How adequacy covers the network's outages", default=Outages())
    rank_buses: tuple[gg.Label, ...] | None = gg.field(
        "Buses at which to try the retailers' capacity; all if unset", default=None
    )

    def __attrs_post_init__(self) -> None:
        if not (self.network.loads > 0).any():
            raise gg.InputError("has no load, expected some at one bus at least", ("network",))
        for at, (a, b) in enumerate(pairwise(self.demand_curve), 1):
            if b[0] <= a[0] or b[1] > a[1]:
                message = (
                    f"got {list(b)}, expected a larger share than {a[0]:g} at no higher a price"
                )
                raise gg.InputError(message, ("demand_curve", at))
        for at, bus in enumerate(self.rank_buses or ()):
            if bus not in self.network.index:
                hint = gg.did_you_mean(bus, self.network.index)
                raise gg.InputError(f"unknown bus {bus!r}; {hint}", ("rank_buses", at))
        self._check_disasters()

    def _check_disasters(self) -> None:
        if (total := sum(disaster.probability for disaster in self.disasters)) > 1 + 1e-9:
            raise gg.InputError(
                f"probabilities sum to {total:g}, expected at most 1", ("disasters",)
            )
        names = ["normal"]
        for at, disaster in enumerate(self.disasters):
            if disaster.name in names:
                message = f"got {disaster.name!r}, expected a name other than {', '.join(names)}"
                raise gg.InputError(message, ("disasters", at, "name"))
            names.append(disaster.name)
            try:
                disaster.strike(self.network)
            except gg.InputError as error:
                message = f"got {error.place[0]!r}, an {error.message}"
                raise gg.InputError(message, ("disasters", at, "lines")) from None

    def loads(self, setting: gg.Setting) -> dict[gg.Label, np.ndarray]:
        """Each bus's load at the year's peak, (1, periods)."""
        stated = sum(max(bus.load, 0.0) for bus in self.network.buses)
        peaks = self.load_curve.durations(stated).levels[-1] * np.maximum(self.network.loads, 0.0)
        pairs = zip(self.network.bus_names, peaks, strict=True)
        return {bus: np.full((1, len(setting.periods)), peak) for bus, peak in pairs}

    def open(self, setting: gg.Setting, positions: Sequence[gg.Position]) -> gg.Exchange:
        from gridgame_capacity._exchange import CapacityExchange

        if (setting.hours != 1).any():
            message = "expected 1: in a capacity market each period is a day, paid for as a whole"
            raise gg.InputError(f"got {setting.hours.max():g}, {message}", ("hours",))
        return CapacityExchange(self, setting, positions)
