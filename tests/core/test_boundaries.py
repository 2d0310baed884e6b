"""What import-linter cannot say: a package reaches into no other package's private modules."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGES = [*(ROOT / "plugins").glob("gridgame_*"), *(ROOT / "docs").glob("*/src/*/")]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("package", PACKAGES, ids=lambda path: path.name)
def test_plugins_use_only_public_names(package):
    private = [
        f"{path.name}: {name}"
        for path in package.rglob("*.py")
        for name in imported(path)
        if name.startswith("gridgame") and name.split(".")[0] != package.name and "._" in name
    ]
    assert private == []
