"""Random and quasi-random samples, joined by a Gaussian copula."""

from typing import ClassVar, Literal

import attrs
import numpy as np
from scipy import special

import gridgame as gg
from gridgame_scenarios._distributions import EDGE
from gridgame_scenarios._factored import Factored

_MAX_FACTORS = 2000


@attrs.frozen(kw_only=True)
class Sample(Factored):
    """Equally likely draws from the factors' distributions.

    Behind each factor is a standard normal score z, with z[t] = a z[t - 1] + noise for its
    autocorrelation a. The factor takes the same quantile of its own distribution as z does of the
    normal. Correlations are those of the scores, so they are exact for normal factors.
    """

    kind: ClassVar[str] = "sample"
    count: int = gg.field("How many scenarios to draw", default=1024, minimum=1)
    method: Literal["monte-carlo", "latin-hypercube", "sobol"] = gg.field(
        "How the draws are spread", default="monte-carlo"
    )
    correlations: tuple[tuple[str, str, float], ...] = gg.field(
        "Two factors' names and their correlation within a period, for each correlated pair",
        default=(),
        minimum=-1,
        maximum=1,
    )
    autocorrelation: float | dict[str, float] = gg.field(
        "Correlation from one period to the next, for all factors or by name. At 1, as in a tree, "
        "one draw holds for all periods; at 0, each period is drawn anew",
        default=1.0,
        minimum=-1,
        maximum=1,
    )

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if len(self.factors) > _MAX_FACTORS:
            message = f"got {len(self.factors):,} factors, expected at most {_MAX_FACTORS:,}"
            raise gg.InputError(message, ("factors",))
        self._process()

    def scenarios(self, periods: int, seed: int = 0) -> gg.Scenarios:
        """`count` scenarios. The same seed gives the same ones."""
        memory, first_root, noise_root = self._process()
        steps = 1 if (memory == 1).all() else periods
        width = max(steps, self._width(periods))
        gg.Scenarios.check_size(self.count, width, len(self.factors), "lower the count")
        rng = np.random.default_rng(seed)
        scores = self._scores(steps * len(memory), rng).reshape(self.count, steps, -1)
        scores[:, 0] = scores[:, 0] @ first_root
        for step in range(1, steps):
            scores[:, step] = memory * scores[:, step - 1] + scores[:, step] @ noise_root
        values = {}
        for index, factor in enumerate(self.factors):
            own = scores[:, : 1 if memory[index] == 1 else steps, index]
            values[factor.name] = factor.quantile(np.clip(self._shares(own, rng), EDGE, 1 - EDGE))
        uneven = self.method == "sobol" and self.count & (self.count - 1)
        notes = ("Sobol points are best balanced when the count is a power of 2.",) * bool(uneven)
        return gg.Scenarios(values, np.full(self.count, 1 / self.count), notes=notes)

    def _scores(self, dimensions: int, rng: np.random.Generator) -> np.ndarray:
        """Independent standard normal draws, (count, dimensions)."""
        if self.method != "sobol":
            return rng.standard_normal((self.count, dimensions))
        from scipy.stats import qmc  # Slow to import, and the other methods do without it.

        if dimensions > qmc.Sobol.MAXDIM:
            raise gg.InputError(
                f"needs {dimensions:,} dimensions (factors times periods), but Sobol points have "
                f'at most {qmc.Sobol.MAXDIM:,}; use "latin-hypercube"',
                ("method",),
            )
        points = qmc.Sobol(dimensions, rng=rng).random_base2(int(self.count - 1).bit_length())
        # Half a step of the 30-bit grid keeps every point off zero.
        return special.ndtri(points[: self.count] + 2.0**-31)

    def _shares(self, scores: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if self.method != "latin-hypercube":
            return special.ndtr(scores)
        # Strata go by rank, after the scores are mixed, so that correlation cannot blur them.
        ranks = np.empty(scores.shape)
        np.put_along_axis(ranks, scores.argsort(axis=0), np.arange(self.count)[:, None], axis=0)
        return (ranks + rng.random(scores.shape)) / self.count

    def _process(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Autocorrelations, and roots of the covariances of the first scores and of the noise."""
        memory, matrix = np.ones(len(self.factors)), self._matrix()
        if isinstance(self.autocorrelation, dict):
            for name, value in self.autocorrelation.items():
                memory[self._index(name, "autocorrelation", name)] = value
        else:
            memory[:] = self.autocorrelation
        first = _root(matrix, "contradict each other: no factors can have all of them at once")
        noise = _root(
            matrix * (1 - np.outer(memory, memory)),
            "are too strong for factors whose autocorrelations differ so much; "
            "weaken them, or bring the autocorrelations closer",
        )
        return memory, first, noise

    def _matrix(self) -> np.ndarray:
        matrix, seen = np.eye(len(self.factors)), set()
        for row, (*names, value) in enumerate(self.correlations):
            first, second = sorted(self._index(name, "correlations", row) for name in names)
            if first == second or (first, second) in seen:
                message = f"got {names[0]!r} with {names[1]!r}, expected a new pair of two factors"
                raise gg.InputError(message, ("correlations", row))
            seen.add((first, second))
            matrix[first, second] = matrix[second, first] = value
        return matrix

    def _index(self, name: object, *place: str | int) -> int:
        names: list[object] = [factor.name for factor in self.factors]
        if name not in names:
            raise gg.InputError(f"{name!r} is not a factor; {gg.did_you_mean(name, names)}", place)
        return names.index(name)


def _root(covariance: np.ndarray, complaint: str) -> np.ndarray:
    """The symmetric square root, which unlike Cholesky's exists for a correlation of 1."""
    values, vectors = np.linalg.eigh(covariance)
    if values[0] < -1e-10:
        raise gg.InputError(complaint, ("correlations",))
    return (vectors * np.sqrt(np.where(values > 1e-14, values, 0))) @ vectors.T
