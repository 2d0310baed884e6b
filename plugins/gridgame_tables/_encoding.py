"""From bytes to text: by the byte-order mark, else UTF-8, else a code page that is guessed."""

import codecs
import re
from collections.abc import Sequence
from pathlib import Path

import gridgame as gg
from gridgame_tables._grid import fold

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = (
    *("cp1252", "cp1256", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1257"),
    *("gb18030", "cp932", "cp949", "big5", "cp850", "mac_roman"),
)
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[a-zA-Z][\x80-\xb1\xb4-\xb6\xb8-\xbf\u0178][a-z]")
_SAMPLE = 2**16
DOUBTFUL = "guessed from letter frequencies"


def decode(
    path: Path, raw: bytes, encoding: str | None, names: Sequence[str]
) -> tuple[str, str, str]:
    """The text, its encoding, and the grounds for that. `names` are headers it should hold."""
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise gg.InputError(
            "is a workbook or an archive, expected text; name a workbook .xlsx or .xls", file=path
        )
    encoding, why = _choose(raw, encoding, names)
    try:
        text = raw.decode(encoding)
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        raise gg.InputError(
            f"byte 0x{raw[start]:02x} is not {encoding}; set `encoding`, or save the file as UTF-8",
            file=path,
            line=raw.count(b"\n", 0, start) + 1,
        ) from None
    if "\0" in text:
        raise gg.InputError("is not text; set `encoding`, or save it as UTF-8 CSV", file=path)
    if why in ("guessed", DOUBTFUL):
        word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text[:_SAMPLE])
        why += f"; set `encoding` if {word[0]!r} is misspelt" if word else "; see `encoding`"
    return text.lstrip("\ufeff").rstrip("\x1a"), encoding, why


def _choose(raw: bytes, stated: str | None, names: Sequence[str]) -> tuple[str, str]:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding, "byte-order mark"
    if stated:
        return stated, "stated"
    even, odd = raw[:_SAMPLE:2].count(0), raw[1:_SAMPLE:2].count(0)
    if max(even, odd) > 4 * min(even, odd) + min(len(raw), _SAMPLE) // 50:
        return ("utf-16-be" if even > odd else "utf-16-le"), "guessed"
    # Code pages seldom form UTF-8 by chance, so a file that mostly does is UTF-8 with a flaw.
    text = raw.decode("utf-8", "surrogateescape")
    flaws = len(text) - len(raw.decode("utf-8", "ignore"))
    if 2 * flaws <= len(text) - len(text.encode("ascii", "ignore")):
        return "utf-8", "valid throughout"
    return _code_page(raw, names)


def _code_page(raw: bytes, names: Sequence[str]) -> tuple[str, str]:
    sample = b"\n".join([line for line in raw.splitlines() if not line.isascii()][:200])
    texts = {page: text for page in _CODE_PAGES if (text := _decoded(sample, page)) is not None}
    if telling := [fold(name) for name in names if not name.isascii()]:
        for page, text in texts.items():
            if all(name in fold(text) for name in telling):
                return page, "guessed"
    # Statistics fail on a few accents among numbers, and that is what most such files hold.
    if "cp1252" in texts and not _NOT_WESTERN.search(texts["cp1252"]):
        return "cp1252", "guessed"
    import charset_normalizer

    best = charset_normalizer.from_bytes(sample, cp_isolation=list(texts)).best()
    return best.encoding if best else next(iter(texts)), DOUBTFUL


def _decoded(raw: bytes, encoding: str) -> str | None:
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        return None
