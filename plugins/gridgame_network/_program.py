"""The form that the DC and AC optimal power flows share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import attrs
import numpy as np
from scipy import sparse

from gridgame_network._network import Network
from gridgame_network._supply import Supply
from gridgame_network._topology import Topology, branch_limits

#: Most iterations that Ipopt, PIQP or HiGHS may take on one problem, by solver.
ITERATION_LIMITS = {"Ipopt": 1000, "PIQP": 250, "HiGHS": 1_000_000}


@attrs.frozen
class Block:
    """Consecutive constraints. `label` takes one of `subjects` to name a constraint."""

    label: str
    subjects: Iterable[object]
    lower: np.ndarray
    upper: np.ndarray


class Program(ABC):
    """Minimise cost(x) subject to lower <= c(x) <= upper, in per unit.

    c(x) starts with the balance of each bus, whose bounds are its load, and ends with x itself.
    x starts with the angles and ends with the variables of `supply`. Multipliers y make
    cost'(x) + c'(x)^T y zero: positive at an upper bound, negative at a lower one.
    """

    #: Whether the cost and the constraints are all linear.
    linear = False
    #: The largest sum of a bus's admittances, which sets the rounding error of its balance.
    stiffness: float

    def __init__(self, network: Network, *, line_limits: bool, reactive: bool) -> None:
        self.network, self.base = network, network.base_mva
        self.topology = topology = Topology(network)
        self.supply = Supply(network, topology, reactive=reactive)
        used = abs(self.supply.active).sum(axis=1) + abs(network.loads) > 0
        #: Buses in an island with a unit, a DC line or a load. The others have no voltage.
        self.live = np.isin(topology.islands, topology.islands[used])
        self.branch_on = topology.branches.on & self.live[topology.branches.start]
        self.ratings, self.min_angles, self.max_angles = branch_limits(
            network, self.branch_on & line_limits
        )

    def constrain(self, balances: list[Block], limits: list[Block], states: list[Block]) -> None:
        """Lay out c(x): balances, branch limits, supply rows, angles, other states, supply."""
        supply, topology = self.supply, self.topology
        free = np.where(self.live, np.inf, 0.0)
        angles = Block("", self.network.bus_names, -free, free)
        for bound in (angles.lower, angles.upper):
            bound[topology.references] = topology.reference_angles
        self._blocks = [
            *balances,
            *limits,
            Block("{}", supply.row_names, supply.row_lower, supply.row_upper),
            angles,
            *states,
            Block("{}", supply.names, supply.lower, supply.upper),
        ]
        self.lower = np.concatenate([block.lower for block in self._blocks])
        self.upper = np.concatenate([block.upper for block in self._blocks])
        self.balance_count = len(balances) * topology.size
        self.size = (1 + len(states)) * topology.size + supply.size
        self.row_count = len(self.lower) - self.size

    def balance(self, power: str, fixed_load: np.ndarray) -> Block:
        slack = np.where(self.live, 0.0, np.inf)
        label = f"the {power} power balance at bus {{}}"
        return Block(label, self.network.bus_names, fixed_load - slack, fixed_load + slack)

    def branch_block(
        self, what: str, rows: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> Block:
        names = self.network.branch_names
        return Block(f"the {what} of branch {{}}", [names[r] for r in rows], lower, upper)

    def names(self, rows: Iterable[int]) -> list[str]:
        """These constraints in the user's words, without repeats or purely technical ones."""
        every = [block.label.format(name) for block in self._blocks for name in block.subjects]
        return list(dict.fromkeys(every[row] for row in rows if every[row]))

    @abstractmethod
    def evaluate(self, x: np.ndarray, y: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The cost, the gradient of the Lagrangian and c(x)."""

    @abstractmethod
    def derivatives(
        self, x: np.ndarray, y: np.ndarray
    ) -> tuple[sparse.coo_array, sparse.csr_array]:
        """The Hessian of the Lagrangian and the Jacobian of c."""

    @abstractmethod
    def optimise(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x and y from a general solver. Raises InfeasibleError or SolverError."""

    @abstractmethod
    def flows(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By branch: MW leaving the from bus, and MVA at the more loaded end."""


def listing(names: Iterable[object], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    words = [str(name) for name in names]
    return ", ".join(words[:most]) + (f" and {len(words) - most:,} more" * (len(words) > most))
