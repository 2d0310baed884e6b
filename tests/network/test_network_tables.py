import math
import pickle

import attrs
import pytest

import gridgame as gg
from gridgame_network import Branch, Bus, DCLine, Generator, Network
from network_cases import four_buses

TWO = [Bus(name=1), Bus(name="north")]
LINE = Branch(from_bus=1, to_bus="north", reactance=0.1)


@pytest.mark.parametrize(
    ("tables", "place", "words"),
    [
        ({"buses": []}, ("buses",), "at least one"),
        ({"buses": [*TWO, Bus(name="1")]}, ("buses", 2, "name"), "as in row 1"),
        (
            {"branches": [LINE, attrs.evolve(LINE, to_bus="nort")]},
            ("branches", 1, "to_bus"),
            "did you mean 'north'",
        ),
        ({"branches": [attrs.evolve(LINE, to_bus=1)]}, ("branches", 0, "to_bus"), "both ends"),
        ({"generators": [Generator(bus="1", capacity=1)]}, ("generators", 0, "bus"), "mean 1?"),
        (
            {"dc_lines": [DCLine(from_bus=7, to_bus=1, capacity=1)]},
            ("dc_lines", 0, "from_bus"),
            "unknown bus 7",
        ),
    ],
)
def test_faults_between_rows_name_their_place(tables, place, words):
    with pytest.raises(gg.InputError) as caught:
        Network(**{"buses": TWO, **tables})
    assert caught.value.place == place
    assert words in caught.value.message


@pytest.mark.parametrize(
    ("row", "changes", "field"),
    [
        (TWO[0], {"min_voltage": 1.2}, "max_voltage"),
        (TWO[0], {"load": math.inf}, "load"),
        (LINE, {"reactance": 0}, "reactance"),
        (LINE, {"limit": 0}, "limit"),
        (Generator(bus=1, capacity=5), {"minimum": 6}, "capacity"),
        (Generator(bus=1, capacity=5), {"cost_points": [(0, 0), (1, 9), (2, 10)]}, "cost_points"),
        (Generator(bus=1, capacity=5), {"cost_points": [(1, 0), (1, 9)]}, "cost_points"),
        (Generator(bus=1, capacity=5), {"capability": [(0, -1, 1)]}, "capability"),
    ],
)
def test_faults_in_a_row_name_the_field(row, changes, field):
    with pytest.raises(gg.InputError) as caught:
        attrs.evolve(row, **changes)
    assert caught.value.place[0] == field


def test_parallel_branches_and_units_are_told_apart():
    back = attrs.evolve(LINE, from_bus="north", to_bus=1)
    units = [Generator(bus=1, capacity=1)] * 2 + [Generator(bus=1, capacity=1, name="hydro")]
    network = Network(buses=TWO, branches=[LINE, back], generators=units)
    assert network.branch_names == ("1-north#1", "north-1#2")
    assert network.generator_names == ("G1#1", "G1#2", "hydro")
    assert [line.limit for line in network.with_limits({"1-north": 5}).branches] == [5, 5]
    assert [line.limit for line in network.with_limits({"1-north#2": 5}).branches] == [None, 5]


def test_limits_are_set_on_a_copy_by_either_order_of_ends():
    network = four_buses()
    changed = network.with_limits({"4-1": 7, "1-2": None})
    assert [line.limit for line in changed.branches] == [None, 7, 10, 10, 10]
    assert network == four_buses() == pickle.loads(pickle.dumps(network))
    with pytest.raises(gg.InputError, match="did you mean '3-4'"):
        network.with_limits({"3-44": 1})
