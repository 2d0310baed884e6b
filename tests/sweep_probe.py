"""A plugin whose analysis crashes or stalls on request, and a study that reads a file."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import ClassVar

import attrs

import gridgame as gg

gridgame_api = 1

STUDY = """
format = 1
title = "Two firms"
periods = 2

[market]
kind = "pool"
demand = [{ intercept = { file = "demand.csv", column = "intercept" }, slope = 1 }]

[[players]]
kind = "generator"
name = "a"
cost = 10
capacity = 1000

[[players]]
kind = "generator"
name = "b"
cost = 20
capacity = 1000
"""


def write_study(folder, intercept=100, extra=""):
    folder.mkdir(exist_ok=True)
    (folder / "demand.csv").write_text(f"period,intercept\n1,{intercept}\n2,{intercept}\n")
    (folder / "study.toml").write_text(STUDY + extra)
    return folder / "study.toml"


def cournot_payoff(own, rival, intercept=100):
    """Of a duopolist with these costs, over the two periods."""
    return 2 * ((intercept - 2 * own + rival) / 3) ** 2


@attrs.frozen(kw_only=True)
class Probe:
    kind: ClassVar[str] = "probe"
    act: str = gg.field("exit, raise or stall; anything else does nothing", default="")

    def analyse(self, study, outcome, run):
        if self.act == "exit":
            os._exit(7)
        if self.act == "raise":
            raise ZeroDivisionError("a plugin's bug")
        # Only the first try stalls. It leaves its process id, for the test to kill.
        if self.act == "stall" and not (mark := Path(os.environ["PROBE_MARK"])).exists():
            mark.write_text(str(os.getpid()))
            time.sleep(120)
        return gg.Findings()


@gg.hookimpl
def gridgame_components():
    return [gg.Component("analysis", "probe", Probe, "Misbehaves on request")]


def environment(folder):
    """Variables under which other processes find this plugin installed."""
    (info := folder / "site" / "probe-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: probe\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[gridgame]\nprobe = sweep_probe\n")
    path = os.pathsep.join([str(info.parent), str(Path(__file__).parent)])
    return os.environ | {"PYTHONPATH": path, "PROBE_MARK": str(folder / "mark")}


def start(module, *arguments, **settings):
    return subprocess.Popen([sys.executable, "-m", module, *map(str, arguments)], **settings)


def wait_for(condition):
    deadline = time.monotonic() + 150
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def stalled_process(folder):
    return int(wait_for(lambda: (folder / "mark").exists() and (folder / "mark").read_text()))
