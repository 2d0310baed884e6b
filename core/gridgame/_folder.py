"""Replaces gridgame's files in a folder, all or nothing, and touches no one else's.

A hidden manifest holds the hash of each file written. A file that it does not list, or that was
edited since, is the user's.
"""

from __future__ import annotations

import ctypes
import hashlib
import itertools
import json
import os
import shutil
import signal
import sys
import tempfile
import threading
import uuid
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from gridgame._errors import InputError

MANIFEST = ".gridgame"
_SCRATCH = ".gridgame-partial-"
#: What file browsers and notebooks leave behind: kept, but no reason to refuse a folder.
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini", ".ipynb_checkpoints"}


def check_folder(folder: Path, main: str, *, overwrite: bool, beside: Collection[str] = ()) -> None:
    """Refuse a folder that cannot be written, or that holds anything but `beside` and an earlier
    output of the same sort, which is known by its `main` file."""
    with writing(folder):
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError("is a file, expected a folder", file=nearest)
        tempfile.TemporaryFile(dir=nearest).close()
        ours, rest = _contents(folder)
    same_sort = any(name == main for name, _ in _manifest(folder))
    others = sorted((rest if same_sort else ours | rest) - _LITTER - set(beside))
    if others and not overwrite:
        shown = ", ".join(others[:3]) + (f" and {len(others) - 3} more" if others[3:] else "")
        raise InputError(
            f"holds something besides an earlier result ({shown}); choose another folder, "
            "or pass --overwrite, which replaces only files that gridgame wrote",
            file=folder,
        )


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror or error}", file=folder) from error


def publish(folder: Path, files: Mapping[str, bytes]) -> dict[str, Path]:
    """Put `files` in place of those published before, and return where each one went.

    Where a file of the user's has the same name, ours takes another. The first file is the
    exception, since readers look for it by name: there the user's is renamed.
    """
    with writing(folder):
        real = folder.resolve()
        real.mkdir(parents=True, exist_ok=True)
        _clear_scratch(real)
        main, *rest = files
        others = _contents(real)[1]
        names = {main: main}
        for name in rest:
            names[name] = free_name(name, [*others, *names.values()])
        tag = uuid.uuid4().hex[:12]
        staged, aside = real / f"{_SCRATCH}{tag}", real.parent / f".{real.name}{_SCRATCH}{tag}"
        try:
            _stage(staged, {names[name]: content for name, content in files.items()})
            with _uninterrupted():
                if not _swap(real, staged, aside):
                    _move_in(real, staged, list(names.values()))
        finally:
            for scratch in (staged, aside):
                shutil.rmtree(scratch, ignore_errors=True)
    return {name: folder / used for name, used in names.items()}


def free_name(name: str, taken: Collection[str]) -> str:
    """`name`, numbered if need be. Letter case is ignored, as some file systems ignore it."""
    used, path = {other.casefold() for other in taken}, Path(name)
    numbered = (f"{path.stem}-{number}{path.suffix}" for number in itertools.count(2))
    return next(n for n in itertools.chain([name], numbered) if n.casefold() not in used)


def _manifest(folder: Path) -> list[list[str]]:
    """Pairs of a name and a hash."""
    try:
        return [[name, digest] for name, digest in json.loads((folder / MANIFEST).read_bytes())]
    except (OSError, ValueError, TypeError):
        return []


def _contents(folder: Path) -> tuple[set[str], set[str]]:
    """The names of our files, and of everything else."""
    if not folder.exists():
        return set(), set()
    names = {path.name for path in folder.iterdir() if not path.name.startswith(_SCRATCH)}
    listed = _manifest(folder)
    ours = {
        name
        for name in names.intersection(name for name, _ in listed)
        if (folder / name).is_file() and [name, _hash((folder / name).read_bytes())] in listed
    }
    return ours, names - ours - {MANIFEST}


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _write(path: Path, content: bytes) -> None:
    with path.open("xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _stage(staged: Path, files: Mapping[str, bytes]) -> None:
    staged.mkdir()
    for name, content in files.items():
        _write(staged / name, content)
    listed = [[name, _hash(content)] for name, content in files.items()]
    _write(staged / MANIFEST, json.dumps(listed).encode())


def _swap(folder: Path, staged: Path, aside: Path) -> bool:
    """Exchange the whole folder in one step, if it is all ours and the system can."""
    if _contents(folder)[1] or os.path.samestat(folder.stat(), Path().stat()):
        return False
    try:
        shutil.copymode(folder, staged)
        staged.rename(aside)
    except OSError:
        return False
    if _exchange(aside, folder):
        return True
    aside.rename(staged)
    return False


def _exchange(one: Path, other: Path) -> bool:
    """Swap two paths atomically. Python has no call for it, so this asks the C library."""
    first, second, here, swap = os.fsencode(one), os.fsencode(other), -100, 2
    with suppress(AttributeError, OSError):
        if sys.platform == "linux":
            return bool(ctypes.CDLL(None).renameat2(here, first, here, second, swap) == 0)
        if sys.platform == "darwin":
            return bool(ctypes.CDLL(None).renamex_np(first, second, swap) == 0)
    return False


def _move_in(folder: Path, staged: Path, names: list[str]) -> None:
    """Rename the files in one by one, the main one last; undo that if any cannot be."""
    ours, others = _contents(folder)
    earlier, both = staged / f"{_SCRATCH}earlier", staged / f"{_SCRATCH}both"
    earlier.mkdir()
    for name in ours:
        shutil.copy2(folder / name, earlier / name)
    # Until the last step either version of a file may be in place, and both count as ours.
    _write(both, json.dumps(_manifest(folder) + _manifest(staged)).encode())
    both.replace(folder / MANIFEST)
    if names[0] in others:
        (folder / names[0]).rename(folder / free_name(names[0], [*ours, *others, *names]))
    moved = []
    try:
        for name in reversed(names):
            (staged / name).replace(folder / name)
            moved.append(name)
    except OSError:
        # On Windows, a CSV that is open in a spreadsheet cannot be replaced.
        for name in moved:
            (earlier / name).replace(folder / name) if name in ours else (folder / name).unlink()
        raise
    for name in ours - set(names):
        (folder / name).unlink()
    (staged / MANIFEST).replace(folder / MANIFEST)


def _clear_scratch(folder: Path) -> None:
    """Remove what a killed run left."""
    for parent, prefix in [(folder, _SCRATCH), (folder.parent, f".{folder.name}{_SCRATCH}")]:
        with suppress(OSError):
            for path in [path for path in parent.iterdir() if path.name.startswith(prefix)]:
                # Renamed first, so that a run still writing there fails instead of publishing half.
                shutil.rmtree(path.rename(f"{path}-"))


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C and a polite kill until the block ends."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    held = [
        number for number in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(number) is not None
    ]
    before = {number: signal.signal(number, lambda got, _: caught.append(got)) for number in held}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])
