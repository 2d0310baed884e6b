"""A consumer whose demand is elastic around a baseline."""

import math
from typing import ClassVar

import attrs
import cvxpy as cp
import numpy as np

import gridgame as gg

ENERGY, RESPONSE = "energy", "demand-response"


@attrs.frozen(kw_only=True)
class Consumer(gg.PlayerBase):
    """Buys its baseline d less a cut c, and sells the cut where demand response is traded.

    With reference price p and elasticity E, its value per hour is
    baseline_value - p c + p c^2 / (2 E d) - penalty (contract - c).
    """

    kind: ClassVar[str] = "consumer"

    conduct: gg.Conduct = gg.conduct_field("price-taker")
    bus: gg.Label | None = gg.field("Where it connects, in a market with a network", default=None)
    baseline: gg.Uncertain | None = gg.field(
        "Its load without a cut", "MW", default=None, minimum=0, below=math.inf
    )
    load_share: gg.Uncertain | None = gg.field(
        "Its baseline as a share of the bus's load", default=None, minimum=0, maximum=1
    )
    reference_price: gg.Uncertain = gg.field(
        "What the last MWh of its baseline is worth to it", "$/MWh", minimum=0, below=math.inf
    )
    elasticity: gg.Uncertain = gg.field("Price elasticity of its demand at the baseline", below=0)
    baseline_value: gg.Uncertain | None = gg.field(
        "What the whole baseline is worth; reference_price times baseline if unset",
        "$/h",
        default=None,
        above=-math.inf,
        below=math.inf,
    )
    max_cut: gg.Uncertain | None = gg.field("Its largest cut", "MW", default=None, minimum=0)
    max_cut_share: gg.Uncertain = gg.field(
        "Its largest cut as a share of the baseline", default=1.0, minimum=0, maximum=1
    )
    contract: gg.Uncertain | None = gg.field(
        "The cut it has promised, and may not exceed", "MW", default=None, minimum=0, below=math.inf
    )
    penalty: gg.Uncertain = gg.field(
        "What it pays for falling short of the contract",
        "$/MWh",
        default=0.0,
        minimum=0,
        below=math.inf,
    )
    timing: gg.Timing = gg.field(
        "Whether it decides before the scenario is known, or after", default="before"
    )

    def __attrs_post_init__(self) -> None:
        if (self.baseline is None) == (self.load_share is None):
            found = "neither" if self.baseline is None else "both"
            raise gg.InputError(f"has {found} of 'baseline' and 'load_share', expected one")
        if self.contract is None and (isinstance(self.penalty, str) or np.any(self.penalty)):
            message = "is missing; a penalty needs the contracted cut that it applies to"
            raise gg.InputError(message, ("contract",))

    def position(self, setting: gg.Setting) -> gg.Position:
        baseline, price = self._baseline(setting), self._read(setting, "reference_price")
        penalty = self._read(setting, "penalty")
        worth = price * baseline
        if self.baseline_value is not None:
            worth = setting.values(self.baseline_value, "baseline_value")
        largest = self._read(setting, "max_cut_share", 1.0) * baseline
        if self.max_cut is not None:
            largest = np.minimum(largest, self._read(setting, "max_cut"))
        if self.contract is not None:
            contract = self._read(setting, "contract")
            largest, worth = np.minimum(largest, contract), worth - penalty * contract
        # With no baseline there is no cut, so any curvature will do.
        curvature = price / (2 * self._elasticity(setting) * np.where(baseline > 0, baseline, 1))
        cut = setting.decision(0.0, largest, self.timing)
        terms = {} if self.load_share is None else {"network_load": baseline}
        trades = [gg.Trade(ENERGY, self.bus, cut - baseline, terms=terms)]
        if RESPONSE in setting.products:
            trades.append(gg.Trade(RESPONSE, self.bus, cut))
        return gg.Position(
            decisions={"cut": cut},
            value=cp.multiply(penalty - price, cut) + cp.multiply(curvature, cut**2) + worth,
            trades=trades,
            reports={"load": baseline - cut},
        )

    def _baseline(self, setting: gg.Setting) -> np.ndarray:
        if self.baseline is not None:
            return self._read(setting, "baseline")
        if setting.loads and self.bus is None:
            raise gg.InputError("is missing; load_share needs the bus whose load it is", ("bus",))
        load = setting.load(self.bus, "bus" if setting.loads else "load_share")
        return self._read(setting, "load_share", 1.0) * load.clip(min=0)

    def _elasticity(self, setting: gg.Setting) -> np.ndarray:
        values = setting.values(self.elasticity, "elasticity")
        self._check(setting, "elasticity", values, values < 0, "less than 0")
        return values

    def _read(self, setting: gg.Setting, key: str, most: float = math.inf) -> np.ndarray:
        """A field that may not be negative, as (1 or scenarios, periods)."""
        values = setting.values(getattr(self, key), key)
        self._check(setting, key, values, values >= 0, "at least 0")
        self._check(setting, key, values, values <= most, f"at most {most:g}")
        return values

    def _check(
        self, setting: gg.Setting, key: str, values: np.ndarray, good: np.ndarray, wanted: str
    ) -> None:
        # A field's own bounds do not reach the factor that it names.
        if not good.all():
            scenario, period = np.argwhere(~good)[0]
            raise gg.InputError(
                f"factor {getattr(self, key)!r} is {values[scenario, period]:g} in period "
                f"{setting.periods[period]} of scenario {scenario + 1}, expected {wanted}",
                (key,),
            )
