"""Published leader-follower problems, written as the papers state them.

Each builder returns the game, the decisions, the optimal points and the leader's cost.
"""

import cvxpy as cp

import gridgame as gg


def _bilevel(x, y, costs, constraints, money):
    leader = gg.Agent("leader", [x], -money * costs[0], constraints[0])
    follower = gg.Agent("follower", [y], -money * costs[1], constraints[1])
    return gg.Game([leader, follower], leaders=["leader"]), cp.hstack([x, y])


def bard_1984(money=1.0):
    """Bard, Naval Research Logistics Quarterly 31 (1984)."""
    x, y = cp.Variable(bounds=[0, 10]), cp.Variable(bounds=[0, 10])
    limits = [x + y / 2 >= 2, y - x / 4 <= 2, x + y / 2 <= 8, x - 2 * y <= 2]
    return *_bilevel(x, y, (x + y, -5 * x - y), ([], limits), money), [[8 / 9, 20 / 9]], 28 / 9


def clark_westerberg_1990(money=1.0):
    """Clark and Westerberg, Computers & Chemical Engineering 14 (1990). The follower has ties."""
    x, y = cp.Variable(bounds=[0, 8]), cp.Variable(2, bounds=[0, 4])
    limits = [
        -2 * x + y[0] + 4 * y[1] <= 16,
        8 * x + 3 * y[0] - 2 * y[1] <= 48,
        -2 * x + y[0] - 3 * y[1] <= -12,
    ]
    costs = -x - 3 * y[0] + 2 * y[1], -y[0]
    return *_bilevel(x, y, costs, ([], limits), money), [[5, 4, 2]], -13


def bard_1988(money=1.0):
    """Bard, Mathematical Programming 40 (1988). There is a local optimum of 25 at (5, 2)."""
    x, y = cp.Variable(bounds=[0, 10]), cp.Variable(bounds=[0, 10])
    costs = (x - 5) ** 2 + (2 * y + 1) ** 2, (y - 1) ** 2 - 1.5 * x * y
    limits = [3 * x - y >= 3, x - y / 2 <= 4, x + y <= 7]
    return *_bilevel(x, y, costs, ([], limits), money), [[1, 0]], 17


def shimizu_aiyoshi_1981(money=1.0):
    """Shimizu and Aiyoshi, IEEE Transactions on Automatic Control 26 (1981)."""
    x, y = cp.Variable(bounds=[0, 15]), cp.Variable(bounds=[0, 20])
    costs = x**2 + (y - 10) ** 2, (x + 2 * y - 30) ** 2
    return *_bilevel(x, y, costs, ([y <= x], [x + y <= 20]), money), [[10, 10]], 100


def aiyoshi_shimizu_1984(money=1.0):
    """Aiyoshi and Shimizu, IEEE Transactions on Automatic Control 29 (1984)."""
    x, y = cp.Variable(2, bounds=[0, 50]), cp.Variable(2, bounds=[-10, 20])
    costs = 2 * cp.sum(x) - 3 * cp.sum(y) - 60, cp.sum_squares(y - x + 20)
    limits = [cp.sum(x) + y[0] - 2 * y[1] <= 40], [x - 2 * y >= 10]
    return *_bilevel(x, y, costs, limits, money), [[0, 30, -10, 10], [0, 0, -10, -10]], 0


BILEVEL = [bard_1984, clark_westerberg_1990, bard_1988, shimizu_aiyoshi_1981, aiyoshi_shimizu_1984]


def sherali(leaders, followers, intercept, slope, cost, cap=None):
    """Sherali, Operations Research 32 (1984): equal Cournot firms, some of which move first."""
    outputs = [cp.Variable(bounds=[0, cap]) for _ in range(leaders + followers)]
    margin = intercept - slope * sum(outputs) - cost
    firms = [gg.Agent(f"firm-{i}", [q], margin * q) for i, q in enumerate(outputs)]
    return gg.Game(firms, leaders=[firm.name for firm in firms[:leaders]]), cp.hstack(outputs)
