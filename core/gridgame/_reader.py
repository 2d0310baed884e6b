"""The protocol for data files that a study refers to."""

import codecs
from pathlib import Path
from typing import Any, Literal, Protocol

import attrs

from gridgame._errors import InputError

MAX_FILE_BYTES = 256 * 2**20


@attrs.frozen
class Wanted:
    """What the field that names a file needs from it.

    A `series` is a list of numbers in `unit`; `labels` a list of names; `rows` a list of tables
    with the keys of `columns` (name to unit), those in `required` always present; `mapping` a
    table from labels to numbers in `unit`; `object` one table.
    """

    shape: Literal["series", "labels", "rows", "mapping", "object"]
    unit: str = ""
    columns: dict[str, str] = attrs.Factory(dict)
    required: tuple[str, ...] = ()


@attrs.frozen
class Reading:
    """Plain data, as if typed into the study, and how the file was read, for `gridgame check`."""

    data: Any
    notes: tuple[str, ...] = ()


class Reader(Protocol):
    """Reads files whose suffix is its `kind`. Its fields are the keys beside `file` in a study."""

    def read(self, path: Path, wanted: Wanted) -> Reading: ...


def read_text(path: Path) -> str:
    """The text of a study or case file, whatever its byte-order mark or line ends.

    Text that is not Unicode is read as Windows-1252, which is harmless for accents in comments.
    """
    try:
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise InputError(f"has {size:,} bytes, expected at most {MAX_FILE_BYTES:,}", file=path)
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=path) from None
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    else:
        encoding = "utf-8-sig"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError("is not a text file; expected text, best saved as UTF-8", file=path)
    return text.replace("\r\n", "\n").replace("\r", "\n")
