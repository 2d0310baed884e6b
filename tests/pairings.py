"""Walks the registry: each kind in each market, and each solver on each example."""

from functools import cache

import attrs

import gridgame as gg
from pairing_samples import HOSTS, SAMPLES

CONDUCTS = ("price-taker", "strategic", "leader")
CERTAIN = {"kind": "listed", "values": {"level": [1.0]}}


@cache
def registry():
    """The built-in plugins, without strangers' or what other tests have registered."""
    installed = gg.Registry.installed()
    return gg.Registry.installed({plugin.name for plugin in installed.plugins} - installed.built_in)


def kinds(role):
    return sorted(found.kind for found in registry().components(role))


def sample(role, kind):
    if kind not in SAMPLES[role]:
        raise LookupError(f"the {role} {kind!r} has no sample; add one to tests/pairing_samples.py")
    return {"kind": kind, **SAMPLES[role][kind]}


def host(market, *guests, **changes):
    """The market's own small study, as data, with further players."""
    players = [*HOSTS[market]["players"], *guests]
    risky = sample("uncertainty", "listed")
    return {"periods": 2, "uncertainty": risky, **HOSTS[market], "players": players, **changes}


def paired(role, kind, market, **fields):
    """The market's study with this kind in it. A player joins under the name "guest"."""
    part = sample(role, kind) | fields
    if role == "player":
        return host(market, part | {"name": "guest"}, uncertainty=CERTAIN)
    if role == "risk":
        first, *others = HOSTS[market]["players"]
        return host(market, players=[first | {"risk": part}, *others])
    return host(market, **{"analyses": [part]} if role == "analysis" else {role: part})


def refusal(data):
    """The InputError with which the study is refused before anything is solved, or None."""
    try:
        study = gg.Study.from_data(data)
        study.open()
        for index, analysis in enumerate(study.analyses):
            if hasattr(analysis, "check"):
                with gg.inside("analyses", index):
                    analysis.check(study)
    except gg.InputError as error:
        return error
    return None


def solve(data):
    return gg.solve(gg.Study.from_data(data))


@cache
def examples():
    """The bundled examples that have a game to solve."""
    return [name for name in sorted(registry().examples) if gg.Study.load(name).market]


@cache
def example(name):
    return attrs.evolve(gg.Study.load(name), analyses=())


def solver(kind):
    return registry().load("solver", kind)()


class _Shown(Exception):
    pass


class _Onlooker:
    """Stops a study at the first game that it hands to a solver."""

    kind, rank, variational = "onlooker", None, False

    def refuses(self, game):
        raise _Shown(game)

    def solve(self, game, run):
        raise NotImplementedError


@cache
def solver_refusals(name):
    """By solver, why it refuses the example; None if it accepts."""
    try:
        gg.solve(example(name), _Onlooker())
    except _Shown as shown:
        return {kind: solver(kind).refuses(*shown.args) for kind in kinds("solver")}
    raise AssertionError(f"{name} gave no game to its solver")
