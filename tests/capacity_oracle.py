"""The retailer of `capacity-ieee30` in plain Python, one scenario at a time."""

from itertools import product
from math import prod

CUSTOMERS = [(10, 15.22, 12.6), (8, 15.25, 16.1), (9, 40.15, 26.4), (23, 18.41, 33.7)]
RIVALS = [(130, 140), (136, 80), (138, 60), (142, 50), (145, 40), (148, 50)]
FACTORS = [
    [(105, 0.2), (118, 0.3), (155, 0.5)],
    [(120, 0.2), (130, 0.3), (170, 0.5)],
    [(-1, 0.2), (0, 0.3), (1, 0.5)],
    [(0.8, 0.2), (1, 0.5), (1.2, 0.3)],
    [(0, 0.6), (0.1, 0.25), (0.2, 0.15)],
    [(0, 0.2), (0.2, 0.3), (0.4, 0.5)],
]
LEAVES = [([v for v, _ in leaf], prod(p for _, p in leaf)) for leaf in product(*FACTORS)]
#: One degree more adds a trapezium at the hot end of the curve and takes one from the cold end.
WARMING = ((1.4 + 0.6 / 36) - (1.15 - 0.35 / 50)) / (25 * 0.975 + 7 * 0.8 + 18 * 1.1)


def profit(decisions, scenario, operator_penalty=None):
    """With uniform settlement, and nothing bought outside the auction."""
    dr_price, ee_price, offer, generation = decisions
    penalty, spot, shift, behaviour, dr_missed, ee_missed = scenario
    available = 1 - WARMING * (shift > 0) - 0.01 - 70 / 8760 * 0.333333

    def cut(load, price, cost, share):
        wanted = load * (behaviour * price + penalty - cost + spot - 200) / (200 * 3)
        return min(max(wanted, 0), share * load) if price >= cost else 0

    dr = ee = 0
    for load, dr_cost, ee_cost in CUSTOMERS:
        dr_cut, ee_cut = cut(load, dr_price, dr_cost, 0.1), cut(load, ee_price, ee_cost, 0.2)
        dr += dr_cut * (available - 0.01 * ee_cut)
        ee += ee_cut * (available - 0.02 * dr_cut)
    firm = dr + ee + 0.98 * generation
    offers = [(price, 0.98 * size) for price, size in RIVALS] + [(offer, firm)]
    wanted, share = 310.23, 0
    for price in sorted({price for price, _ in offers}):
        tied = sum(size for asked, size in offers if asked == price)
        if price == offer and tied:
            share = min(wanted / tied, 1)
        if (wanted := wanted - tied) <= 0:
            break
    owed = penalty if operator_penalty is None else operator_penalty
    return (
        price * share * firm
        - dr_price * dr
        - ee_price * ee
        - (0.0075 * generation**2 + 0.14 * generation + 140)
        + (penalty - owed) * share * (dr_missed * dr + ee_missed * ee)
        + (200 - spot) * 50
    )


def objective(decisions, weight=0.0):
    """(1 - weight) mean + weight CVaR, at the confidence 0.8."""
    outcomes = sorted((profit(decisions, scenario), chance) for scenario, chance in LEAVES)
    left, tail = 0.2, 0.0
    for value, chance in outcomes:
        tail, left = tail + value * min(chance, left), max(left - chance, 0)
    return (1 - weight) * sum(value * chance for value, chance in outcomes) + weight * tail / 0.2
