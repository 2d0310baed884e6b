"""Any uncertainty, cut down to fewer scenarios."""

from typing import ClassVar, Literal

import attrs

import gridgame as gg
from gridgame_scenarios._backward import backward_reduction
from gridgame_scenarios._forward import forward_selection
from gridgame_scenarios._paths import as_paths, check_goal, default_scales, spread


@attrs.frozen(kw_only=True)
class Reduced:
    """The few scenarios of another uncertainty that lie closest to it in Kantorovich distance.

    Two scenarios differ by the root mean square, over periods, of the Euclidean distance between
    their factors. A lone factor keeps its unit; several are each divided by their standard
    deviation, unless `scales` gives another divisor.
    """

    kind: ClassVar[str] = "reduced"
    source: gg.Uncertainty = gg.field("The uncertainty to reduce")
    keep: int | None = gg.field("The most scenarios to keep", default=None, minimum=1)
    tolerance: float | None = gg.field(
        "Keep no more scenarios than it takes to be within this distance", default=None, minimum=0
    )
    method: Literal["forward", "backward"] = gg.field(
        "Select scenarios one by one, or drop them one by one", default="forward"
    )
    scales: dict[str, float] = gg.field(
        "By factor, the difference that counts as a distance of 1",
        default=attrs.Factory(dict),
        above=0,
    )

    def __attrs_post_init__(self) -> None:
        check_goal(self.keep, self.tolerance)

    def scenarios(self, periods: int, seed: int = 0) -> gg.Scenarios:
        """A subset of `source.scenarios(periods, seed)`, with the metric `scenario_distance`."""
        with gg.inside("source"):
            full = self.source.scenarios(periods, seed)
        for name in self.scales:
            if name not in full.values:
                hint = gg.did_you_mean(name, full.values)
                raise gg.InputError(f"is not a factor; {hint}", ("scales", name))
        if not full.values:
            raise gg.InputError("has no factors, expected at least one", ("source",))
        paths = as_paths(full.values, default_scales(full.values, full.probabilities) | self.scales)
        reduce = forward_selection if self.method == "forward" else backward_reduction
        kept = reduce(paths, full.probabilities, keep=self.keep, tolerance=self.tolerance)
        note = (
            f"Reduced {len(full):,} scenarios to {len(kept.indices):,}, "
            f"at a Kantorovich distance of {kept.distance:.4g}."
        )
        if before := spread(paths, full.probabilities):
            share = spread(paths[kept.indices], kept.probabilities) / before
            note += f" They have {100 * share:.0f} % of the standard deviation."
        if self.tolerance is not None and kept.distance > self.tolerance:
            note += f" The tolerance of {self.tolerance:g} is not met; raise keep to meet it."
        return gg.Scenarios(
            {name: array[kept.indices] for name, array in full.values.items()},
            kept.probabilities,
            metrics={**full.metrics, "scenario_distance": kept.distance},
            notes=(*full.notes, note),
        )
