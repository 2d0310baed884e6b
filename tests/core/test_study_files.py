import json
import tomllib

import pytest

import gridgame as gg
from gridgame._cli import main

STUDY = """\
format = 1
periods = ["night", "day"]

[market]
kind = "congestion"
power_flow = "dc"
load_factor = [0.8, 1.0]

[market.network]
buses = [{ name = 1 }, { name = 2, load = 30 }]
branches = [{ from_bus = 1, to_bus = 2, reactance = 0.1, limit = 10 }]
generators = [
    { bus = 1, capacity = 100, cost = 10 },
    { bus = 2, capacity = 50, cost = 20, quadratic_cost = 0.5 },
]

[[players]]
kind = "retailer"
name = "north"
tariff = 40
shares = { 2 = 0.6 }

[[players]]
kind = "retailer"
name = "south"
tariff = 40
shares = { 2 = 0.4 }

[[players]]
kind = "aggregator"
name = "seller-{n}"
each = { willingness = [0.0, 0.5] }
bus = 2
capacity = 8
quadratic_cost = 2
linear_cost = 4
"""


@pytest.fixture
def study(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(STUDY)
    return path


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        (
            "tariff = 40",
            "tarif = 40",
            20,
            "players.north.tarif: unknown key 'tarif'; did you mean 'tariff'?",
        ),
        ('"congestion"', '"congestoin"', 5, "did you mean 'congestion'?"),
        ('kind = "retailer"', 'knd = "retailer"', 18, "did you mean 'kind'?"),
        ("[market]", "[markt]", 4, "did you mean 'market'?"),
        ('"dc"', '"DC"', 6, "got 'DC', expected \"ac\" or \"dc\"; did you mean 'dc'?"),
        ("quadratic_cost = 2", "quadratic_cost = true", 35, "got true, expected a number"),
        ("quadratic_cost = 2", "quadratic_cost = nan", 35, "got nan, expected a number"),
        ("capacity = 8", "capacity = -8", 34, "got -8.0, expected at least 0"),
        ("capacity = 8", 'capacity = "8"', 34, "got '8', expected numbers or a factor"),
        ("capacity = 8", "capacity = 8\nmax_periods = 2.7", 35, "got 2.7, expected a whole number"),
        ("capacity = 50", 'capacity = "big"', 14, "generators[2].capacity: got 'big'"),
        ("limit = 10", 'in_service = "false"', 11, "got 'false', expected true or false"),
        ("{ 2 = 0.4 }", "{ 3 = 0.4 }", 27, "players.south.shares.3: unknown bus 3"),
        ("\nbus = 2", "\nbus = 7", 33, "players.seller-1.bus: unknown bus 7"),
        ("{ 2 = 0.4 }", "{ 2 = 0.3 }", 21, "sum to 0.9 (north 0.6, south 0.3), expected 1"),
        ("[0.8, 1.0]", "[0.8, 1.0, 1.1]", 7, "got 3 values, expected 1 or 2"),
        ('"south"', '"north"', 25, "expected a name that no other player has"),
        ("tariff = 40\n", "", 17, "the key 'tariff' is missing"),
        ("tariff = 40", "tariff = 40,5", 20, "is not valid TOML"),
        ("format = 1", "format = 2", 1, "it needs a newer gridgame"),
        ('["night", "day"]', "1_000_000_000", 2, "expected 1 to 100,000"),
        ("format = 1", 'format = 1\nunits = { power = "kW" }', 2, "expected 'MW'"),
    ],
)
@pytest.mark.parametrize("command", ["check", "run"])
def test_one_clear_error_with_its_place(study, capsys, command, old, new, line, words):
    study.write_text(STUDY.replace(old, new, 1))
    assert main([command, str(study)]) == 2
    printed = capsys.readouterr()
    message = printed.err.splitlines()[-1]
    assert message.startswith(f"error: {study}, line {line}: ")
    assert words in message
    assert not printed.out


@pytest.mark.parametrize("depth", [40, 5000])
def test_deep_nesting_is_refused(study, depth):
    study.write_text(f"format = 1\nhours = {'[' * depth}{']' * depth}")
    with pytest.raises(gg.InputError, match="at most 32 levels"):
        gg.Study.load(study)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_windows_saves_it(study, encoding):
    clean = gg.Study.load(study)
    study.write_bytes(("# Étude à Besançon\n" + STUDY).replace("\n", "\r\n").encode(encoding))
    assert gg.Study.load(study) == clean


