"""Reads a study file, and gives each error its file and line."""

from __future__ import annotations

import copy
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gridgame._changes import apply_change, expand_players
from gridgame._errors import InputError, Place, did_you_mean, inside
from gridgame._reader import read_text
from gridgame._registry import Registry
from gridgame._result import FORMAT
from gridgame._structure import Builder
from gridgame._study import Study
from gridgame._toml_lines import line_of
from gridgame._units import Units

MAX_NESTING = 32


def find_study(source: str | Path) -> Path:
    """The file itself if there is one, else the bundled example of that name."""
    path, examples = Path(source), Registry.default().examples
    if path.is_file():
        return path
    if str(source) in examples:
        return examples[str(source)]
    if path.is_dir():
        if len(found := sorted(path.glob("*.toml"))) == 1:
            return found[0]
        raise InputError(f"is a folder with {len(found)} .toml files, expected one", file=path)
    nearby = [*examples, *map(str, path.parent.glob("*.toml"))]
    raise InputError(
        f"no study file or example is named {str(source)!r}; {did_you_mean(source, nearby)}"
    )


def study_from_data(data: Mapping[str, Any]) -> Study:
    return _build(copy.deepcopy(dict(data)), Builder(Path()))


class StudyFile:
    """A study with where it came from. `readings` tells how each data file was read."""

    def __init__(self, source: str | Path, changes: Mapping[str, Any] | None = None) -> None:
        self.path = find_study(source)
        self._text = read_text(self.path)
        self._changed: list[str] = []
        self._origins: list[tuple[Any, int]] = []
        builder = Builder(self.path.parent)
        with self.locating():
            data = _parse(self._text, self.path)
            if "format" not in data:
                raise InputError(
                    f"the key 'format' is missing; expected format = {FORMAT} at the top"
                )
            self._origins = expand_players(data)
            for key, value in (changes or {}).items():
                self._changed += apply_change(data, key, value)
            self.study = _build(data, builder)
        self.readings = builder.readings

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Give any input error raised inside this study's file and line."""
        try:
            yield
        except InputError as error:
            if error.file is None:
                keys = ".".join(map(str, error.place)) + "."
                if any(keys.startswith(f"{key}.") for key in self._changed):
                    error.file = f"{self.path} as changed by --set"
                else:
                    error.file, error.line = (
                        self.path,
                        line_of(self._text, self._as_written(error.place)),
                    )
            raise

    def _as_written(self, place: Place) -> Place:
        """The place in the file, where one entry with `each` may stand for many players."""
        if place[:1] == ("players",) and len(place) > 1:
            for index, (name, origin) in enumerate(self._origins):
                if place[1] in (name, index):
                    return ("players", origin, *place[2:])
        return place


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        data = tomllib.loads(text)
        too_deep = _depth(data) > MAX_NESTING
    except RecursionError:
        too_deep = True
    except ValueError as error:
        at = re.search(r" \(at line (\d+), column (\d+)\)", str(error))
        if at is None:
            raise InputError(f"is not valid TOML: {error}", file=path) from None
        written = text.split("\n")[int(at[1]) - 1].strip()[:80]
        message = f"is not valid TOML at column {at[2]} of {written!r}: {str(error)[: at.start()]}"
        raise InputError(message, file=path, line=int(at[1])) from None
    if too_deep:
        raise InputError(f"nests too deeply, expected at most {MAX_NESTING} levels", file=path)
    return data


def _depth(data: Any) -> int:
    items = data.values() if isinstance(data, dict) else data if isinstance(data, list) else None
    return 0 if items is None else 1 + max(map(_depth, items), default=0)


def _build(data: dict[str, Any], builder: Builder) -> Study:
    if (found := data.get("format", FORMAT)) != FORMAT:
        newer = "; it needs a newer gridgame" if isinstance(found, int) and found > FORMAT else ""
        raise InputError(f"got {found!r}, expected {FORMAT}{newer}", ("format",))
    with inside("units"):
        builder.units = builder.build(Units, data.get("units", {}))
    study: Study = builder.instance(Study, data)
    return study
