"""`gridgame check`."""

from collections import Counter

from gridgame._cli._common import Changes, parse_changes
from gridgame._solve_study import check_analyses, check_solver
from gridgame._study_file import StudyFile


def check(study: str, /, *, changes: Changes = None) -> None:
    """Check a study without solving it, and show how its files were read.

    Parameters
    ----------
    study
        A TOML file, or an example's name.
    """
    source = StudyFile(study, parse_changes(changes))
    for path, notes in dict.fromkeys((path, read.notes) for path, read in source.readings):
        print(path, *notes, sep="\n  ")
    loaded = source.study
    with source.locating():
        setting = loaded.open().setting if loaded.market else loaded.setting()
        planned = check_analyses(loaded)
        check_solver(loaded)
    players = Counter(player.kind for player in loaded.players)
    scenarios, periods = setting.shape
    lines = [
        f"market: {loaded.market.kind if loaded.market else 'none'}",
        f"players: {', '.join(f'{count} {kind}' for kind, count in players.items()) or 'none'}",
        f"periods: {periods:,}; scenarios: {scenarios:,}",
        f"units: {loaded.units.power}, {loaded.units.money}",
        f"solver: {loaded.solver.kind}",
    ]
    print(f"{source.path} is a valid study", *lines, *setting.scenarios.notes, *planned, sep="\n  ")
