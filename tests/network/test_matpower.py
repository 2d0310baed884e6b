import json
import subprocess
import sys

import pytest

import gridgame as gg
from gridgame._structure import Builder, unstructure
from gridgame_network import Bus, Network, PowerFlow, _program, read_matpower
from gridgame_network._command import prices
from gridgame_network._matpower import MatpowerReader
from network_cases import case_text


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / "case.m"
        path.write_bytes(text.encode(encoding))
        return path

    return save


@pytest.mark.parametrize("model", ["dc", "ac"])
@pytest.mark.parametrize(
    ("costs", "load", "price"),
    [
        (["2 0 0 2 20 0 0 0"], 50, 20),
        (["1 0 0 2 0 0 100 2000", "1 0 0 2 0 0 100 3000"], 150, 30),
        (["2 0 0 3 0.1 10 0"], 80, 26),
    ],
)
def test_cost_rows(saved, model, costs, load, price):
    dispatch = PowerFlow(read_matpower(saved(case_text(costs, load))), model).solve()
    assert dispatch.prices == pytest.approx([price, price])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_marks_line_ends_and_accents_change_nothing(saved, encoding):
    plain = read_matpower(saved(case_text()))
    text = case_text(tail="% Réseau d'été… 50 % [MW\nmpc.bus_name = {'Genève %'; 'l''Île]'};")
    assert read_matpower(saved(text.replace("\n", "\r\n"), encoding)) == plain


@pytest.mark.parametrize(
    ("tail", "load"),
    [
        ("mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;", 0.05),
        ("define_constants; mpc.bus(end, [PD, QD]) = [7 -2];", 7),
        ("mpc.bus(2, 3) = [7 - 2];", 5),
        ("[~, ~, ~, ~, a, b, ...\n c] = idx_bus;\nmpc.bus(1:2, c) = [1 2]' * 2;", 6),
        ("pf = 0.8; mpc.bus(2, 3) = 10 * sin(acos(pf)) + -2^2 * 2^-1;", 4),
        ("mpc.bus(:, 3) = 2.*mpc.bus(:, 3).^2;", 5000),
        ("mpc.bus = [mpc.bus; 9 1 1/2 0 0 0 1 1 0 230 1 1.1 0.9];", 50.5),
        ("%{\nmpc.bus(2, 3) = 1;\n%}", 50),
        ("return\nmpc.bus(2, 3) = 1;", 50),
        ("mpc.notes = cellfun(@num2str, {1, 2});\nend", 50),
        ("mpc.A = [1 2]; mpc.N = [3 4]; mpc.l = [];", 50),
    ],
)
def test_arithmetic_is_honoured(saved, tail, load):
    assert read_matpower(saved(case_text(tail=tail))).loads.sum() == pytest.approx(load)


