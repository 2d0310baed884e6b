"""Units in headers and settings, and the factors between them."""

import re
from collections import Counter
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from gridgame_tables._grid import plain

#: Money whose currency is not named, as in `ct/kWh` or `price_per_kwh`.
_MONEY = "¤"
_CODES = (
    "usd eur gbp chf irr irt jpy cny inr aud cad nzd dkk nok sek pln czk huf ron bgn try brl mxn "
    "clp zar krw rub uah aed sar egp pkr sgd"
)
_CURRENCIES = {code: code for code in _CODES.split()} | {
    "$": "usd",
    "us$": "usd",
    "dollar": "usd",
    "€": "eur",
    "euro": "eur",
    "£": "gbp",
    "¥": "¥",
    "₹": "inr",
    "rial": "irr",
    "ریال": "irr",
    _MONEY: _MONEY,
}
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}


class Unit(NamedTuple):
    """A multiple of a product of powers of W, h, currencies and whatever else is named."""

    size: Fraction
    powers: dict[str, int]

    @property
    def currency(self) -> str | None:
        return next((name for name in self.powers if name in _CURRENCIES.values()), None)


def _atoms() -> dict[str, tuple[Fraction | int, dict[str, int]]]:
    atoms: dict[str, tuple[Fraction | int, dict[str, int]]] = {}
    for prefix, size in _PREFIXES.items():
        atoms[f"{prefix}w"] = (size, {"w": 1})
        atoms[f"{prefix}wh"] = (size, {"w": 1, "h": 1})
        atoms[f"{prefix}j"] = (Fraction(size, 3600), {"w": 1, "h": 1})
        atoms |= {prefix + name: (size, {name: 1}) for name in ("va", "var", "v")}
    for name, code in _CURRENCIES.items():
        atoms |= {name: (1, {code: 1}), f"k{name}": (10**3, {code: 1})}
        atoms[f"m{name}"] = (10**6, {code: 1})
    groups: list[tuple[str, Fraction | int, dict[str, int]]] = [
        ("h hr hour", 1, {"h": 1}),
        ("min minute", Fraction(1, 60), {"h": 1}),
        ("s", Fraction(1, 3600), {"h": 1}),
        ("d day", 24, {"h": 1}),
        ("yr year", 8760, {"h": 1}),
        ("% pct percent", Fraction(1, 100), {}),
        ("1 pu p.u. share fraction", 1, {}),
        ("ct cent c ¢", Fraction(1, 100), {_MONEY: 1}),
        ("toman تومان", 10, {"irr": 1}),
        ("m", 1, {"m": 1}),
        ("km", 1000, {"m": 1}),
        ("degree deg °", 1, {"degree": 1}),
        *((name, 1, {name: 1}) for name in ("rad", "ohm", "ω", "ka", "hp", "mph", "knot", "mmbtu")),
        ("kg", 1, {"kg": 1}),
        ("t", 1000, {"kg": 1}),
    ]
    return atoms | {name: (size, of) for names, size, of in groups for name in names.split()}


_ATOMS = _atoms()
_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(([^()]*)\)")
_ELECTRIC = r"(?:[kmgt]wh?|wh)"
_ANY_MONEY = "|".join(re.escape(name) for name in [*_CURRENCIES, "ct", "cents", "cent", "toman"])
# Without brackets, only endings that can hardly be anything but a unit count as one.
_ENDING = re.compile(
    rf"(?:[ _,]+in)?[ _,/]+(?:(?:(?P<money>{_ANY_MONEY})(?:[ _]per[ _]|[ _]?/[ _]?|[ _])|per[ _])"
    rf"(?P<per>{_ELECTRIC})|(?P<alone>{_ELECTRIC}|[km]var?|%|pct|percent|eur|usd|gbp|[€$£]))$",
    re.IGNORECASE,
)


def _terms(text: str) -> list[tuple[str, int]]:
    """The names in a unit, each with its power. All that follows a slash divides."""
    terms = []
    for index, part in enumerate(re.split(r"/|\bper\b", plain(text).lower().replace("_", " "))):
        for word in re.findall(r"[^\s·*()^\d-]+(?:\^-?\d|\d)?|\d+", part):
            name, power = re.findall(r"^(\d+|.+?)(?:\^?(-?\d))?$", word)[0]
            if len(name) > 3 and name.removesuffix("s") in _ATOMS:
                name = name.removesuffix("s")
            terms.append((name, int(power or 1) * (-1 if index else 1)))
    return terms


@lru_cache(maxsize=256)
def parse(text: str) -> Unit:
    """A unit from its name. What is not known is a dimension of its own, equal only to itself."""
    size, powers = Fraction(1), Counter[str]()
    for name, power in _terms(text):
        factor, base = _ATOMS.get(name, (1, {name: 1}))
        size *= Fraction(factor) ** power
        powers.update({key: exponent * power for key, exponent in base.items()})
    return Unit(size, {name: power for name, power in powers.items() if power})


@lru_cache(maxsize=256)
def is_unit(text: str) -> bool:
    """Whether every part is known. A lone letter, as in `bus 2c`, is more likely a label."""
    names = [name for name, _ in _terms(text)]
    telling = len(text) > 1 or text in "Wh" or not text.isalnum()
    return bool(names) and telling and all(name in _ATOMS for name in names)


def split_header(header: str) -> tuple[str, str]:
    """A header's name and its unit, if any: `Load [MW] actual` and `load_mw` both have one."""
    brackets = list(_BRACKETS.finditer(header))
    known = [found for found in brackets if is_unit(_inside(found))]
    likely = [
        found
        for found in brackets
        if found[1] or any(len(name) > 1 and name in _ATOMS for name, _ in _terms(_inside(found)))
    ]
    for found in known or likely:
        return header[: found.start()].strip() or header[found.end() :].strip(), _inside(found)
    if ending := _ENDING.search(header):
        unit = ending["alone"] or f"{ending['money'] or _MONEY}/{ending['per']}"
        return header[: ending.start()], unit
    return header, header if re.search(_ELECTRIC, header, re.I) and is_unit(header) else ""


def _inside(brackets: re.Match[str]) -> str:
    return (brackets[1] or brackets[2] or "").strip().removeprefix("in ")


def is_energy(text: str) -> bool:
    return parse(text).powers == {"w": 1, "h": 1}


def is_power(text: str) -> bool:
    return parse(text).powers == {"w": 1}


def same_currency(one: str, other: str) -> bool:
    """Whether two units can be in the same money."""
    named = {parse(one).currency, parse(other).currency}
    return None not in named and len(named - {_MONEY}) <= 1


def factor(source: str, target: str, hours: Fraction | None = None) -> Fraction | None:
    """What turns numbers in `source` into `target`, or None when nothing does.

    Energy per period and power convert when `hours`, the length of a period, is known.
    """
    old, new = parse(source), parse(target)
    ratio = old.size / new.size
    if hours and is_energy(source) and is_power(target):
        return ratio / hours
    if hours and is_power(source) and is_energy(target):
        return ratio * hours
    if same_currency(source, target):
        return ratio if _any_money(old) == _any_money(new) else None
    return ratio if old.powers == new.powers else None


def _any_money(unit: Unit) -> dict[str, int]:
    return {_MONEY if name == unit.currency else name: n for name, n in unit.powers.items()}
