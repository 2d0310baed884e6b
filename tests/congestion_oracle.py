"""The congestion game's payoffs straight from its equations, apart from the market's code."""

import numpy as np
from scipy.optimize import brentq

from gridgame_network import PowerFlow


class Oracle:
    """One period of a study with plain retailers and aggregators."""

    def __init__(self, study, period):
        market = study.market
        network = market.network
        self.network = network.with_limits(dict.fromkeys(network.branch_names, market.line_limit))
        scale = np.broadcast_to(market.total_load, len(study.periods))[period] / network.loads.sum()
        self.load, self.reactive = network.loads * scale, network.reactive_loads * scale
        self.players = {player.name: player for player in study.players}
        self.flow = PowerFlow(self.network, market.power_flow)
        self.before = self.dispatch({}).prices

    def dispatch(self, cuts):
        load = self.load - [cuts.get(bus, 0.0) for bus in self.network.bus_names]
        return self.flow.solve(load, self.reactive)

    def supply(self, bus, price):
        total = 0.0
        for seller in self.players.values():
            if seller.kind == "aggregator" and seller.bus == bus:
                cap = seller.capacity or seller.load_share * self.load[self.network.index[bus]]
                margin = price - seller.linear_cost * (1 - seller.willingness)
                total += min(max(margin / (2 * seller.quadratic_cost), 0), cap)
        return total

    def response_price(self, bus, bought):
        if bought <= 0:
            return 0.0
        return brentq(lambda price: self.supply(bus, price) - bought + 1e-10, -1, 1e5, xtol=1e-10)

    def payoff(self, name, purchases):
        """`purchases` maps each retailer to its cuts by bus."""
        buses = self.network.bus_names
        totals = {bus: sum(cuts.get(bus, 0.0) for cuts in purchases.values()) for bus in buses}
        if any(total > self.supply(bus, 1e5) + 1e-9 for bus, total in totals.items()):
            return -np.inf
        after, retailer, payoff = self.dispatch(totals).prices, self.players[name], 0.0
        for bus, share in retailer.shares.items():
            at, cut = self.network.index[bus], purchases[name].get(bus, 0.0)
            tariff = retailer.tariff[bus] if isinstance(retailer.tariff, dict) else retailer.tariff
            demand = share * self.load[at]
            payoff += (tariff - after[at]) * (demand - cut) - (tariff - self.before[at]) * demand
            payoff -= self.response_price(bus, totals[bus]) * cut
        return payoff


def purchases(result, period):
    """Each retailer's cuts by bus in one period of a result."""
    trades = result.tables["trades"].query("product == 'demand-response' and period == @period")
    bought = trades[trades["player"].str.startswith("retailer")]
    return {
        name: dict(zip(rows["bus"], -rows["quantity"], strict=True))
        for name, rows in bought.groupby("player")
    }
