"""What the ratings of branches and DC lines add to the shortage of each island."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridgame_network._adequacy._shedding import Shedding
from gridgame_network._adequacy._states import Chunk
from gridgame_network._adequacy._system import System, distinct_rows, islands
from gridgame_network._adequacy._tally import Tally

#: A programme's answer is good to about this share of the peak load; less is not a loss.
_ACCURACY = 1e-8


def congestion(system: System, susceptances: np.ndarray, chunk: Chunk) -> Tally:
    """The chunk's addition to the islands' indices. Its components are lines, then units."""
    out, weights = chunk.states()
    working, running = np.split(~out, [len(system.line_rates)], axis=1)
    capacity = np.zeros((len(out), system.size))
    np.add.at(capacity.T, system.unit_bus, (running * system.capacities).T)
    first, state_of = distinct_rows(np.hstack([working, capacity]))
    working, capacity = working[first], capacity[first]
    links = np.ones((len(first), len(system.links)), bool)
    ends = np.hstack([system.ends, system.link_ends])
    groups = islands(system.size, ends, np.hstack([working, links]))
    doubtful = _doubtful(system, susceptances, working, capacity)
    sums, squares = np.bincount(state_of, weights), np.bincount(state_of, weights**2)
    total, spread = np.zeros((5, 1 + system.size)), np.zeros(5)
    shedding = Shedding(system, susceptances, _ACCURACY * system.peak)
    for state in np.flatnonzero(doubtful.any(axis=1)):
        labels = groups[state] - groups[state].min()
        inside = np.isin(labels, labels[doubtful[state]])
        shed = shedding.curve(working[state], capacity[state], inside)
        if len(shed):
            added = _added(system, labels, capacity[state], inside, shed)
            total += sums[state] * added
            spread += squares[state] * added[:, 0] ** 2
    return Tally(chunk.count, weights.sum(), total, spread)


def _doubtful(
    system: System, susceptances: np.ndarray, working: np.ndarray, capacity: np.ndarray
) -> np.ndarray:
    """(states, buses): False in islands whose ratings surely cause no loss.

    With all units equally loaded, and a shortage shared in proportion to load, flows grow with the
    load until capacity runs out and then stay. So if they fit at the peak they always do.
    """
    labels = islands(system.size, system.ends, working)
    demand = np.tile(system.levels[-1] * system.loads, len(labels))
    load, supply = (np.bincount(labels.ravel(), mw) for mw in (demand, capacity.ravel()))
    served = np.minimum(load, supply)
    used, met = (served / np.where(mw > 0, mw, 1.0) for mw in (supply, load))
    injection = used[labels.ravel()] * capacity.ravel() - met[labels.ravel()] * demand

    state, line = np.nonzero(working)
    start, end = system.ends[:, line] + state * system.size
    flows = _flows(start, end, susceptances[line], injection, labels.ravel())
    doubtful = np.zeros(len(load), bool)
    doubtful[labels.ravel()[start[~(np.abs(flows) <= system.ratings[line] * (1 + 1e-10))]]] = True
    linked = labels[:, system.link_ends.ravel()]
    doubtful[linked] |= (load > supply)[linked]
    return doubtful[labels]


def _flows(
    start: np.ndarray,
    end: np.ndarray,
    per_radian: np.ndarray,
    injection: np.ndarray,
    labels: np.ndarray,
) -> np.ndarray:
    """The DC flows of all states from one factorisation; nan if reactances cancel out."""
    # Each island's injections sum to zero, so earthing one of its buses changes no flow.
    earthed = np.unique(labels, return_index=True)[1]
    rows = np.concatenate([start, end, start, end, earthed])
    columns = np.concatenate([start, end, end, start, earthed])
    earth = np.full(len(earthed), np.abs(per_radian).max(initial=1.0))
    values = np.concatenate([per_radian, per_radian, -per_radian, -per_radian, earth])
    try:
        factors = splu(sparse.csc_array((values, (rows, columns))), permc_spec="MMD_AT_PLUS_A")
    except RuntimeError:
        return np.full(len(start), np.nan)
    angles = factors.solve(injection)
    return per_radian * (angles[start] - angles[end])


def _added(
    system: System, labels: np.ndarray, capacity: np.ndarray, inside: np.ndarray, shed: np.ndarray
) -> np.ndarray:
    """One state's indices with `shed` at the buses `inside`, less those of its islands alone.

    `shed` is (the highest levels, buses). Below those the two agree.
    """
    load, supply = (np.bincount(labels, mw)[labels] for mw in (system.loads, capacity))
    levels, weights = system.levels[-len(shed) :], system.weights[:, -len(shed) :]
    alone = np.maximum(levels[:, None] - supply / np.where(load > 0, load, 1.0), 0.0) * system.loads
    both = np.array([np.where(inside, shed, alone), alone])
    both = np.concatenate([both.sum(axis=2, keepdims=True), both], axis=2)
    # A total within the programme's accuracy is no loss, and any larger one is each bus's too.
    least = _ACCURACY * system.peak
    lost = (both[..., :1] > least) & (both > 1e-4 * least)
    return np.vstack([weights @ (1.0 * lost[0] - lost[1]), weights[:2] @ (both[0] - both[1])])
