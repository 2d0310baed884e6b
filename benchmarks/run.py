"""Run every comparison, each in a fresh single-threaded process, and print one table.

    python benchmarks/run.py [WORD ...]

With words, only the benchmarks whose `module.function` holds one of them.
"""

import ast
import importlib
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from harness import Row, peak_megabytes


def benchmarks() -> list[str]:
    return [
        f"{path.stem}.{node.name}"
        for path in sorted(Path(__file__).parent.glob("bench_*.py"))
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.FunctionDef) and node.name.startswith("bench_")
    ]


def measure(name: str) -> tuple[list[Row], float]:
    module, function = name.split(".")
    return getattr(importlib.import_module(module), function)(), peak_megabytes()


def line(row: Row, peak: float) -> str:
    bounds = (("at least", row.at_least), ("at most", row.at_most))
    target = ", ".join(f"{words} {at:,g}" for words, at in bounds if at is not None)
    verdict = f"{target}: {'met' if row.met else '**missed**'}" if target else "none"
    figure = f"{row.figure:,.0f}" if row.figure >= 100 else f"{row.figure:.3g}"
    return f"| {row.work} | {figure} {row.unit} | {verdict} | {row.detail} | {peak:,.0f} |"


def main(words: list[str]) -> int:
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ[variable] = "1"
    print("| Work | Measured | Target | Detail | Peak MB |\n|---|---|---|---|---|")
    failed = False
    for name in benchmarks():
        if words and not any(word in name for word in words):
            continue
        with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as process:
            try:
                rows, peak = process.submit(measure, name).result()
            except Exception as error:
                failed = True
                print(f"| {name} | not measured | | {type(error).__name__}: {error} | |")
            else:
                print("\n".join(line(row, peak) for row in rows), flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
