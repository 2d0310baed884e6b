"""Small networks that the network tests share."""

from gridgame_network import Branch, Bus, Generator, Network


def four_buses():
    """Moradi and Reisi's network at its peak. Line 1-4 binds."""
    lines = [(1, 2, 0.22), (1, 4, 0.17), (1, 3, 0.20), (2, 4, 0.22), (3, 4, 0.20)]
    return Network(
        buses=[
            Bus(name=name, load=load, min_voltage=0.95, max_voltage=1.05)
            for name, load in [(1, 0), (2, 5), (3, 9), (4, 16)]
        ],
        branches=[
            Branch(from_bus=a, to_bus=b, reactance=x, resistance=x / 10, limit=10)
            for a, b, x in lines
        ],
        generators=[
            Generator(
                bus=bus, capacity=most, cost=b, quadratic_cost=a, min_reactive=-50, max_reactive=50
            )
            for bus, most, b, a in [(1, 30, 54, 0.9), (2, 10, 78, 1.44)]
        ],
    )


def case_text(costs=("2 0 0 2 20 0",), load=50, tail=""):
    """Two buses in MATPOWER's format, with a 100 MW unit at bus 1 for each cost row.

    With one unit, buses are on lines 5 and 6, the branch on 9, the unit on 12, its cost on 15,
    and `tail` starts on line 17.
    """
    units = ["1 0 0 99 -99 1 100 1 100 0"] * len(costs)
    lines = [
        "function mpc = two",
        "mpc.version = '2';",
        "mpc.baseMVA = 100;",
        "mpc.bus = [",
        "1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;",
        f"2 1 {load} 0 0 0 1 1 0 230 1 1.1 0.9;",
        "];",
        "mpc.branch = [",
        "1 2 0 0.1 0 0 0 0 0 0 1 -360 360;",
        "];",
        *("mpc.gen = [", *units, "];"),
        *("mpc.gencost = [", *costs, "];"),
        tail,
    ]
    return "\n".join(lines)
