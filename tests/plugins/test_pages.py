"""The pages on plugins quote the sample package and list the checks as they are."""

import re
from pathlib import Path

import pytest

from gridgame import testing

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize("name", ["fleet.py", "plugin.py"])
def test_the_tutorial_quotes_the_package(name):
    _, code = (DOCS / "ev-plugin/src/gridgame_ev" / name).read_text().split("\n\n", 1)
    assert code in (DOCS / "plugins.md").read_text()


def test_the_table_of_checks_is_complete():
    source = "".join(path.read_text() for path in Path(testing.__file__).parent.glob("*.py"))
    listed = re.findall(r"^\|[\w ]+\| `(\w+)` \|", (DOCS / "testing.md").read_text(), re.MULTILINE)
    assert set(listed) == set(re.findall(r"^def (\w+)\(trial: \w*Trial\) -> None", source, re.M))