@pytest.mark.parametrize(
    ("tail", "words"),
    [
        ("mpc.bus(:, 3) = rand(2, 1);", "rand"),
        ("k = system('ls');\nmpc.bus(:, 3) = k;", "system"),
        ("mpc = scale_load(2, mpc);", "scale_load"),
        ("if (0) mpc.bus(2, 3) = 1; end", "'if'"),
        ("for k = 1:2\nmpc.bus(k, 3) = 1;\nend", "'for'"),
        ("eval('mpc.bus(2, 3) = 1');", "'eval'"),
        ("mpc.bus(3, 3) = 1;", "from 1 to 2"),
        ("mpc.bus(6) = 1;", "(rows, columns)"),
        ("mpc.bus(2, :) = [];", "deleting"),
        ("mpc.bus(:, 3) = [1 2 3];", "2 by 1"),
        ("mpc.bus = mpc.bus * mpc.bus;", "between tables"),
        ("mpc.bus = 1:1e12;", "at most"),
        pytest.param("mpc.baseMVA = " + "(" * 999 + "1" + ")" * 999, "nested", id="nested"),
        ("mpc.baseMVA = 0;", "above 0"),
        ("mpc.version = '3';", "expected '1' or '2'"),
        ("mpc.gen = [1 2", "never closed"),
        ("mpc.gencost = [2 0 0 1 1; 2 0 0 1 1; 2 0 0 1 1];", "3 rows, expected 1"),
        ("mpc.A = [1 2]; mpc.u = 3;", "mpc.u states bounds on the extra constraints A"),
        ("mpc.N = [1 2]; mpc.Cw = 3;", "mpc.Cw"),
        ("mpc.reserves.req = 10;", "reserve requirements"),
        ("mpc.if.map = [1 1];", "interface flow limits"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_line(saved, tail, words):
    path = saved(case_text(tail=tail))
    with pytest.raises(gg.InputError) as caught:
        read_matpower(path)
    assert (caught.value.file, caught.value.line) == (path, 17)
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("2 1 50 0", "2 1 50", 6, "12 columns, expected 13"),
        ("2 1 50", "2 1 NaN", 6, "load: got nan"),
        ("2 1 50", "1 1 50", 6, "as in row 1"),
        ("2 1 50", "2 7 50", 6, "bus type 7"),
        ("1 2 0 0.1", "1 3 0 0.1", 9, "unknown bus 3"),
        ("1 100 0", "1 100 200", 12, "at least minimum"),
        ("1 100 0", "1 0 -10", 12, "power factor"),
        ("2 0 0 2 20 0", "2 0 0 3 20 0", 15, "room for 2"),
        ("2 0 0 2 20 0", "1 0 0 3 0 0 1 9 2 10", 15, "convex"),
        ("mpc.gen =", "mpc.gens =", None, "mpc.gen is missing"),
    ],
)
def test_a_bad_row_is_named_by_line(saved, old, new, line, words):
    with pytest.raises(gg.InputError, match=words) as caught:
        read_matpower(saved(case_text().replace(old, new)))
    assert caught.value.line == line


def test_version_1_does_not_read_results_as_limits(saved):
    text = case_text().replace("-360 360", "50 2 -50 -1").replace("1 100 0", "1 100 0 0 9 0 0")
    text = text.replace("mpc.version = '2';", "").replace("mpc.", "")
    text = text.replace("mpc", "[baseMVA, bus, gen, branch, areas, gencost]")
    assert read_matpower(saved(text)) == read_matpower(saved(case_text()))


def test_a_study_gets_the_same_network_with_notes(saved):
    path = saved(case_text(tail="mpc.gen(1, [4 9]) = Inf; mpc.A = [1 2]; mpc.areas = [1 1];"))
    builder, network = Builder(path.parent), read_matpower(path)
    assert builder.build(Network, path.name) == network
    assert builder.build(Network, unstructure(network)) == network
    assert builder.build(tuple[Bus, ...], {"file": path.name}) == network.buses
    notes = "\n".join(builder.readings[0][1].notes)
    for words in ("50 MW of load", "mpc.gen at line 17", "mpc.A has no effect", "used: mpc.areas"):
        assert words in notes
    assert PowerFlow(network, "ac").solve([0, 300]).prices == pytest.approx([20, 20])


def test_a_study_in_kilowatts_is_refused(saved):
    with pytest.raises(gg.InputError, match="in MW and the study in kW"):
        MatpowerReader().read(saved(case_text()), gg.Wanted("object", "kW"))


def run(*arguments):
    command = [sys.executable, "-m", "gridgame", "prices", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_command_prints_json_alone(saved):
    isolated = "mpc.bus = [mpc.bus; 9 4 0 0 0 0 1 1 0 230 1 1.1 0.9];"
    done = run(saved(case_text(tail=isolated)), "--model", "ac", "--json")
    assert done.returncode == 0
    assert json.loads(done.stdout) == {
        "status": "optimal",
        "model": "ac",
        "objective": pytest.approx(1000),
        "prices": pytest.approx({"1": 20, "2": 20}),
    }


def test_command_says_that_prices_need_costs(saved):
    done = run(saved(case_text(tail="mpc.gencost = [];")))
    assert done.returncode == 2
    assert "prices need costs" in " ".join(done.stderr.split())
    assert "Traceback" not in done.stderr


def test_command_prints_a_table(saved, capsys):
    assert prices(saved(case_text())) is None
    assert "DC optimum: 1,000.00 $/h" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("load", "status", "code"), [(150, "infeasible", 3), (50, "solver-failed", 4)]
)
def test_command_reports_failure_in_json(saved, capsys, monkeypatch, load, status, code):
    monkeypatch.setitem(_program.ITERATION_LIMITS, "Ipopt", 1)
    assert prices(saved(case_text(load=load)), model="ac", json=True) == code
    assert json.loads(capsys.readouterr().out)["status"] == status
