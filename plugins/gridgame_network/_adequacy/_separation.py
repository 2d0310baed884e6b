"""What branch outages add by splitting the network. Each island's generation is exact."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridgame_network._adequacy._convolution import capacity_table
from gridgame_network._adequacy._states import Chunk
from gridgame_network._adequacy._system import LOLE_DAYS, System, distinct_rows, islands
from gridgame_network._adequacy._tally import Tally


class _Splits(NamedTuple):
    """The distinct ways in which a chunk's states split the network.

    `members` is (islands, buses) and `parts` (splits, islands). `weights` holds the sum of the
    states' weights in each split, and `squares` the sum of their squares.
    """

    members: np.ndarray
    parts: sparse.csr_array
    weights: np.ndarray
    squares: np.ndarray


def copper_plate(system: System) -> np.ndarray:
    """The indices if all buses were one, with a shortage shared in proportion to load."""
    whole = _Splits(np.ones((1, system.size), bool), sparse.csr_array([[1.0]]), *np.ones((2, 1)))
    by_split, by_bus = _indices(system, whole)
    return np.hstack([by_split, by_bus])


def separation(system: System, whole: np.ndarray, chunk: Chunk) -> Tally:
    """The chunk's addition to `whole`, the indices of the copper plate."""
    ends = np.hstack([system.ends, system.link_ends])
    splits = _splits(system.size, tuple(map(tuple, ends.tolist())), chunk)
    by_split, by_bus = _indices(system, splits)
    added, weight = by_split - whole[:, :1], splits.weights.sum()
    total = np.column_stack([added @ splits.weights, by_bus - weight * whole[:, 1:]])
    return Tally(chunk.count, weight, total, added**2 @ splits.squares)


def _indices(system: System, splits: _Splits) -> tuple[np.ndarray, np.ndarray]:
    """The system's indices in each split, (5, splits), and their weighted sum by bus."""
    loads = splits.members @ system.loads
    chance, shed = np.empty((2, len(loads), len(system.levels)))
    units = splits.members[:, system.unit_bus] & (system.capacities > 0)
    first, kind = distinct_rows(units)
    for number, own in enumerate(units[first]):
        table = capacity_table(system.capacities[own], system.unit_rates[own])
        alike = np.flatnonzero(kind == number)
        chance[alike], shed[alike] = table.shortage(loads[alike, None] * system.levels)
    # Islands have units of their own, so they fall short independently.
    with np.errstate(divide="ignore"):
        anywhere = -np.expm1(splits.parts @ np.log1p(-chance))
    by_island = system.indices(chance.T, shed.T) * (splits.weights @ splits.parts)
    by_island[LOLE_DAYS + 1 :] /= np.where(loads > 0, loads, 1.0)
    by_bus = (by_island @ splits.members) * (system.loads > 0)
    by_bus[LOLE_DAYS + 1 :] *= system.loads
    return system.indices(anywhere.T, (splits.parts @ shed).T), by_bus


@lru_cache(maxsize=64)
def _splits(size: int, ends: tuple[tuple[int, ...], ...], chunk: Chunk) -> _Splits:
    """Kept, since a market assesses many sets of units on the same branches."""
    out, weights = chunk.states()
    links = np.ones((len(out), len(ends[0]) - out.shape[1]), bool)
    labels = islands(size, np.array(ends, int), np.hstack([~out, links]))
    # Name each island by its first bus, so that equal splits have equal rows.
    heads = (np.unique(labels, return_index=True)[1] % size).astype(np.int32)[labels]
    first, split_of = distinct_rows(heads)
    split, head = np.nonzero(heads[first] == np.arange(size))
    members = heads[first[split]] == head[:, None]
    kept, island = distinct_rows(members)
    parts = sparse.csr_array((np.ones(len(split)), (split, island)))
    sums = (np.bincount(split_of, values) for values in (weights, weights**2))
    return _Splits(members[kept], parts, *sums)
