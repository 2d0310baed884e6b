"""Numbers and names as a reader wants them."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

_ACRONYMS = {"cvar": "CVaR", "var": "VaR"} | {
    word: word.upper() for word in ("lole", "lolp", "eens", "edns", "dr", "ee", "hhi")
}


def number(value: float) -> str:
    """About four digits, with no exponent for everyday sizes."""
    if not math.isfinite(value):
        return "n/a" if math.isnan(value) else str(value)
    if abs(value) < 1e15 and (abs(value) >= 1000 or math.isclose(value, round(value))):
        return f"{round(value):,}"
    if abs(value) < 1e-3 or abs(value) >= 1e15:
        return f"{value:.1e}"
    return f"{value:.2f}" if abs(value) >= 1 else f"{value:.3g}"


def amount(value: float, unit: str) -> str:
    # A no-break space, so that the unit stays on its number's line.
    return f"{number(value)}\u00a0{unit}" if unit else number(value)


def label(value: Any) -> str:
    """A bus, period or other label as the user wrote it, though pandas made 7 into 7.0."""
    if value is None or value is pd.NA or value != value:
        return ""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    return f"{value:.12g}" if isinstance(value, Real) else str(value)


def heading(name: str, unit: str = "") -> str:
    """`reduction_mwh` as "Reduction", when the unit is shown beside it."""
    words = [w for w in str(name).split("_") if not (unit and w in ("mw", "mwh"))]
    words = words[:-1] if unit and words[-2:] in (["lole", "hours"], ["lole", "days"]) else words
    text = " ".join(_ACRONYMS.get(word, word) for word in words) or str(name)
    return text[:1].upper() + text[1:]


def titled(title: str, unit: str | None) -> str:
    return f"{title} ({unit})" if unit else title


def count(how_many: int, noun: str) -> str:
    return f"{how_many:,} {noun}{'' if how_many == 1 else 's'}"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def sentence(text: str) -> str:
    """With a full stop. The first letter is left alone, since it may begin a player's name."""
    return text if not text or text.endswith((".", "?", "!")) else f"{text}."
