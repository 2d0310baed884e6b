"""Continuous factors. Each gives its quantiles, from which its levels follow."""

from typing import Any, ClassVar, Literal

import attrs
import numpy as np
from scipy import special

import gridgame as gg
from gridgame_scenarios._factors import Factor, given_or_equal

#: Shares of probability are kept this far from 0 and 1, where quantiles are infinite.
EDGE = 2.0**-53

_MINIMUM = "Lower values are raised to this"
_MAXIMUM = "Higher values are cut to this"


@attrs.frozen(kw_only=True)
class _Continuous(Factor):
    levels: int | None = gg.field(
        "How many levels stand for it in a tree or Taguchi array; 3 if left out",
        default=None,
        minimum=1,
        maximum=100,
    )
    probabilities: tuple[float, ...] | None = gg.field(
        "The probability of each level, lowest first; equal if left out", default=None, above=0
    )

    _SERIES: ClassVar[tuple[str, ...]]
    #: Quadrature points in each slice. A quantile function with kinks needs many.
    _POINTS: ClassVar[int] = 1025

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        given_or_equal(self.probabilities, self.level_count())

    def series(self) -> dict[tuple[str | int, ...], gg.Series]:
        given = {name: getattr(self, name) for name in self._SERIES}
        return {(name,): value for name, value in given.items() if value is not None}

    def level_count(self) -> int:
        return self.levels or len(self.probabilities or ()) or 3

    def discretise(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean of each slice of probability, then spread out to restore the variance.

        The mean is kept. So is the variance, unless a level would leave the factor's range.
        """
        probabilities = given_or_equal(self.probabilities, self.level_count())
        median, lowest, highest = self.quantile(np.array([[0.5], [EDGE], [1 - EDGE]]))
        slices = zip(probabilities.cumsum() - probabilities, probabilities, strict=True)
        moments = np.array([self._moments(start, size, median) for start, size in slices])
        shift, square = probabilities @ moments[:, 0], probabilities @ moments[:, 1]
        mean, offsets = median + shift, moments[:, 0] - shift
        with np.errstate(divide="ignore", invalid="ignore"):
            wanted = np.sqrt((square - shift**2) / (probabilities @ offsets**2))
            room = np.abs(np.where(offsets < 0, lowest - mean, highest - mean) / offsets)
        stretch = np.nan_to_num(np.fmin(wanted, np.fmin.reduce(room)), nan=1, posinf=1)
        return np.clip(mean + stretch * offsets, lowest, highest), probabilities

    def _moments(self, start: float, size: float, centre: np.ndarray) -> np.ndarray:
        """Mean and mean square about `centre` in one slice, (2, periods).

        The tanh-sinh rule crowds its points at the ends, where a quantile function is steep.
        """
        steps = np.linspace(-3.1, 3.1, self._POINTS)
        shares = special.expit(np.pi * np.sinh(steps))
        weights = np.cosh(steps) * shares * shares[::-1]
        weights /= weights.sum()
        shares = np.clip(start + size * shares, EDGE, 1 - EDGE)
        moments = np.zeros((2, len(centre)))
        for part in np.array_split(np.arange(self._POINTS), 1 + len(centre) // 1000):
            values = self.quantile(shares[part, None]) - centre
            moments += weights[part] @ values, weights[part] @ values**2
        return moments

    def _one_of(self, first: str, second: str) -> None:
        if (getattr(self, first) is None) == (getattr(self, second) is None):
            got = "neither" if getattr(self, first) is None else "both"
            raise gg.InputError(f"expected either {first} or {second}, got {got}", (first,))


def _check_range(minimum: float | None, maximum: float | None) -> None:
    if minimum is not None and maximum is not None and minimum > maximum:
        message = f"got {maximum:g}, expected at least the minimum, {minimum:g}"
        raise gg.InputError(message, ("maximum",))


def _clip(values: np.ndarray, minimum: float | None, maximum: float | None) -> np.ndarray:
    low, high = -np.inf if minimum is None else minimum, np.inf if maximum is None else maximum
    return np.clip(values, low, high)


@attrs.frozen(kw_only=True)
class Normal(_Continuous):
    """A normally distributed factor, such as a load or a price."""

    kind: ClassVar[str] = "normal"
    mean: gg.Series = gg.field("The mean")
    std: gg.Series | None = gg.field("The standard deviation", default=None, minimum=0)
    relative_std: gg.Series | None = gg.field(
        "The standard deviation as a share of the mean, in place of std", default=None, minimum=0
    )
    minimum: float | None = gg.field(_MINIMUM, default=None)
    maximum: float | None = gg.field(_MAXIMUM, default=None)

    _SERIES: ClassVar[tuple[str, ...]] = ("mean", "std", "relative_std")

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        self._one_of("std", "relative_std")
        _check_range(self.minimum, self.maximum)

    def quantile(self, shares: np.ndarray) -> np.ndarray:
        mean = np.asarray(self.mean)
        std = np.abs(mean) * np.asarray(self.relative_std) if self.std is None else self.std
        return _clip(mean + np.asarray(std) * special.ndtri(shares), self.minimum, self.maximum)


@attrs.frozen(kw_only=True)
class Wind(_Continuous):
    """The power that a wind turbine can give, from a Weibull wind speed and its power curve.

    Between cut-in and rated speed, power is capacity (v^n - cut_in^n) / (rated^n - cut_in^n),
    with n = 1 or 3. It stays at capacity up to the cut-out speed, and is zero elsewhere.
    """

    kind: ClassVar[str] = "wind"
    capacity: float = gg.field("Rated power", "MW", minimum=0)
    mean_speed: gg.Series | None = gg.field("Mean wind speed", "m/s", default=None, minimum=0)
    scale: gg.Series | None = gg.field(
        "The Weibull scale, in place of mean_speed", "m/s", default=None, minimum=0
    )
    shape: gg.Series = gg.field("The Weibull shape; 2 is Rayleigh", default=2.0, minimum=0.1)
    cut_in: float = gg.field("The speed at which power starts", "m/s", default=3.0, minimum=0)
    rated_speed: float = gg.field("The speed that gives rated power", "m/s", default=12.0)
    cut_out: float = gg.field("The speed at which the turbine stops", "m/s", default=25.0)
    curve: Literal["linear", "cubic"] = gg.field(
        "How power rises from cut-in to rated speed", default="linear"
    )

    _SERIES: ClassVar[tuple[str, ...]] = ("mean_speed", "scale", "shape")

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        self._one_of("mean_speed", "scale")
        if not self.cut_in < self.rated_speed <= self.cut_out:
            expected = f"more than cut_in, {self.cut_in:g}, and at most cut_out, {self.cut_out:g}"
            raise gg.InputError(f"got {self.rated_speed:g}, expected {expected}", ("rated_speed",))

    def quantile(self, shares: np.ndarray) -> np.ndarray:
        shape, scale = np.asarray(self.shape), np.asarray(self.scale)
        if self.scale is None:
            scale = np.asarray(self.mean_speed) / special.gamma(1 + 1 / shape)
        with np.errstate(divide="ignore", over="ignore"):
            storm = np.exp(-((self.cut_out / scale) ** shape))
        # Storms give no power, so they rank with the calms, below every other speed.
        speed = scale * (-np.log1p(-np.maximum(shares - storm, 0))) ** (1 / shape)
        power = 1 if self.curve == "linear" else 3
        rise = (speed**power - self.cut_in**power) / (self.rated_speed**power - self.cut_in**power)
        return self.capacity * np.clip(rise, 0, 1)


@attrs.frozen(kw_only=True)
class Solar(_Continuous):
    """The power that a solar array can give: its capacity times a Beta-distributed irradiance.

    Where the mean is 0, as at night, or 1, the irradiance is certain whatever `std` says.
    """

    kind: ClassVar[str] = "solar"
    capacity: float = gg.field("Power at full irradiance", "MW", minimum=0)
    mean: gg.Series = gg.field("Mean irradiance, as a share of full", minimum=0, maximum=1)
    std: gg.Series = gg.field("Its standard deviation, as a share of full", minimum=0)

    _SERIES: ClassVar[tuple[str, ...]] = ("mean", "std")
    _POINTS: ClassVar[int] = 129

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        mean, std = np.broadcast_arrays(np.atleast_1d(self.mean), self.std)
        limit = np.sqrt(mean * (1 - mean))
        if (wide := np.flatnonzero((std >= limit) & (limit > 0))).size:
            at = int(wide[0])
            raise gg.InputError(
                f"got {std[at]:g}, expected less than {limit[at]:.4g}, "
                f"the most that a Beta distribution with mean {mean[at]:g} can have",
                ("std", at) if np.size(self.std) > 1 else ("std",),
            )

    def quantile(self, shares: np.ndarray) -> np.ndarray:
        shares, mean, std = np.broadcast_arrays(shares, self.mean, self.std)
        irradiance = mean.astype(float)
        varies = (std > 0) & (mean > 0) & (mean < 1)
        mean, shares = mean[varies], shares[varies]
        size = mean * (1 - mean) / std[varies] ** 2 - 1
        irradiance[varies] = special.betaincinv(mean * size, (1 - mean) * size, shares)
        return self.capacity * irradiance


@attrs.frozen(kw_only=True)
class SciPy(_Continuous):
    """A factor with any one-dimensional distribution of scipy.stats."""

    kind: ClassVar[str] = "scipy"
    distribution: str = gg.field("Its name in scipy.stats, such as lognorm")
    parameters: dict[str, gg.Series] = gg.field(
        "Its parameters by their names there, such as s, loc and scale", default=attrs.Factory(dict)
    )
    minimum: float | None = gg.field(_MINIMUM, default=None)
    maximum: float | None = gg.field(_MAXIMUM, default=None)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        _check_range(self.minimum, self.maximum)
        if np.isnan(self._frozen().support()).any():
            message = f"are outside the range that scipy.stats.{self.distribution} allows"
            raise gg.InputError(message, ("parameters",))

    def series(self) -> dict[tuple[str | int, ...], gg.Series]:
        return {("parameters", name): value for name, value in self.parameters.items()}

    def quantile(self, shares: np.ndarray) -> np.ndarray:
        return _clip(self._frozen().ppf(shares), self.minimum, self.maximum)

    def discretise(self) -> tuple[np.ndarray, np.ndarray]:
        low, high = _clip(np.array(self._frozen().support()), self.minimum, self.maximum)
        if not np.isfinite(high - low).all() and not np.isfinite(self._frozen().var()).all():
            raise gg.InputError(
                "has no finite variance for levels to keep; give a minimum and a maximum",
                ("distribution",),
            )
        return super().discretise()

    def _frozen(self) -> Any:
        from scipy import stats  # Slow to import, and the other kinds do without it.

        families = (stats.rv_continuous, stats.rv_discrete)
        known = {name: item for name, item in vars(stats).items() if isinstance(item, families)}
        if self.distribution not in known:
            hint = gg.did_you_mean(self.distribution, known)
            raise gg.InputError(f"got {self.distribution!r}; {hint}", ("distribution",))
        family = known[self.distribution]
        shapes = (family.shapes or "").replace(",", " ").split()
        allowed = [*shapes, "loc", *["scale"] * isinstance(family, stats.rv_continuous)]
        takes = f"{self.distribution} takes {', '.join(allowed)}"
        for name in self.parameters:
            if name not in allowed:
                raise gg.InputError(f"is not a parameter; {takes}", ("parameters", name))
        if missing := [name for name in shapes if name not in self.parameters]:
            raise gg.InputError(f"lacks {', '.join(missing)}; {takes}", ("parameters",))
        return family(**{name: np.asarray(value) for name, value in self.parameters.items()})
