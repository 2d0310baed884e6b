"""The matrices of the DC power flow."""

import numpy as np
from scipy import sparse

import gridgame as gg
from gridgame_network._network import Network
from gridgame_network._topology import Topology, branch_limits, column


class DCModel:
    """DC flow in MW and radians, by MATPOWER's convention: susceptance 1 / (reactance * tap).

        flows = flow @ angles + shift_flow
        generator_buses @ generation + dc_line_buses @ sent - load - shunt_load - dc_line_loss
            = susceptance @ angles + shift_injection
        angles[references] = reference_angles
        |flows| <= limits,  min_angles <= incidence @ angles <= max_angles

    Rows and columns follow the network's tables. Those of switched-off equipment are zero, and
    absent limits are infinite. `islands` numbers the buses that branches join; a switched-off bus
    is an island of its own. `references` holds the position of at least one bus in each island.
    `branch_on`, `generator_on` and `dc_line_on` are False also where a bus is switched off.
    """

    def __init__(self, network: Network) -> None:
        topology = Topology(network)
        links = topology.dc_lines
        self.branch_on: np.ndarray = topology.branches.on
        self.generator_on: np.ndarray = topology.unit_on
        self.dc_line_on: np.ndarray = links.on
        self.islands: np.ndarray = topology.islands
        self.references: np.ndarray = topology.references
        self.reference_angles: np.ndarray = topology.reference_angles
        self.limits, self.min_angles, self.max_angles = branch_limits(network, self.branch_on)

        per_radian = _branch_susceptances(network, self.branch_on)
        self.incidence: sparse.csr_array = topology.incidence()
        self.flow: sparse.csr_array = self.incidence.multiply(per_radian[:, None]).tocsr()
        self.susceptance: sparse.csr_array = (self.incidence.T @ self.flow).tocsr()
        self.shift_flow: np.ndarray = -per_radian * np.radians(column(network.branches, "shift"))
        self.shift_injection: np.ndarray = self.incidence.T @ self.shift_flow
        self.shunt_load: np.ndarray = column(network.buses, "shunt_load") * topology.bus_on

        self.generator_buses: sparse.csr_array = topology.at(topology.unit_bus, topology.unit_on)
        self.dc_line_buses, self.dc_line_loss = dc_line_injections(network, topology)


def dc_line_injections(network: Network, topology: Topology) -> tuple[sparse.csr_array, np.ndarray]:
    """The injection by bus for each MW that a DC line sends, and the fixed losses in MW by bus."""
    links = topology.dc_lines
    arrives = topology.at(links.end, links.on * (1 - column(network.dc_lines, "loss_rate")))
    losses = topology.at(links.end, links.on) @ column(network.dc_lines, "fixed_loss")
    return arrives - topology.at(links.start, links.on), losses


def _branch_susceptances(network: Network, on: np.ndarray) -> np.ndarray:
    reactance = column(network.branches, "reactance") * column(network.branches, "tap")
    for row in np.flatnonzero(on & (reactance == 0)):
        message = "got 0, but DC flow needs a reactance; give one or use the AC model"
        raise gg.InputError(message, ("branches", int(row), "reactance"))
    return np.divide(network.base_mva, reactance, out=np.zeros(len(on)), where=on)
