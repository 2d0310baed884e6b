"""A broken plugin is reported with its cause, and costs nobody else anything."""

import json
import os
import subprocess
import sys
import textwrap

import pytest

import gridgame as gg

HEAD = "import gridgame as gg\ngridgame_api = 1\n"


def adding(*components):
    listed = ", ".join(f"gg.Component({arguments}, 'About it')" for arguments in components)
    return f"{HEAD}@gg.hookimpl\ndef gridgame_components(): return [{listed}]\n"


#: By name, a plugin's source and the cause that it must be reported with.
PLUGINS = {
    "unimportable": ("import no_such_library", "No module named 'no_such_library'"),
    "unparsable": ("def f(:", "SyntaxError"),
    "exits": ("raise SystemExit(3)", "SystemExit: 3"),
    "misspelt": (
        adding().replace("components", "componets"),
        "unknown hook 'gridgame_componets'; did you mean 'gridgame_components'?",
    ),
    "undecorated": (adding().replace("@gg.hookimpl\n", ""), "lacks the @gridgame.hookimpl"),
    "hookless": (HEAD, "has no hook"),
    "arguments": (
        f"{HEAD}@gg.hookimpl\ndef gridgame_charts(outcome): return []",
        "{'outcome'} are declared in the hookimpl but can not be found",
    ),
    "newer": (adding().replace("= 1", "= 2"), "needs plugin API 2, but this gridgame has API 1"),
    "repeats": (
        adding("'risk', 'fresh', 'x:y'", "'player', 'retailer', 'x:y'"),
        "player name 'retailer' is already taken by plugin 'congestion'",
    ),
    "twice": (adding(*["'risk', 'same', 'x:y'"] * 2), "already taken by this plugin"),
    "role": (adding("'playr', 'a', 'x:y'"), "did you mean 'player'?"),
    "silent": (adding().replace("return []", "pass"), "returned None, expected a list"),
    "classes": (adding().replace("[]", "[int]"), "expected only gridgame.Component"),
    "example": (
        f"{HEAD}@gg.hookimpl\ndef gridgame_examples(): return ['gone.toml']",
        "'gone.toml', which is not a file",
    ),
    "late": (adding("'solver', 'late', 'no_such_module:Late'"), "'late' could not be imported"),
    "command": (adding("'command', 'lost', 'no_such_module:f'"), "'lost' could not be imported"),
    "partial": (
        adding("'solver', 'half', 'plugin_partial:Half'")
        + "class Half:\n kind, rank, variational = 'half', 0, True\n def solve(s, game, run): ...",
        "solver 'half' (class Half) has no method refuses(self, game)",
    ),
}
SOUND = adding("'risk', 'mean', 'plugin_sound:Mean'") + textwrap.dedent("""
    class Mean:
        kind = "mean"
        def value(self, profits, probabilities): return (probabilities @ profits).sum()
        def expression(self, profits, probabilities): return (probabilities @ profits).sum()
""")


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    """Runs gridgame with all these plugins installed."""
    folder = tmp_path_factory.mktemp("site")
    sources = {name: source for name, (source, _) in PLUGINS.items()} | {"sound": SOUND}
    for name, source in sources.items():
        (folder / f"plugin_{name}.py").write_text(source)
    (info := folder / "strangers-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: strangers\nVersion: 1.0\n")
    entries = "".join(f"{name} = plugin_{name}\n" for name in sources)
    (info / "entry_points.txt").write_text(f"[gridgame]\n{entries}")

    def run(*arguments, disable=""):
        environment = os.environ | {"PYTHONPATH": str(folder), "GRIDGAME_DISABLE": disable}
        words = [sys.executable, "-m", "gridgame", *arguments]
        return subprocess.run(words, env=environment, capture_output=True, text=True)

    return run


def listing(command, **keys):
    done = command("plugins", "--json", **keys)
    assert done.returncode == 0, done.stderr
    return {plugin["name"]: plugin for plugin in json.loads(done.stdout)["plugins"]}


@pytest.fixture(scope="module")
def listed(command):
    return listing(command)


@pytest.mark.parametrize("name", PLUGINS)
def test_it_is_reported_with_its_cause(listed, name):
    assert listed[name]["status"] == "broken"
    assert PLUGINS[name][1] in listed[name]["cause"]


def test_the_others_are_unharmed(listed):
    assert {name for name, plugin in listed.items() if plugin["status"] != "ok"} == set(PLUGINS)
    assert listed["repeats"]["components"] == []


def test_a_study_runs_beside_them_with_a_sound_plugins_component(command):
    done = command("run", "cournot-3bus", "--json", "--set", "players.firm-1.risk.kind=mean")
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert result["study"]["players"][0]["risk"] == {"kind": "mean"}
    assert result["versions"]["strangers"] == "1.0"


def test_a_broken_command_fails_alone_and_without_a_traceback(command):
    assert "lost" in command("--help").stdout
    done = command("lost")
    assert done.returncode == 2
    assert done.stderr.startswith("error: command 'lost' could not be imported")


def test_plugins_are_switched_off_by_name(command):
    listed = listing(command, disable="exits, congestion,conjestion")
    assert {listed[name]["status"] for name in ("exits", "congestion")} == {"disabled"}
    assert "did you mean 'congestion'?" in listed["conjestion"]["cause"]
    # With its owner gone, the name is free for the plugin that repeated it.
    assert "already taken" not in listed["repeats"]["cause"]


def test_a_missing_kind_points_to_the_plugin_that_is_off():
    with pytest.raises(gg.InputError, match=r"unknown market kind 'pool'.*pool is disabled"):
        gg.Registry.installed(disabled=["pool"]).load("market", "pool")


def test_a_hook_that_fails_later_is_named_and_the_rest_are_heard():
    class Failing:
        @gg.hookimpl
        def gridgame_charts(self, result):
            raise KeyError("prices")

    class Working:
        @gg.hookimpl
        def gridgame_charts(self):
            yield "chart"

    registry = gg.Registry()
    for name, plugin in [("bad", Failing()), ("good", Working()), ("good", Working())]:
        registry.add_plugin(name, plugin)
    assert registry.plugins[-1].cause == "another plugin is already named 'good'"
    assert registry.call("gridgame_charts", result=None) == (
        ["chart"],
        ["plugin bad failed in gridgame_charts: KeyError: 'prices'"],
    )
