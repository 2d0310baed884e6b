"""The top of the report: the answer in words, the certificate, and who gains."""

from __future__ import annotations

import math
from collections.abc import Iterator

import pandas as pd

import gridgame as gg
from gridgame_report._gallery import final_prices
from gridgame_report._html import Html, section, table, tag
from gridgame_report._means import expected
from gridgame_report._words import amount, count, heading, listed, number, sentence, titled

_MOST_PLAYERS = 8
_TOP_PLAYERS = 3
_MOST_FOLDED = 500
_CONCEPTS = {
    "nash": "Tests whether any player gains by changing course alone.",
    "generalized": "Players share constraints, so there may be other equilibria.",
    "variational": "Players face common shadow prices for their shared constraints.",
    "stackelberg": "Leaders move first and foresee the followers' replies.",
    "staged": "Each stage is checked with the earlier ones fixed.",
}
_METHODS = {
    "exact": "Each best response was solved to global optimality.",
    "search": "Deviations were searched for, so gains are lower bounds.",
}


def verdict(result: gg.Result) -> Html:
    tone, headline, lead = {
        "equilibrium": ("good", "An equilibrium was found and checked", ""),
        "no-equilibrium-found": (
            "doubtful",
            "No equilibrium was found",
            "The figures below are for the best point reached, which is not an equilibrium.",
        ),
        "infeasible": ("bad", "Infeasible", "No outcome was found that meets the constraints."),
        "solver-failed": (
            "bad",
            "The solver failed",
            "It stopped without an answer, which says nothing about whether there is one.",
        ),
    }[result.status]
    if result.status == "equilibrium" and not result.payoffs:
        headline = "What the analysis found"
        lead = f"{_reliability(result)}With no players, there is no equilibrium to check."
    elif result.status == "equilibrium":
        lead = " ".join(_in_words(result))
    elif result.payoffs and result.status != "no-equilibrium-found":
        lead = "An analysis ended this way. The market itself was solved, and is shown below."
    # Work that was cut short must not wait for the notes at the bottom.
    unfinished = [note for note in result.notes if "time limit" in note]
    tone = "doubtful" if unfinished and tone == "good" else tone
    detail = result.message and f"Details: {result.message}"
    paragraphs = [tag("p", sentence(text)) for text in (lead, detail, *unfinished) if text]
    return tag(f"div.verdict.{tone}", tag("h2", headline), paragraphs)


def _reliability(result: gg.Result) -> str:
    """The loss-of-load indices in words, where the result has them."""
    said = ""
    for prefix, scope in [("composite_", "With the network"), ("", "With generation alone")]:
        names = [f"{prefix}lole_hours", f"{prefix}eens_mwh"]
        if all(name in result.metrics for name in names):
            hours, energy = (amount(result.metrics[n], result.units.get(n, "")) for n in names)
            said += f"{scope}, load is expected to be lost for {hours}, with {energy} not served. "
    return said


def _in_words(result: gg.Result) -> Iterator[str]:
    money, certificate = result.units.get("money", ""), result.certificate
    allowed = max(certificate.tolerances.values(), default=0.0)
    if certificate.max_gain <= 1e-6 * allowed:
        gain = "anything"
    else:
        gain = f"more than {amount(certificate.max_gain, money)}"
    if certificate.method == "exact":
        yield f"No player can gain {gain} by changing its decisions."
    else:
        yield f"A search found no player that gains {gain} by changing its decisions."
    ranked = _ranked(result)
    (best, most), (worst, least) = ranked[0], ranked[-1]
    if len(ranked) == 1:
        yield f"The payoff of {best} is {amount(most, money)}."
    elif number(most) == number(least):
        yield f"Every player's payoff is {amount(most, money)}."
    else:
        yield f"The highest payoff is {amount(most, money)}, for {best}."
    if len(ranked) > 1 and least < -1e-6 * abs(most) and number(most) != number(least):
        yield f"The lowest is {amount(least, money)}, for {worst}."
    unit, prices = result.units.get("prices.price", ""), []
    for product, rows in final_prices(result):
        means = expected(result, rows, ["bus", "period"], "price")["price"]
        low, high = number(means.min()), amount(means.max(), unit)
        span = high if low == number(means.max()) else f"{low} to {high}"
        uncertain = "scenario" in rows and rows["scenario"].nunique() > 1
        prices.append(f"the {'expected ' * uncertain}{product} price is {span}")
    if prices:
        yield f"T{listed(prices)[1:]}."


def _ranked(result: gg.Result) -> list[tuple[str, float]]:
    return sorted(result.payoffs.items(), key=lambda pair: (math.isnan(pair[1]), -pair[1]))


