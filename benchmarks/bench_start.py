"""How quickly the listing commands start, against importing cvxpy."""

import resource
import subprocess
import sys

from harness import Row


def seconds(*arguments: str) -> float:
    """The least CPU time of five fresh interpreters."""
    times = []
    for _ in range(5):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        times.append(after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)
    return min(times)


def bench_listing_commands() -> list[Row]:
    theirs, rows = seconds("-c", "import cvxpy"), []
    for command in ("--help", "plugins", "examples"):
        ours = seconds("-m", "gridgame", command)
        detail = f"{ours:.2f} s against {theirs:.2f} s"
        unit = "times faster than importing cvxpy"
        rows.append(Row(f"`gridgame {command}`", theirs / ours, unit, at_least=1, detail=detail))
    return rows
