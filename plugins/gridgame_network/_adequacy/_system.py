"""A network as the arrays that adequacy needs, and the indices that it adds up."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import gridgame as gg
from gridgame_network._adequacy._curves import LoadCurve
from gridgame_network._network import Network
from gridgame_network._topology import Topology, column

#: Indices are arrays of (these five, the system and then each bus).
LOLP, LOLE_HOURS, LOLE_DAYS, EDNS, EENS = range(5)


class System:
    """Only what is in service. A negative load counts as a unit that never fails."""

    def __init__(self, network: Network, curve: LoadCurve) -> None:
        topology, stated = Topology(network), column(network.buses, "load")
        self.size = topology.size
        if not (stated > 0).any():
            raise gg.InputError("has no load, expected some at one bus at least", ("network",))
        self.loads = np.maximum(network.loads, 0.0)
        self.levels, hours, days = curve.durations(stated[stated > 0].sum())
        #: What each load level counts for in LOLP, LOLE in hours and LOLE in days.
        self.weights = np.array([self.levels == self.levels[-1], hours, days], float)
        self.peak = self.levels[-1] * self.loads.sum()

        on, feeding = topology.unit_on, np.flatnonzero(network.loads < 0)
        capacities = np.maximum(column(network.generators, "capacity")[on], 0.0)
        self.unit_bus = np.concatenate([topology.unit_bus[on], feeding])
        self.capacities = np.concatenate([capacities, -network.loads[feeding]])
        rates = column(network.generators, "outage_rate")[on]
        self.unit_rates = np.concatenate([rates, np.zeros(len(feeding))])
        if not np.isfinite(capacities).all():
            row = int(np.flatnonzero(on)[~np.isfinite(capacities)][0])
            place = ("network", "generators", row, "capacity")
            raise gg.InputError("got inf, expected a finite capacity", place)

        lines, links = topology.branches, topology.dc_lines
        self.ends = np.array([lines.start, lines.end])[:, lines.on]
        self.line_rates = column(network.branches, "outage_rate")[lines.on]
        self.ratings = column(network.branches, "limit", np.inf)[lines.on]
        self.link_ends = np.array([links.start, links.end])[:, links.on]
        self.links = [link for link, on in zip(network.dc_lines, links.on, strict=True) if on]
        self.branch_on = lines.on

    @property
    def limited(self) -> bool:
        """Whether an island with enough capacity may still be unable to serve its load."""
        return bool(self.links) or bool(np.isfinite(self.ratings).any())

    def indices(self, chance: np.ndarray, shed: np.ndarray) -> np.ndarray:
        """(5, ...) from the chance of a loss and the mean MW shed, both (levels, ...)."""
        return np.concatenate([self.weights @ chance, self.weights[:2] @ shed])


def islands(size: int, ends: np.ndarray, working: np.ndarray) -> np.ndarray:
    """(states, buses): a number for each island, different from state to state.

    `ends` is (2, lines) and `working` (states, lines). All states make one graph, for speed.
    """
    state, line = np.nonzero(working)
    nodes = len(working) * size
    where = tuple(ends[:, line] + state * size)
    graph = sparse.csr_array((np.ones(len(line), bool), where), (nodes, nodes))
    return connected_components(graph, directed=False)[1].reshape(-1, size)


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The position of each distinct row's first copy, and which of those each row equals."""
    if not rows.shape[1]:
        return np.zeros(1, int), np.zeros(len(rows), int)
    packed = np.ascontiguousarray(np.packbits(rows, axis=1) if rows.dtype == bool else rows)
    keys = packed.view(f"V{packed.shape[1] * packed.itemsize}").ravel()
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return first, inverse
