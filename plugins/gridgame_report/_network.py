"""Draws a network with its congested lines. Buses have no coordinates, so they are laid out."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

import gridgame as gg
from gridgame_report._style import GREY, INK, Figure, layout, numbers, plain

_MOST_BUSES = 300
_MOST_LABELS = 60
#: The least loading of each class of line, with its name, colour and width.
_CLASSES = (
    (0.999, "At its limit", "#c2383f", 5),
    (0.8, "Above 80%", "#e8a33d", 3.5),
    (-np.inf, "Below 80%, or no limit", GREY, 1.5),
)


def network(chart: gg.Chart) -> Figure:
    lines = pd.DataFrame({"a": chart.data[chart.x].map(plain), "b": chart.data[chart.y].map(plain)})
    lines["loading"] = (
        np.array(numbers(chart.data[chart.series]), float) if chart.series else np.nan
    )
    whole = lines.reset_index(drop=True)
    lines = _around_the_most_loaded(whole)
    ends, buses = pd.factorize(lines[["a", "b"]].to_numpy().ravel())
    ends = ends.reshape(-1, 2)
    places = positions(ends, len(buses))
    loading = lines["loading"].abs().to_numpy()
    # Each line is in the first class whose least loading it reaches.
    rank = np.argmax(np.nan_to_num(loading)[:, None] >= [c[0] for c in _CLASSES], axis=1)
    traces = [_edges(places[ends[rank == k]], *_CLASSES[k][1:]) for k in np.unique(rank)[::-1]]
    middles = places[ends].mean(axis=1)
    about = [
        f"{a} to {b}" + (f": {share:.1%}" if np.isfinite(share) else "")
        for a, b, share in zip(lines["a"], lines["b"], loading, strict=True)
    ]
    traces.append(_dots(middles, mode="markers", hovertext=about, marker={"opacity": 0}))
    traces.append(_buses(places, list(buses), set(ends[rank == 0].ravel())))
    hidden = {"visible": False}
    frame = layout(hidden, hidden, showlegend=True, height=340 if len(buses) <= 40 else 520)
    if len(lines) < len(whole):
        part = f"The {len(lines):,} of {len(whole):,} lines nearest the most loaded"
        frame["legend"]["title"] = {"text": part, "side": "top"}
    return {"data": traces, "layout": frame}


def _around_the_most_loaded(lines: pd.DataFrame) -> pd.DataFrame:
    """A network too large to read is cut down to the surroundings of its fullest lines."""
    ends, buses = pd.factorize(lines[["a", "b"]].to_numpy().ravel())
    if len(buses) <= _MOST_BUSES:
        return lines
    ends = ends.reshape(-1, 2)
    fullest = ends[lines["loading"].abs().fillna(0).nlargest(10).index].ravel()
    steps = _steps(ends, len(buses), fullest).min(axis=0)
    near = np.argsort(steps, kind="stable")[: _MOST_BUSES // 2]
    return lines[np.isin(ends, near).all(axis=1)]


def _steps(ends: np.ndarray, size: int, sources: np.ndarray | None = None) -> np.ndarray:
    graph = coo_array((np.ones(len(ends)), ends.T.astype(np.int32)), shape=(size, size)).tocsr()
    return np.asarray(shortest_path(graph, directed=False, unweighted=True, indices=sources))


def positions(ends: np.ndarray, size: int) -> np.ndarray:
    """(buses, 2) such that distance on the page follows the number of lines between two buses.

    Classical scaling gives the start, and stress majorisation with weights 1/d^2 refines it.
    """
    steps = _steps(ends, size)
    steps[np.isinf(steps)] = steps[np.isfinite(steps)].max() + 1
    centring = np.eye(size) - 1 / size
    values, vectors = np.linalg.eigh(-centring @ steps**2 @ centring / 2)
    # Twin buses start at one spot, and would stay there without a nudge.
    places = np.random.default_rng(0).normal(scale=0.05, size=(size, 2))
    places += vectors[:, :-3:-1] * np.sqrt(np.abs(values[:-3:-1]))
    weights = np.divide(1, steps**2, out=np.zeros_like(steps), where=steps > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    for _ in range(150):
        apart = np.linalg.norm(places[:, None] - places, axis=2)
        pull = weights * steps / np.maximum(apart, 1e-9)
        places = inverse @ (np.diag(pull.sum(axis=1)) - pull) @ places
    return places


def _dots(places: np.ndarray, **settings: Any) -> dict[str, Any]:
    x, y = map(numbers, places.T)
    return {"type": "scatter", "x": x, "y": y, "hoverinfo": "text", "showlegend": False} | settings


def _edges(ends: np.ndarray, name: str, colour: str, width: float) -> dict[str, Any]:
    broken = np.concatenate([ends, np.full((len(ends), 1, 2), np.nan)], axis=1).reshape(-1, 2)
    line = {"color": colour, "width": width}
    return _dots(broken, mode="lines", name=name, line=line, hoverinfo="skip", showlegend=True)


def _buses(places: np.ndarray, names: list[str], congested: set[int]) -> dict[str, Any]:
    few = len(names) <= _MOST_LABELS
    inside = few and max(map(len, names)) <= 3
    return _dots(
        places,
        mode="markers+text",
        text=[name if few or bus in congested else "" for bus, name in enumerate(names)],
        hovertext=[f"Bus {name}" for name in names],
        textposition="middle center" if inside else "top center",
        textfont={"size": 11},
        cliponaxis=False,
        marker={"size": 21 if inside else 6, "color": "white", "line": {"color": INK, "width": 1}},
    )