def test_changes_address_players_by_name_pattern_or_number(study):
    changes = {
        "players.north.risk": {"kind": "mean-cvar", "confidence": 0.8, "weight": 0.1},
        "players.north.risk.weight": 0.5,
        "players.seller-*.capacity": 3,
        "players.2.tariff": 45,
    }
    north, south, *sellers = gg.Study.load(study, changes).players
    assert (north.risk.weight, north.tariff, south.tariff) == (0.5, 40, 45)
    assert [(s.name, s.capacity, s.willingness) for s in sellers] == [
        ("seller-1", 3, 0),
        ("seller-2", 3, 0.5),
    ]


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("players.nort.tariff=1", "did you mean 'north'?"),
        ("players.north.tarif=1", "as changed by --set: players.north.tarif: unknown key"),
        ("market.mode=requierd", "did you mean 'required'?"),
        ("market.mode", "expected KEY=VALUE"),
        ("market.power_flow.x=1", "expected a table"),
    ],
)
def test_a_bad_change(study, capsys, setting, words):
    assert main(["check", str(study), "--set", setting]) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize("name", sorted(gg.Registry.default().examples))
def test_every_example_starts_a_study_that_stands_alone(name, tmp_path):
    assert main(["init", name, str(tmp_path)]) == 0
    study = gg.Study.load(tmp_path / "study.toml")
    assert study == gg.Study.load(name)
    assert study.title == tomllib.loads((tmp_path / "study.toml").read_text("utf-8"))["title"]
    assert gg.Study.from_data(json.loads(json.dumps(study.to_data(), allow_nan=False))) == study


def test_init_overwrites_nothing(study, capsys):
    assert main(["init", "congestion-ieee14", str(study.parent)]) == 2
    assert "already exists" in capsys.readouterr().err
    assert study.read_text() == STUDY
    assert list(study.parent.iterdir()) == [study]


def test_run_prints_a_summary_or_json_alone(study, capsys):
    assert main(["run", str(study)]) == 0
    summary = capsys.readouterr().out
    for words in ("Status: equilibrium", "Largest gain from deviating", "energy, after", "north"):
        assert words in summary
    assert main(["run", str(study), "--json"]) == 0
    data = json.loads(capsys.readouterr().out)
    assert (data["format"], data["status"], data["solver"]["kind"]) == (1, "equilibrium", "guided")
    assert data["certificate"]["max_gain"] == max(data["certificate"]["gains"].values())
    assert data["certificate"]["gains"].keys() == data["payoffs"].keys()
    assert list(data["tables"]["prices"][0]) == ["stage", "product", "bus", "period", "price"]
    assert list(data["tables"]["trades"][0]) == ["player", "product", "bus", "period", "quantity"]
    assert {row["period"] for row in data["tables"]["trades"]} == {"night", "day"}
    assert gg.Study.from_data(data["study"]) == gg.Study.load(study)


def test_exit_codes(study, capsys):
    assert main(["run", str(study), "--set", "market.load_factor=9", "--json"]) == 3
    assert json.loads(capsys.readouterr().out)["status"] == "infeasible"
    coarse = 'solver={ kind = "stepped-best-response", steps = 1 }'
    assert main(["run", str(study), "--set", coarse]) == 4
    assert "Status: no-equilibrium-found" in capsys.readouterr().out
    assert main(["run", "congestion-iee14"]) == 2
    assert "did you mean 'congestion-ieee14'?" in capsys.readouterr().err
    assert main(["run"]) == 2


def test_a_result_loads_as_it_was_saved(study, tmp_path):
    result = gg.solve(gg.Study.load(study))
    result.save(tmp_path / "out")
    loaded = gg.Result.load(tmp_path / "out")
    assert loaded.certificate == result.certificate
    assert json.loads(loaded.to_json()) == json.loads(result.to_json())
    (tmp_path / "out" / "result.json").write_text(result.to_json()[:500])
    with pytest.raises(gg.InputError, match="not a whole gridgame result"):
        gg.Result.load(tmp_path / "out")


def test_a_name_may_hold_a_dot():
    study = gg.Study.load("congestion-ieee14", {"players.aggregator-2-0.5.linear_cost": 1})
    assert [p.name for p in study.players[3:] if p.linear_cost == 1] == ["aggregator-2-0.5"]
