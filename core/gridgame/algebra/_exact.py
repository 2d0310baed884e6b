"""The certificate of a game stated in algebra."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from gridgame._certificate import TOLERANCE, VIOLATION_TOLERANCE, Certificate
from gridgame._errors import InfeasibleError
from gridgame._game import Game
from gridgame._run import Run
from gridgame.algebra._canonical import canonical
from gridgame.algebra._cuts import certify_by_cuts
from gridgame.algebra._deviations import REACH, Deviations, Response
from gridgame.algebra._form import CanonicalForm
from gridgame.algebra._tree import Point, substitute


def certify_game(game: Game, point: Point, run: Run | None = None) -> Certificate:
    """What each player gains by deviating from `point`, and how far it breaks any constraint.

    In a concave game the gains are exact, and each may be 1e-6 of the player's payoff scale: the
    summed size of the terms of its expected payoff that its own decisions move.
    """
    run = run or Run()
    if found := certify_by_cuts(game, point, run):
        return found
    form = canonical(game)
    if game.leaders:
        from gridgame.algebra._leaders import certify_leaders

        return certify_leaders(game, point, run)
    if form.obstacle:
        from gridgame.search._check_game import certify_game_by_search

        return certify_game_by_search(game, point, run)
    deviations = Deviations(game, point)
    violation = _violation(game, form, deviations, point)
    notes: list[str] = []
    gap = _gain(deviations.joint, violation, notes) if game.shared else None
    known = deviations._content(gap) if violation <= VIOLATION_TOLERANCE else {}
    gains = {
        name: known[name]
        if name in known
        else _gain(partial(deviations.best, name), violation, notes)
        for name in form.names
    }
    allowed = TOLERANCE["exact"] * deviations.scales
    concept = "generalized" if (form.coupled & form.stated).any() else "nash"
    if gap is not None:
        concept = "variational" if gap <= allowed.sum() and concept == "nash" else "generalized"
        alone = violation <= VIOLATION_TOLERANCE and (list(gains.values()) <= allowed).all()
        if alone and gap > allowed.sum():
            notes.append(
                "nobody gains alone, so this is a generalized equilibrium, "
                "but it is not the variational one"
            )
    return Certificate(
        method="exact",
        gains=gains,
        tolerances=dict(zip(form.names, allowed.tolist(), strict=True)),
        max_violation=violation,
        joint_gap=gap,
        joint_tolerance=None if gap is None else float(allowed.sum()),
        concept=concept,
        notes=tuple(dict.fromkeys(notes)),
    )


def _gain(respond: Callable[[], Response], violation: float, notes: list[str]) -> float:
    try:
        found = respond()
    except InfeasibleError as error:
        notes.append(str(error))
        # At a feasible point standing still is allowed, so this verdict must not pass.
        return np.nan if violation <= VIOLATION_TOLERANCE else 0.0
    if found.runaway:
        notes.append(f"{found.runaway} gains without limit")
    if found.confined:
        notes.append(
            "a payoff is flat, within tolerance, along an unlimited decision; deviations there "
            f"were checked up to {REACH:g} times the largest decision"
        )
    return max(found.gain, 0.0)


def _violation(game: Game, form: CanonicalForm, deviations: Deviations, point: Point) -> float:
    """The largest violation, each as a share of the size of its constraint's terms."""
    z = deviations.z
    if not np.isfinite(z[: 1 + sum(variable.size for variable in form.variables)]).all():
        return np.inf
    with np.errstate(all="ignore"):
        values = form.rows(z) / deviations.sizes(form.rows)
        limited = form.decisions | (form.owner == form.PRICE)
        outside = np.maximum(form.lower - z, z - form.upper) / np.maximum(np.abs(z), 1.0)
        found = [np.where(form.equal, np.abs(values), values)[form.stated], outside[limited]]
    for cone in form.cones:
        if cone.bound is None:
            size = deviations.sizes(form.rows.take(cone.rows)).max()
            found.append(np.ravel(substitute(cone.item, point).violation()) / size)
    if game.balances:
        found.append(_imbalance(form, deviations))
    return float(np.nan_to_num(np.concatenate(found), nan=np.inf, posinf=np.inf).max(initial=0.0))


def _imbalance(form: CanonicalForm, deviations: Deviations) -> np.ndarray:
    """A surplus is allowed only at the price's lower bound, and a shortage at its upper one."""
    z, prices, terms = deviations.z, form.owner == form.PRICE, form.payoff_terms
    excess = form.excess(z) / deviations.sizes(form.excess)
    room = np.where(excess > 0, (z - form.lower)[prices], (form.upper - z)[prices])
    # Prices are compared with money over the quantity traded at them, whatever the unit of money.
    traded = terms.terms(prices[terms.left] | prices[terms.right])
    volume = traded(np.where(prices, 1.0, deviations.magnitudes)).sum()
    typical = deviations.scales.sum() / volume if volume else 1.0
    return np.minimum(np.abs(excess), room / (typical or 1.0))
