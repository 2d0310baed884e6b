"""A small study for each market, and a sample of each kind that can be put into it.

All data are assumed. Each study has one uncertain factor, `level`, which is about 1.
"""

TRIANGLE = {
    "buses": [{"name": 1}, {"name": 2, "load": 20}, {"name": 3, "load": 40}],
    "branches": [
        {"from_bus": 1, "to_bus": 2, "reactance": 0.1},
        {"from_bus": 2, "to_bus": 3, "reactance": 0.1},
        {"from_bus": 1, "to_bus": 3, "reactance": 0.1, "limit": 22},
    ],
}
UNITS = [
    {"bus": 1, "capacity": 100, "cost": 20, "quadratic_cost": 0.1},
    {"bus": 3, "capacity": 60, "cost": 40, "quadratic_cost": 1.0},
]


def player(kind, name, **fields):
    return {"kind": kind, "name": name, **fields}


_FIRMS = [
    player("generator", "first", bus=3, capacity=30, cost=15, quadratic_cost=0.1),
    player("generator", "second", bus=2, capacity=30, cost=20, quadratic_cost=0.1),
]
_MICROGRID = [
    player("wind", "first", capacity="level", availability=[0.9, 0.6]),
    player("turbine", "second", capacity=4, minimum=1, cost=30),
    player("load", "homes", demand=[3, 6]),
    player("grid", "mains", sell_price=[50, 90], buy_price=[10, 20]),
]
_CUSTOMER = {"load": 10, "inverse_elasticity": 3, "dr_cost": 5, "ee_cost": 8}
_SELLER = {"bus": 3, "retail_price": 60, "max_offer": 40, "generation": 2, "cost": 5}

#: By column of the tables. In each, the profit of the player "first" depends on `level`.
HOSTS = {
    "congestion": {
        "market": {
            "kind": "congestion",
            "network": TRIANGLE | {"generators": UNITS},
            "power_flow": "dc",
            "total_load": [55, 60],
            "load_factor": "level",
        },
        "players": [
            player("retailer", "first", tariff=60, shares={"3": 1.0}),
            player("aggregator", "second", bus=3, capacity=8, quadratic_cost=4, linear_cost=10),
        ],
    },
    "pool, one node": {
        "market": {"kind": "pool", "demand": [{"intercept": [60, 100], "slope": "level"}]},
        "players": _FIRMS,
    },
    "pool, network": {
        "market": {
            "kind": "pool",
            "network": TRIANGLE | {"generators": UNITS[:1]},
            "load_factor": "level",
            "elasticity": 0.5,
            "reference_price": [40, 60],
        },
        "players": _FIRMS,
    },
    "capacity": {
        "periods": 1,
        "market": {
            "kind": "capacity",
            "network": TRIANGLE,
            "spot_price": 50,
            "energy_price": 40,
            "rank_buses": [3],
        },
        "players": [
            player("capacity-retailer", "first", **_SELLER),
            player("generator", "second", bus=3, capacity=100, offer=45, outage_rate=0.02),
            player(
                "capacity-customer", "homes", **_CUSTOMER | {"load": "level"}, portfolio="first"
            ),
        ],
    },
    "incentive": {
        "market": {"kind": "incentive", "price": [30, 50], "fixed_charge": 10},
        "players": [
            player("consumer", "first", baseline="level", reference_price=40, elasticity=-0.3),
            player("generator", "second", capacity=30, cost=20, quadratic_cost=1),
        ],
    },
    "microgrid, staged": {
        "market": {"kind": "microgrid", "design": "staged", "price": [40, 70], "bid_step": 5},
        "players": _MICROGRID,
    },
    "microgrid, pool": {
        "market": {"kind": "microgrid", "design": "pool", "price": [40, 70], "slope": 2},
        "players": _MICROGRID,
    },
}

_UNIT = {"bus": 3, "capacity": 3, "offer": 10}
_STORE = {"bus": 3, "energy": 2, "max_charge": 1, "offer": 10}

#: The fields of a guest of each kind.
PLAYERS = {
    "aggregator": {"bus": 3, "capacity": 4, "quadratic_cost": 5, "linear_cost": 5},
    "battery": _STORE | {"efficiency": 0.9},
    "capacity-customer": _CUSTOMER | {"portfolio": "first"},
    "capacity-retailer": _SELLER,
    "coalition": {
        "members": [player("wind", "wind", **_UNIT), player("storage", "store", **_STORE)]
    },
    "consumer": {"bus": 3, "baseline": 4, "reference_price": 45, "elasticity": -0.3},
    "generator": _UNIT | {"cost": 15, "quadratic_cost": 1},
    "grid": {"bus": 3, "sell_price": 35, "buy_price": 15, "max_import": 2, "max_export": 2},
    "load": {"bus": 3, "demand": 2, "shift_out": 0.3, "shift_cost": 1},
    "retailer": {"tariff": 60, "shares": {"2": 1.0}},
    "solar": _UNIT | {"availability": 0.3},
    "storage": _STORE,
    "turbine": _UNIT | {"minimum": 1, "cost": 18},
    "wind": _UNIT | {"availability": 0.6},
}

_TWO = {"kind": "discrete", "name": "level", "values": [0.9, 1.1], "probabilities": [0.4, 0.6]}
_NORMAL = {"kind": "normal", "name": "level", "mean": 1, "std": 0.05}
UNCERTAINTIES = {
    "history": {"series": {"level": [0.9, 1.0, 1.1, 1.05]}},
    "listed": {"values": {"level": [0.9, 1.1]}, "probabilities": [0.4, 0.6]},
    "reduced": {"source": {"kind": "sample", "factors": [_NORMAL], "count": 16}, "keep": 2},
    "sample": {"factors": [_NORMAL], "count": 3},
    "stage-tree": {"factors": [_TWO]},
    "taguchi": {"factors": [_NORMAL]},
    "tree": {"factors": [_TWO]},
}

RISKS = {
    "cvar": {"confidence": 0.5},
    "expectation": {},
    "mean-cvar": {"confidence": 0.5, "weight": 0.5, "by": "period"},
    "worst-case": {},
}

ANALYSES = {
    "adequacy": {"generator_outage_rate": 0.05},
    "coalitions": {"players": ["first", "second"]},
    "frontier": {"players": ["first"], "weights": [0, 1], "confidences": [0.5]},
    "out-of-sample": {"uncertainty": {"kind": "listed", "values": {"level": [0.95, 1, 1.05]}}},
    "value-of-information": {},
}

SAMPLES = {"player": PLAYERS, "uncertainty": UNCERTAINTIES, "risk": RISKS, "analysis": ANALYSES}
