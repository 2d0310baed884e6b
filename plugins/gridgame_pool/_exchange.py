"""The pool at work: it clears, and finds the slopes on which firms and demand agree."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import attrs
import numpy as np

import gridgame as gg
from gridgame_pool._deviations import Slopes, check_kinks
from gridgame_pool._findings import findings
from gridgame_pool._model import BALANCE, nodal_model, textbook_model
from gridgame_pool._operator import check_feasible, schedule
from gridgame_pool._residual import Residual, trade_range
from gridgame_pool._system import System

#: Each round solves the game once. Only a point at a kink of residual demand takes more than a few.
_MOST_ROUNDS = 40
_MOST_STARTS = 4


class PoolExchange(gg.Exchange):
    """`slopes` holds, by island and cell, the fall in price that firms expect for a further MW."""

    def __init__(
        self,
        setting: gg.Setting,
        positions: Sequence[gg.Position],
        system: System,
        *,
        compare: bool = False,
    ) -> None:
        super().__init__(setting, positions)
        self.system, self.compare = system, compare
        movers = [position for position in self.positions if position.decisions]
        self.firms = [position.name for position in movers if position.conduct == "strategic"]
        self.leaders = [position.name for position in movers if position.conduct == "leader"]
        self._check_places()
        self.buses = np.array([system.bus(trade.bus) for trade in self.book.trades], dtype=int)
        self.slopes = {island: self._flattest(island) for island in self._strategic_islands()}
        takers = any(position.conduct == "price-taker" for position in movers)
        if not (takers or (system.blocks.lower < system.blocks.upper).any()):
            raise gg.InputError(
                "is missing, and nothing else responds to prices, so nothing would set them; "
                "expected a demand curve, or a price taker with a choice to make",
                ("demand",),
            )

    @cached_property
    def ranges(self) -> np.ndarray:
        """The least and the most of each trade, (2, trades, cells)."""
        ends = zip(*map(trade_range, self.book.trades), strict=True)
        return np.array([self.system.cells(side) for side in ends])

    @cached_property
    def textbook(self) -> bool:
        """Whether the price can be written as one line in the total sold."""
        if not self.system.one_node or len(self.system.intercepts) != 1:
            return False
        return bool(self.leaders) or bool((self.ranges[0].sum(axis=0) >= 0).all())

    def size(self, quantities: np.ndarray) -> float:
        """A typical quantity: the most that is traded or that the loads take in a cell."""
        traded = np.abs(quantities).sum(axis=0).max()
        demand = np.abs(self.system.intercepts * self.system.responses).sum(axis=0).max()
        return float(max(traded, np.abs(self.system.loads).sum(axis=0).max(), demand / 100)) or 1.0

    def blocks_in(self, island: int) -> np.ndarray:
        blocks = self.system.blocks
        inside = blocks.buses.T @ (self.system.dc.islands == island).astype(float) > 0
        return np.flatnonzero(inside & ~blocks.link)

    def rows_in(self, name: str, island: int) -> np.ndarray:
        rows = np.arange(len(self.buses))[self.book.rows[name]]
        return rows[self.system.dc.islands[self.buses[rows]] == island]

    def clear(self, orders: gg.Orders) -> gg.Clearing:
        system, dc, size = self.system, self.system.dc, self.size(orders.quantities)
        injections = system.at(self.buses) @ orders.quantities.reshape(len(self.buses), -1)
        found = schedule(system, injections, orders.posted.get(BALANCE), size)
        # By bus, what the network's units and branches bring less what its consumers take.
        brought = dc.generator_buses @ found.generation + dc.dc_line_buses @ found.sent
        brought -= dc.incidence.T @ found.flows + (dc.shunt_load + dc.dc_line_loss)[:, None]
        brought -= system.loads + system.at(system.demand_buses) @ found.consumption
        return gg.Clearing(
            prices=system.grid(found.prices[self.buses]),
            accepted=orders.quantities,
            outside_payments=system.grid(np.nansum(found.prices * brought, axis=0)),
            outside_quantities={"energy": system.grid(brought.sum(axis=0))},
            violation=float(np.abs(found.imbalance).max() / size),
            details=found,
        )

    def model(self) -> gg.MarketModel:
        if self.textbook:
            model = textbook_model(self.system, self.positions)
        else:
            model = nodal_model(self.system, self.positions, self.slopes)
        return attrs.evolve(model, notes=list(self._held_fixed()))

    def play(self, referee: gg.Referee) -> gg.Outcome:
        try:
            if self.textbook or not self.slopes:
                return referee.settle(self)
            return self._play_on_curve(referee)
        except gg.InfeasibleError:
            check_feasible(self.system, self.buses, self.ranges)
            raise

    def findings(self, outcome: gg.Outcome, referee: gg.Referee) -> gg.Findings:
        if not self.compare:
            return findings(self.system, outcome, None)
        if not self.firms and not self.leaders:
            return findings(self.system, outcome, outcome)
        referee.run.progress("solving perfect competition, to compare")
        takers = [attrs.evolve(position, conduct="price-taker") for position in self.positions]
        rival = PoolExchange(self.setting, takers, self.system)
        try:
            competition = gg.Referee(run=referee.run).settle(rival)
            reason = "; ".join(competition.certificate.failures[:1])
        except gg.GridgameError as error:
            reason = str(error)
        if not reason:
            return findings(self.system, outcome, competition)
        note = f"There is no comparison, because perfect competition was not solved: {reason}."
        alone = findings(self.system, outcome, None)
        return attrs.evolve(alone, notes=(*alone.notes, note))

    def _play_on_curve(self, referee: gg.Referee) -> gg.Outcome:
        """Where a firm would rather be across a kink, look for an equilibrium on that side."""
        slopes: Slopes | None = self.slopes
        tried: list[gg.Outcome] = []
        while slopes is not None and len(tried) < _MOST_STARTS:
            outcome, slopes = check_kinks(self, *self._agree_slopes(slopes, referee), referee.run)
            gain = outcome.certificate.max_gain
            again = any(np.isclose(gain, before.certificate.max_gain) for before in tried)
            tried.append(outcome)
            if again or referee.run.expired:
                break
        return min(tried, key=lambda o: (not o.certificate.passed, o.certificate.max_gain))

    def _agree_slopes(
        self, slopes: Slopes, referee: gg.Referee
    ) -> tuple[gg.Outcome, dict[int, Residual]]:
        """Solve with these slopes, read the true ones at the answer, and repeat until they agree.

        At a kink the true slope flips from side to side, so steps halve at each change of sign.
        """
        last = {island: np.zeros_like(slope) for island, slope in slopes.items()}
        limit = {island: np.full_like(slope, np.inf) for island, slope in slopes.items()}
        for _ in range(_MOST_ROUNDS):
            self.slopes = dict(slopes)
            outcome = referee.settle(self)
            residuals = {island: Residual(self, outcome.clearing, island) for island in slopes}
            settled = True
            for island, residual in residuals.items():
                gap = residual.wanted_slope(slopes[island]) - slopes[island]
                flipped = gap * last[island] < 0
                limit[island] = np.where(flipped, np.abs(last[island]) / 2, 1.2 * limit[island])
                last[island] = step = gap.clip(-limit[island], limit[island])
                tiny = np.abs(step) * residual.largest <= 1e-4 * residual.price_size
                settled &= (np.abs(gap) <= 1e-9 * slopes[island])[~(tiny & (step != gap))].all()
            if settled or referee.run.expired or not outcome.certificate.passed:
                break
            slopes = {island: slope + last[island] for island, slope in slopes.items()}
        return outcome, residuals

    def _held_fixed(self) -> Iterator[str]:
        system = self.system
        if self.leaders:
            congestion = "" if system.one_node else ", congestion"
            yield (
                "A leader that deviates holds other leaders' quantities fixed, and foresees how "
                f"demand{congestion} and all other players respond."
            )
        if self.firms and system.one_node:
            yield "A strategic firm that deviates holds all other players' quantities fixed."
        elif self.firms:
            links = ", the flows on DC lines" if system.network.dc_lines else ""
            units = " and the network's own generators" if system.dc.generator_on.any() else ""
            yield (
                f"A strategic firm that deviates holds fixed all other players' quantities{links} "
                "and the price differences between buses, so it does not try to cause or relieve "
                f"congestion. All prices move together, and demand{units} can respond."
            )

    def _flattest(self, island: int) -> np.ndarray:
        """The slope when every sloping block of the island responds."""
        rise = self.system.blocks.rise[self.blocks_in(island)]
        total = np.divide(1.0, rise, out=np.zeros(rise.shape), where=rise > 0).sum(axis=0)
        return np.divide(1.0, total, out=np.zeros(total.shape), where=total > 0)

    def _strategic_islands(self) -> list[int]:
        """The islands where a strategic firm trades. Each needs something that answers a price."""
        blocks, islands = self.system.blocks, dict[int, str]()
        for name in self.firms:
            for island in self.system.dc.islands[self.buses[self.book.rows[name]]].tolist():
                islands.setdefault(island, name)
        for island, name in islands.items():
            if not (blocks.lower < blocks.upper)[self.blocks_in(island)].any():
                remedy = "`demand`" if self.system.one_node else "`demand` or an `elasticity`"
                raise gg.InputError(
                    "moves prices, but nothing where it trades responds to them, so they would "
                    f'have no limit; give the market {remedy}, or set conduct = "price-taker"',
                    ("players", name),
                )
        return list(islands)

    def _check_places(self) -> None:
        if self.system.one_node:
            return
        for owner, trade in zip(self.book.owners, self.book.trades, strict=True):
            within = [key for name in trade.member.split("/") if name for key in ("members", name)]
            System.check_bus(self.system.network, trade.bus, ("players", owner, *within, "bus"))
