"""Small games of each structure, for solvers to accept or refuse."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import cvxpy as cp
import numpy as np

import gridgame as gg

_SCENARIOS = 500


def _duopoly(*, cross: float = 1.0, cap: float | None = None, leaders: str = "") -> gg.Game:
    """Cournot firms; `cross` other than 1 makes their effects on each other unequal."""
    a, b = cp.Variable(name="a", bounds=[0, 60]), cp.Variable(name="b", bounds=[0, 60])
    agents = (
        gg.Agent("a", (a,), (90 - a - b) * a),
        gg.Agent("b", (b,), (80 - cross * a - b) * b),
    )
    return gg.Game(agents, {} if cap is None else {"cap": a + b <= cap}, tuple(leaders))


def _competition() -> gg.Game:
    sold, bought = (cp.Variable(2, name, bounds=[0, 60]) for name in ("sold", "bought"))
    price = cp.Variable(2, "price")
    agents = (
        gg.Agent("seller", (sold,), (price - 10) @ sold - cp.sum_squares(sold)),
        gg.Agent(
            "buyer", (bought,), (np.array([70, 90]) - price) @ bought - cp.sum_squares(bought)
        ),
    )
    return gg.Game(agents, balances=(gg.Balance("energy", price, sold - bought),))


class _WorstCase:
    kind: ClassVar[str] = "worst-case"

    def value(self, profits: Any, probabilities: Any) -> float:
        return float((self.weights(profits, probabilities) * profits).sum())

    def weights(self, profits: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        weights = np.zeros(profits.shape)
        weights[profits.reshape(len(profits), -1).sum(axis=1).argmin()] = 1.0
        return weights

    def expression(self, profits: cp.Expression, probabilities: np.ndarray) -> cp.Expression:
        return cp.min(profits if profits.ndim == 1 else cp.sum(profits, axis=1))


def _cautious_seller() -> gg.Game:
    """Enough scenarios to interest a solver that is made for many."""
    sold = cp.Variable((1, 2), "sold", bounds=[0, 60])
    prices = np.random.default_rng(0).uniform(20, 80, (_SCENARIOS, 2))
    profit = cp.multiply(prices, sold) - cp.square(sold)
    seller = gg.Agent("seller", (sold,), profit, risk=_WorstCase())
    return gg.Game((seller,), probabilities=np.full(_SCENARIOS, 1 / _SCENARIOS))


class _Duopoly(gg.NumericGame):
    def __init__(self) -> None:
        self.spaces = {"a": gg.Space(0.0, 60.0), "b": gg.Space(0.0, 60.0)}

    def payoffs(
        self, name: str, candidates: np.ndarray, point: Mapping[str, np.ndarray]
    ) -> np.ndarray:
        margin, rival = (90, point["b"]) if name == "a" else (80, point["a"])
        return (margin - candidates[:, 0] - rival[0]) * candidates[:, 0]

    def suggestions(self, name: str, point: Mapping[str, np.ndarray]) -> list[np.ndarray]:
        return [(90 - point["b"]) / 2 if name == "a" else (80 - point["a"]) / 2]


class _Chase(gg.NumericGame):
    """One player gains by being near the other, who gains by being far: no pure equilibrium."""

    def __init__(self) -> None:
        self.spaces = {"hunter": gg.Space(0.0, 1.0), "prey": gg.Space(0.0, 1.0)}

    def payoffs(
        self, name: str, candidates: np.ndarray, point: Mapping[str, np.ndarray]
    ) -> np.ndarray:
        sign, rival = (-1, point["prey"]) if name == "hunter" else (1, point["hunter"])
        return 1 + sign * (candidates[:, 0] - rival[0]) ** 2


GAMES: dict[str, Callable[[], gg.Game | gg.NumericGame]] = {
    "a Cournot duopoly": _duopoly,
    "a duopoly with no potential": lambda: _duopoly(cross=0.5),
    "a duopoly with a shared cap": lambda: _duopoly(cap=40),
    "a Stackelberg duopoly": lambda: _duopoly(leaders="a"),
    "a market of price takers": _competition,
    "a risk-averse seller": _cautious_seller,
    "a duopoly known only by its payoffs": _Duopoly,
    "a chase with no pure equilibrium": _Chase,
}
