import csv
import errno
import itertools
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridgame as gg
from gridgame import _folder
from gridgame._cli import main


@pytest.fixture(autouse=True)
def no_writers(monkeypatch):
    """A registry of this test's own, without the report's five megabytes."""
    registry = gg.Registry.installed(disabled=["report"])
    monkeypatch.setattr(gg.Registry, "default", lambda: registry)
    return registry


def result(mark, names=("prices", "trades")):
    tables = {name: pd.DataFrame({"mark": [mark]}) for name in names}
    return gg.Result(status="equilibrium", metrics={"mark": mark}, tables=tables)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_a_run_writes_what_it_prints(tmp_path, capsys):
    assert main(["run", "cournot-3bus", "--json", "--out", str(tmp_path / "a" / "b")]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert json.loads((tmp_path / "a/b/result.json").read_text()) == printed
    assert {path.stem for path in (tmp_path / "a/b").glob("*.csv")} == set(printed["tables"])
    prices = [list(map(str, row.values())) for row in printed["tables"]["prices"]]
    assert rows(tmp_path / "a/b/prices.csv")[1:] == prices


@pytest.mark.parametrize("shared", [False, True])
def test_a_new_result_leaves_nothing_of_the_earlier(tmp_path, shared):
    out = tmp_path / "out"
    result(1).save(out)
    if shared:
        (out / ".DS_Store").touch()
    result(2, ["prices"]).save(out)
    assert {p.name for p in out.iterdir()} - {".DS_Store"} == {
        ".gridgame",
        "result.json",
        "prices.csv",
    }
    assert list(tmp_path.iterdir()) == [out]
    assert gg.Result.load(out).metrics == {"mark": 2}


def test_a_folder_in_use_is_refused_before_solving(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("gridgame._cli._run.solve", lambda *_, **__: pytest.fail("solved"))
    (tmp_path / "thesis.tex").write_text("mine")
    assert main(["run", "cournot-3bus", "--out", str(tmp_path)]) == 2
    assert "thesis.tex" in capsys.readouterr().err
    assert main(["run", "cournot-3bus", "--out", str(tmp_path / "thesis.tex" / "a")]) == 2
    assert "is a file" in capsys.readouterr().err
    assert contents(tmp_path) == {"thesis.tex": b"mine"}


def test_overwrite_keeps_every_file_of_the_users(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mine = {"study.toml": b"a", "prices.csv": b"an input", "Trades.csv": b"c"}
    for name, content in (mine | {"result.json": b"d"}).items():
        Path(name).write_bytes(content)
    for mark in (1, 2):
        result(mark).save(".", overwrite=True)
    found = contents(tmp_path)
    assert mine.items() <= found.items() and found["result-2.json"] == b"d"
    assert rows(Path("prices-2.csv")) == rows(Path("trades-2.csv")) == [["mark"], ["2"]]
    assert len(found) == 8


def test_an_edited_table_is_the_users(tmp_path):
    result(1).save(tmp_path)
    (tmp_path / "prices.csv").write_text("with my remarks")
    with pytest.raises(gg.InputError, match=r"prices\.csv"):
        result(2).save(tmp_path)
    result(2, []).save(tmp_path, overwrite=True)
    assert (tmp_path / "prices.csv").read_text() == "with my remarks"


def test_the_current_folder_and_a_link_stay_what_they_are(tmp_path, monkeypatch):
    (real := tmp_path / "real").mkdir(mode=0o750)
    (link := tmp_path / "link").symlink_to(real)
    result(1).save(link)
    assert link.is_symlink() and real.stat().st_mode & 0o777 == 0o750
    monkeypatch.chdir(real)
    result(2).save(".")
    assert gg.Result.load("result.json").metrics == {"mark": 2}


def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    names = ["=1+1", "+a", "-a", "@a", " =a", "\t=a", "a\r=1", "-5", -5, "Zürich"]
    table = pd.DataFrame({"=name": names, "value": -1.5})
    gg.Result(status="equilibrium", tables={"t": table}).save(tmp_path)
    header, *body = rows(tmp_path / "t.csv")
    assert header == ["'=name", "value"]
    assert [row[0] for row in body] == [f"'{n}" for n in names[:6]] + list(map(str, names[6:]))
    assert {row[1] for row in body} == {"-1.5"}
    assert list(gg.Result.load(tmp_path).tables["t"]["=name"]) == names


def test_a_bus_keeps_its_label_beside_a_missing_one(tmp_path):
    table = gg.Setting().table({"price": 1.0}, bus=[7, None])
    gg.Result(status="equilibrium", tables={"t": table}).save(tmp_path / "a")
    gg.Result.load(tmp_path / "a").save(tmp_path / "b")
    assert [row[0] for row in rows(tmp_path / "b/t.csv")] == ["bus", "7", ""]


@settings(max_examples=8)
@given(st.lists(st.text(max_size=300), max_size=3, unique=True))
def test_any_table_name_gives_one_file_inside_the_folder(tmp_path_factory, names):
    names = {*names, "../up", "..\\up", "a/b", "A/B", "..", "", "nul", "x" * 400}
    top = tmp_path_factory.mktemp("names")
    result(1, names).save(top / "out")
    found = list(top.rglob("[!.]*.csv"))
    assert len({path.name.casefold() for path in found}) == len(names)
    assert {path.parent for path in found} == {top / "out"}


def test_writers_add_files_and_cannot_lose_the_result(tmp_path, no_writers, caplog):
    class Broken:
        def files(self, result):
            raise RuntimeError("no ink")

    class Notes:
        def files(self, result):
            return {"../notes.txt": result.status, "result.json": b"not this"}

    no_writers.add(gg.Component("writer", "broken", Broken, ""))
    no_writers.add(gg.Component("writer", "notes", Notes, ""))
    result(1).save(tmp_path / "out")
    assert gg.Result.load(tmp_path / "out").metrics == {"mark": 1}
    assert (tmp_path / "out/notes.txt").read_text() == "equilibrium"
    assert "broken" in caplog.text and "no ink" in caplog.text


@pytest.mark.parametrize("shared", [False, True])
def test_a_disk_that_fills_at_any_write_leaves_the_earlier_result(tmp_path, monkeypatch, shared):
    out = tmp_path / "out"
    result(1).save(out)
    if shared:
        (out / "mine").touch()
    before, room = contents(out), []

    def fsync(_):
        if not room:
            raise OSError(errno.ENOSPC, "No space left on device")
        room.pop()

    monkeypatch.setattr(os, "fsync", fsync)
    for writes in itertools.count():
        room[:] = range(writes)
        try:
            result(2).save(out, overwrite=True)
            break
        except gg.InputError as error:
            assert "No space left" in str(error)
        assert contents(out) == before and len(list(tmp_path.rglob("*"))) == len(before) + 1
    assert writes >= 4


def test_a_file_held_open_undoes_the_others(tmp_path, monkeypatch):
    result(1).save(tmp_path)
    (tmp_path / "mine").touch()
    before, replace = contents(tmp_path), Path.replace

    def refusing(path, target):
        if path.name == "prices.csv":
            raise PermissionError(errno.EACCES, "Permission denied")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", refusing)
    with pytest.raises(gg.InputError, match="Permission denied"):
        result(2, ["prices", "trades", "new"]).save(tmp_path, overwrite=True)
    assert contents(tmp_path) | {".gridgame": b""} == before | {".gridgame": b""}


def test_ctrl_c_among_the_renames_waits_for_the_last(tmp_path, monkeypatch):
    monkeypatch.setattr(_folder, "_exchange", lambda *_: False)
    result(1).save(tmp_path)
    replace = Path.replace
    monkeypatch.setattr(
        Path, "replace", lambda *paths: (replace(*paths), signal.raise_signal(signal.SIGINT))
    )
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        result(2).save(tmp_path)
    signal.signal(signal.SIGINT, before)
    assert (
        rows(tmp_path / "prices.csv")[1] == ["2"] and gg.Result.load(tmp_path).metrics["mark"] == 2
    )


#: Saves result 2 over result 1 in a fresh folder for each step, killed at that file operation.
_KILLED = """
import itertools, os, signal, sys
from pathlib import Path
from gridgame._folder import publish

def files(mark):
    return dict.fromkeys(["result.json", "prices.csv", f"only-{mark}.csv"], str(mark).encode())

for step in itertools.count():
    out = Path(sys.argv[1], str(step), "out")
    publish(out, files(1))
    if sys.argv[2] == "True":
        (out / "mine").write_text("mine")
    if not os.fork():
        events = itertools.count()
        sys.addaudithook(lambda *_: next(events) == step and os.kill(os.getpid(), signal.SIGKILL))
        publish(out, files(2))
        os._exit(0)
    if not os.wait()[1]:
        break
"""


@pytest.mark.skipif(sys.platform not in ("linux", "darwin"), reason="needs fork and a folder swap")
@pytest.mark.parametrize("shared", [False, True])
def test_a_kill_at_any_step_leaves_a_whole_result(tmp_path, shared):
    subprocess.run([sys.executable, "-c", _KILLED, tmp_path, str(shared)], check=True, timeout=120)
    seen = set()
    for out in tmp_path.glob("*/out"):
        found = contents(out)
        seen.add(mark := found["result.json"])
        whole = dict.fromkeys(["result.json", "prices.csv", f"only-{mark.decode()}.csv"], mark)
        if shared:
            assert found["mine"] == b"mine"
            # Among other files the renames go one by one, and copies are kept until the last.
            kept = [contents(path) for path in out.glob(".*/.*earlier")]
            assert any(whole.items() <= files.items() for files in [found, *kept])
            (out / "mine").unlink()
        else:
            assert found | {".gridgame": b""} == whole | {".gridgame": b""}
        result(3, []).save(out)
        assert {path.name for path in out.parent.rglob("*")} == {"out", ".gridgame", "result.json"}
    assert seen == {b"1", b"2"}
