"""Runs each page top to bottom in an empty folder.

Python blocks are executed, a block with a `title="name"` is written to that file, and each
`$ gridgame` line of a console block must succeed.
"""

import re
import shlex
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import pytest
from sybil import Region, Sybil
from sybil.parsers.markdown import PythonCodeBlockParser, SkipParser


@pytest.fixture(scope="module")
def empty_folder(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("page")):
        yield


def write(example):
    name, text = example.parsed
    Path(name).write_text(text, encoding="utf-8")


def run(example):
    for command in re.findall(r"^\$ gridgame (.*)", example.parsed[0], re.MULTILINE):
        words = [sys.executable, "-m", "gridgame", *shlex.split(command, comments=True)]
        done = subprocess.run(words, capture_output=True, text=True)
        assert done.returncode == 0, f"gridgame {command}\n{done.stdout}{done.stderr}"


def blocks(opening, evaluate):
    def parse(document):
        for found in re.finditer(rf"^```{opening}\n(.*?)^```", document.text, re.M | re.S):
            yield Region(found.start(), found.end(), found.groups(), evaluate)

    return parse


pytest_collect_file = Sybil(
    parsers=[
        PythonCodeBlockParser(),
        SkipParser(),
        blocks(r'\w+ title="([^"]+)"', write),
        blocks("console", run),
    ],
    pattern="*.md",
    fixtures=["empty_folder"],
).pytest()