def certificate(result: gg.Result) -> Html | None:
    if not result.payoffs:
        return None
    found, money = result.certificate, result.units.get("money", "")
    tiles = []
    if found.gains:
        # A failing player comes before one whose gain is larger but allowed.
        name = max(
            found.gains, key=lambda n: (not found.gains[n] <= found.tolerances[n], found.gains[n])
        )
        gain, allowed = found.gains[name], found.tolerances[name]
        title = "Largest gain from deviating" if gain <= allowed else "Gain from deviating"
        tiles.append(_check(title, gain, allowed, money, f" for {name}"))
    tiles.append(
        _check("Largest constraint violation", found.max_violation, found.violation_tolerance)
    )
    if found.joint_gap is not None:
        gap, allowed = found.joint_gap, found.joint_tolerance or 0.0
        tiles.append(_check("Joint Nikaido-Isoda gap", gap, allowed, money))
    tiles.append(_tile("Method", heading(found.method), _METHODS[found.method]))
    tiles.append(_tile("Checked as", heading(found.concept), _CONCEPTS.get(found.concept, "")))
    return section("Certificate", tag("div.tiles", tiles))


def _check(title: str, value: float, allowed: float, unit: str = "", whose: str = "") -> Html:
    tone, side = (".good", "Within") if value <= allowed else (".bad", "Not within")
    about = f"{side} the tolerance of {amount(allowed, unit)}{whose}."
    return _tile(title, amount(value, unit), about, tone)


def _tile(title: str, value: str, about: str, tone: str = "") -> Html:
    return tag(f"div.tile{tone}", tag("div.soft", title), tag("b", value), tag("div.soft", about))


def who_gains(result: gg.Result) -> Html | None:
    if not result.payoffs:
        return None
    players = _players(result)
    sizes = players["payoff"].abs().rank(method="first", ascending=False, na_option="bottom")
    # Large losses matter as much as large gains, and one or two more rows need no folding.
    shown = sizes <= (_MOST_PLAYERS if len(players) > _MOST_PLAYERS + 4 else len(players))
    shown |= players.index < _TOP_PLAYERS
    money, rest = result.units.get("money"), players[~shown]
    units = dict.fromkeys(players.select_dtypes(float), money)
    header = ["" if name == "bar" else titled(heading(name), units.get(name)) for name in players]
    content = [table(header, players[shown].itertuples(index=False))]
    if len(rest):
        total = amount(rest["payoff"].sum(), money or "")
        cut = tag("p.soft", "The rest are in players.csv.") if len(rest) > _MOST_FOLDED else None
        rows = table(header, rest.head(_MOST_FOLDED).itertuples(index=False))
        summary = tag("summary", f"{count(len(rest), 'other player')}, with {total} between them")
        content.append(tag("details", summary, rows, cut))
    if "expected_profit" in players:
        about = (
            "A payoff is what the player maximises. It differs from expected profit where the "
            "player weighs risk, or where the market measures it from a baseline (see the notes)."
        )
        content.append(tag("p.soft", about))
    return section("Who gains", tag("div.card", content))


def _players(result: gg.Result) -> pd.DataFrame:
    players = pd.DataFrame(_ranked(result), columns=["player", "payoff"]).astype({"payoff": float})
    scale = players["payoff"].abs().max()
    # What is left of a zero after solving would read as a figure.
    payoffs = players["payoff"].mask(players["payoff"].abs() < 1e-9 * scale, 0.0)
    low, high = min(payoffs.min(), 0), max(payoffs.max(), 0)
    players["payoff"] = payoffs
    players["bar"] = pd.Series([_bar(p, low, high) for p in payoffs], dtype=object)
    known = result.tables.get("players", pd.DataFrame())
    if {"player", "conduct", "expected_profit"} <= set(known):
        known = known.drop_duplicates("player").set_index("player")
        players.insert(1, "conduct", players["player"].map(known["conduct"]))
        profits = players["player"].map(known["expected_profit"]).astype(float)
        if ((profits - payoffs).abs() > 1e-6 * scale).any():
            players["expected_profit"] = profits.mask(profits.abs() < 1e-9 * scale, 0.0)
    gains = players["player"].map(dict(result.certificate.gains)).astype(float)
    return players.assign(gain_from_deviating=gains.mask(gains.abs() < 1e-12 * scale, 0.0))


def _bar(payoff: float, low: float, high: float) -> Html:
    if not (math.isfinite(payoff) and 0 < high - low < math.inf):
        return Html("")
    start, width = (min(payoff, 0) - low) / (high - low), abs(payoff) / (high - low)
    style = f"margin-left:{start:.1%};width:{width:.1%}"
    return tag("div.track", tag("div.bar" + ".loss" * (payoff < 0), style=style))
