"""Adequacy as a part of a study."""

from typing import ClassVar, TypeVar

import attrs
import numpy as np
import pandas as pd

import gridgame as gg
from gridgame import algebra
from gridgame_network._adequacy._assess import Adequacy, assess_adequacy
from gridgame_network._adequacy._curves import LoadCurve
from gridgame_network._adequacy._states import Outages
from gridgame_network._network import Network
from gridgame_network._rows import Branch, Generator
from gridgame_network._topology import column

_Row = TypeVar("_Row", Branch, Generator)
#: Each index's name in a result, and its unit.
_INDICES = {
    "lolp": ("lolp_at_peak", ""),
    "lole_hours": ("lole_hours", "h"),
    "lole_days": ("lole_days", "days"),
    "edns": ("edns_mw_at_peak", "MW"),
    "eens": ("eens_mwh", "MWh"),
}


@attrs.frozen(kw_only=True)
class AdequacyAnalysis:
    """LOLP, LOLE and EENS of a network, for generation alone and with its branches.

    On the market's network it counts the players' units too. A market that leaves out the network's
    own generators says so with `network_generators = False`.
    """

    kind: ClassVar[str] = "adequacy"

    network: Network | None = gg.field("The network; the market's if left out", default=None)
    load_curve: LoadCurve | None = gg.field(
        "The year's load; else the market's, or the network's own load all year", default=None
    )
    outages: Outages | None = gg.field(
        "How to cover the network's outages; else as the market does", default=None
    )
    generator_outage_rate: float = gg.field(
        "Outage rate of each unit that states none", default=0.0, minimum=0, maximum=1
    )
    branch_outage_rate: float = gg.field(
        "Outage rate of each branch that states none", default=0.0, minimum=0, maximum=1
    )

    def check(self, study: gg.Study) -> list[str]:
        network = self._network(study)
        units, branches = len(network.generators), len(network.branches)
        return [f"adequacy: {units:,} units, {branches:,} branches, {len(network.buses):,} buses"]

    def analyse(self, study: gg.Study, outcome: gg.Outcome | None, run: gg.Run) -> gg.Findings:
        alone = self.standing_alone(study)
        assert alone.network is not None
        found = assess_adequacy(alone.network, alone.load_curve, outages=alone.outages, run=run)
        return _findings(alone.network, found)

    def standing_alone(self, study: gg.Study) -> "AdequacyAnalysis":
        """The same analysis, with all that it takes from the study's market and players."""
        return attrs.evolve(
            self,
            network=self._network(study),
            load_curve=self.load_curve or getattr(study.market, "load_curve", None),
            outages=self.outages or getattr(study.market, "outages", None),
        )

    def _network(self, study: gg.Study) -> Network:
        network = self.network or getattr(study.market, "network", None)
        if not isinstance(network, Network):
            message = "is missing; adequacy needs a network of its own, or a market with one"
            raise gg.InputError(message, ("network",))
        units = list(network.generators)
        if self.network is None:
            own = units if getattr(study.market, "network_generators", True) else []
            units = [*own, *_players_units(study, network)]
        network = attrs.evolve(
            network,
            generators=tuple(_failing(unit, self.generator_outage_rate) for unit in units),
            branches=tuple(_failing(line, self.branch_outage_rate) for line in network.branches),
        )
        if not column([*network.generators, *network.branches], "outage_rate").any():
            raise gg.InputError(
                "no unit or branch has an outage_rate; give them one, or set "
                'generator_outage_rate or branch_outage_rate in [[analyses]] kind = "adequacy"'
            )
        return network


def _failing(row: _Row, rate: float) -> _Row:
    return row if row.outage_rate or not rate else attrs.evolve(row, outage_rate=rate)


def _players_units(study: gg.Study, network: Network) -> list[Generator]:
    """A unit for each trade that states an outage rate, at the mean of the most it can sell."""
    if not study.players:
        return []
    exchange, units = study.open(), []
    setting = exchange.setting
    for trade in exchange.book.trades:
        if "outage_rate" in trade.terms and trade.bus in network.index:
            most = setting.scenarios.probabilities @ np.broadcast_to(_most(trade), setting.shape)
            rate = trade.terms["outage_rate"]
            units.append(Generator(bus=trade.bus, capacity=float(most.mean()), outage_rate=rate))
    return units


def _most(trade: gg.Trade) -> np.ndarray:
    """The quantity with every decision in it at its upper bound."""
    point = {}
    for variable in trade.quantity.variables():
        point[variable] = algebra.bounds([variable])[1].reshape(variable.shape, order="F")
    return algebra.evaluate(trade.quantity, point)


def _findings(network: Network, found: Adequacy) -> gg.Findings:
    metrics, units = {}, {"adequacy_by_bus.load": "MW"}
    for prefix, indices in (("", found.generation), ("composite_", found.composite)):
        for index, (name, unit) in _INDICES.items():
            metrics[prefix + name] = getattr(indices, index)
            units |= dict.fromkeys([prefix + name, f"adequacy_by_bus.{name}"], unit) if unit else {}
    for index, (name, unit) in _INDICES.items() if found.sampled else ():
        metrics[f"composite_{name}_error"] = getattr(found.error, index)
        units |= {f"composite_{name}_error": unit} if unit else {}
    metrics["probability_left_out"] = found.left_out
    by_bus = pd.DataFrame(
        {"bus": bus, "load": load} | {_INDICES[k][0]: v for k, v in attrs.asdict(indices).items()}
        for (bus, indices), load in zip(found.buses.items(), network.loads, strict=True)
    )
    capacity = sum(max(unit.capacity, 0) for unit in network.generators if unit.in_service)
    metrics["installed_capacity_mw"], units["installed_capacity_mw"] = capacity, "MW"
    covered = f"The composite indices rest on {found.listed:,} listed outage states"
    covered += f" and {found.sampled:,} sampled; errors are standard errors" * bool(found.sampled)
    return gg.Findings(
        metrics=metrics,
        tables={"adequacy_by_bus": by_bus},
        units=units,
        notes=[f"{covered}. The others are for generation alone.", *found.notes],
    )
