"""Small games, known only by evaluating them, whose answers are known."""

import numpy as np

import gridgame as gg


class Formula(gg.NumericGame):
    """`payoff(name, rows, point)` over the given spaces. Counts the rows it is asked about."""

    def __init__(self, payoff, spaces, *, jumps=None, suggestions=(), budget=2000):
        self.payoff, self.spaces, self.budget = payoff, spaces, budget
        self.known_jumps, self.suggested = jumps, suggestions
        self.batches = []

    def payoffs(self, name, candidates, point):
        self.batches.append(len(candidates))
        return self.payoff(name, candidates, point)

    def jumps(self, name, point):
        return self.known_jumps(name, point) if self.known_jumps else super().jumps(name, point)

    def suggestions(self, name, point):
        return self.suggested


def alone(payoff, lower, upper, tick=0.0, **options):
    """One player, "a", with `payoff(rows)`."""
    spaces = {"a": gg.Space(lower, upper, tick)}
    return Formula(lambda name, rows, point: payoff(rows), spaces, **options)


def rival(name, point):
    return point["b" if name == "a" else "a"][0]


def cournot(money=1.0):
    """Price 100 - Q, costs 10 and 25: the equilibrium is 35 and 20."""

    def payoff(name, rows, point):
        own = rows[:, 0]
        return money * own * (100 - own - rival(name, point) - {"a": 10, "b": 25}[name])

    return Formula(payoff, dict.fromkeys("ab", gg.Space(0, 100)))


def pursuit():
    """One wants to stand with the other, who wants to be far away: no pure equilibrium."""

    def payoff(name, rows, point):
        distance = np.abs(rows[:, 0] - rival(name, point))
        return 1 - distance if name == "a" else distance

    return Formula(payoff, dict.fromkeys("ab", gg.Space(0, 1)))


def auction():
    """The lower offer sells one unit, and a tie is shared. Costs are 10 and 12, the floors."""

    def payoff(name, rows, point):
        offer, other = rows[:, 0], rival(name, point)
        return (offer - {"a": 10, "b": 12}[name]) * ((offer < other) + 0.5 * (offer == other))

    spaces = {"a": gg.Space(10, 15, 0.01), "b": gg.Space(12, 15, 0.01)}
    return Formula(payoff, spaces, jumps=lambda name, point: [[rival(name, point)]])


COSTS = np.array([[15.22, 15.25, 40.15, 18.41], [12.6, 16.1, 26.4, 33.7]])
OFFERS = (130, 136, 138, 142, 145, 148)


def retail_profit(rows):
    """Two programme prices, an offer and own output; customers join at their own costs."""
    prices, offer, output = rows[:, :2, None], rows[:, 2], rows[:, 3]
    cuts = ((prices >= COSTS) * [10, 8, 9, 23] * (20 + prices - COSTS) / 600).sum(axis=2)
    sold = np.where(offer < 142, offer, 0.0) * (cuts.sum(axis=1) + output)
    return sold - (prices[:, :, 0] * cuts).sum(axis=1) - 25 * output**2


def retailer():
    return alone(
        retail_profit,
        [0, 0, 0, 0],
        [150, 150, 150, 4],
        [0, 0, 0.01, 0],
        jumps=lambda name, point: [*COSTS, OFFERS, ()],
    )


def best_retail_profit():
    """By brute force: given the offer of 141.99, the profit is a sum over the other decisions."""
    best = np.array([0, 0, 141.99, 141.99 / 50])
    for index in (0, 1):
        rows = np.tile(best, (150_001, 1))
        rows[:, index] = np.round(np.linspace(0, 150, len(rows)), 3)
        best = rows[retail_profit(rows).argmax()]
    return best, retail_profit(best[None])[0]
