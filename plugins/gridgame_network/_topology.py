"""What is connected to what, once switched-off equipment is left out."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridgame_network._network import Network
from gridgame_network._rows import Branch, DCLine


def column(rows: Iterable[object], field: str, missing: float = np.nan) -> np.ndarray:
    """One field of every row as an array, with `missing` in place of None."""
    values = (getattr(row, field) for row in rows)
    return np.array([missing if value is None else value for value in values], float)


class Links:
    """The bus positions at the ends of branches or DC lines, and which of them are on."""

    def __init__(self, network: Network, rows: Sequence[Branch | DCLine], bus_on: np.ndarray):
        index = network.index
        self.start = np.array([index[row.from_bus] for row in rows], int)
        self.end = np.array([index[row.to_bus] for row in rows], int)
        self.on = (column(rows, "in_service") > 0) & bus_on[self.start] & bus_on[self.end]


class Topology:
    """Positions, on and off states, islands and their reference buses."""

    def __init__(self, network: Network) -> None:
        index = network.index
        self.size = len(index)
        self.bus_on = column(network.buses, "in_service") > 0
        self.branches = Links(network, network.branches, self.bus_on)
        self.dc_lines = Links(network, network.dc_lines, self.bus_on)
        self.unit_bus = np.array([index[unit.bus] for unit in network.generators], int)
        self.unit_on = (column(network.generators, "in_service") > 0) & self.bus_on[self.unit_bus]
        self.islands = self.groups(self.branches)
        angles = column(network.buses, "angle")
        stated = ~np.isnan(angles)
        labels, first = np.unique(self.islands, return_index=True)
        unstated = first[~np.isin(labels, self.islands[stated])]
        self.references = np.union1d(np.flatnonzero(stated), unstated)
        self.reference_angles = np.radians(np.nan_to_num(angles[self.references]))

    def groups(self, *links: Links) -> np.ndarray:
        """A number for each bus, shared by the buses that these links join."""
        start = np.concatenate([link.start[link.on] for link in links])
        end = np.concatenate([link.end[link.on] for link in links])
        graph = sparse.coo_array((np.ones(len(start)), (start, end)), (self.size, self.size))
        return connected_components(graph, directed=False)[1]

    def at(self, buses: np.ndarray, weights: np.ndarray) -> sparse.csr_array:
        """(all buses, len(buses)): each column holds its weight at its bus."""
        where = (buses, np.arange(len(buses)))
        matrix = sparse.csr_array((weights.astype(float), where), (self.size, len(buses)))
        matrix.eliminate_zeros()
        return matrix

    def incidence(self) -> sparse.csr_array:
        """(branches, buses): 1 at the from bus and -1 at the to bus; zero if switched off."""
        lines = self.branches
        return (self.at(lines.start, lines.on) - self.at(lines.end, lines.on)).T.tocsr()


def branch_limits(network: Network, on: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Ratings in MVA and the least and most angle differences in radians; infinite if none."""
    rating, least, most = (
        np.where(on, column(network.branches, field, none), none)
        for field, none in (("limit", np.inf), ("min_angle", -np.inf), ("max_angle", np.inf))
    )
    return rating, np.radians(least), np.radians(most)
