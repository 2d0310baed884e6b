"""`gridgame init`."""

from pathlib import Path

from gridgame._errors import InputError, did_you_mean
from gridgame._registry import Registry
from gridgame._study_file import StudyFile


def init(example: str, folder: Path, /, *, network: Path | None = None) -> None:
    """Start a study from an example or from your own network.

    Parameters
    ----------
    example
        An example's name, or your own MATPOWER .m file for a congestion study on it.
    folder
        Where to write study.toml and the files it uses. Nothing in it is overwritten.
    network
        Your own .m file, for a study of the example's market on that network.
    """
    examples = Registry.default().examples
    if example not in examples and Path(example).suffix and network is None:
        files = _started(None, Path(example))
    elif example not in examples:
        raise InputError(f"no example is named {example!r}; {did_you_mean(example, examples)}")
    else:
        source = StudyFile(examples[example])
        market = source.study.market
        files = _started(market.kind if market else "", network) if network else _copied(source)
    _write(files, folder)
    print(f"Wrote {', '.join(files)} to {folder}. Next:\n  gridgame run {folder / 'study.toml'}")


def _copied(source: StudyFile) -> dict[str, bytes]:
    used = {str(path.relative_to(source.path.parent)): path for path, _ in source.readings}
    return {name: path.read_bytes() for name, path in {"study.toml": source.path, **used}.items()}


def _started(market: str | None, network: Path) -> dict[str, bytes]:
    """A starter, registered under its market's kind, turns a network file into a study's text."""
    registry = Registry.default()
    kinds = [found.kind for found in registry.components("starter")]
    if not kinds or market not in (None, *kinds):
        raise InputError(
            f"only these markets can start from a network: {', '.join(kinds) or 'none'}"
        )
    text = registry.load("starter", market or kinds[0])(network)
    return {"study.toml": text.encode(), network.name: network.read_bytes()}


def _write(files: dict[str, bytes], folder: Path) -> None:
    try:
        for name, content in files.items():
            if (folder / name).exists() and (folder / name).read_bytes() != content:
                raise InputError(
                    "already exists and differs; choose another folder", file=folder / name
                )
        for name, content in files.items():
            if not (folder / name).exists():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(content)
    except OSError as error:
        raise InputError(
            f"cannot be written: {error.strerror}", file=error.filename or folder
        ) from None
