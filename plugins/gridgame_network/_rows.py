"""The rows of a network's tables. Impedances are per unit on the network's `base_mva`."""

from itertools import pairwise
from typing import ClassVar

import attrs
import numpy as np

import gridgame as gg

Points = tuple[tuple[float, float], ...]

#: A limit on output this large counts as none. It stands for Inf, which a study cannot hold.
UNLIMITED = 1e9
#: The first words of the fields that may be -inf, and of those that may be inf.
_OPEN_ENDED = (("min", "minimum"), ("max", "capacity", "limit"))


@attrs.frozen(kw_only=True)
class Bus:
    """A node of the network, with its fixed load."""

    kind: ClassVar[str] = "bus"

    name: gg.Label = gg.field("Number or name of the bus")
    load: float = gg.field("Active load", "MW", default=0.0)
    reactive_load: float = gg.field("Reactive load", "MVAr", default=0.0)
    min_voltage: float = gg.field("Lowest voltage", "p.u.", default=0.9, minimum=0)
    max_voltage: float = gg.field("Highest voltage", "p.u.", default=1.1, above=0)
    shunt_load: float = gg.field("Active power that a shunt draws at 1 p.u.", "MW", default=0.0)
    shunt_injection: float = gg.field(
        "Reactive power that a shunt supplies at 1 p.u.", "MVAr", default=0.0
    )
    angle: float | None = gg.field(
        "Fixed voltage angle of a reference bus; an island without one uses its first bus",
        "degrees",
        default=None,
    )
    in_service: bool = gg.field("False switches off the bus and all that is on it", default=True)

    def __attrs_post_init__(self) -> None:
        _check_finite(self)
        _check_order(self, "min_voltage", "max_voltage")


@attrs.frozen(kw_only=True)
class Branch:
    """A line or transformer: a pi section behind an ideal transformer at the from end."""

    kind: ClassVar[str] = "branch"

    from_bus: gg.Label = gg.field("Bus that a positive flow leaves")
    to_bus: gg.Label = gg.field("Bus that a positive flow reaches")
    reactance: float = gg.field("Series reactance", "p.u.")
    resistance: float = gg.field("Series resistance", "p.u.", default=0.0)
    charging: float = gg.field("Total charging susceptance", "p.u.", default=0.0)
    limit: float | None = gg.field(
        "Rating at either end, read as MW in DC flow; unrated if left out",
        "MVA",
        default=None,
        above=0,
    )
    tap: float = gg.field("Turns ratio at the from end", default=1.0, above=0)
    shift: float = gg.field("Phase shift; positive delays the to end", "degrees", default=0.0)
    min_angle: float | None = gg.field("Least from angle less to angle", "degrees", default=None)
    max_angle: float | None = gg.field("Most from angle less to angle", "degrees", default=None)
    outage_rate: float = gg.field("Chance of a forced outage", default=0.0, minimum=0, maximum=1)
    in_service: bool = gg.field("False switches the branch off", default=True)

    def __attrs_post_init__(self) -> None:
        _check_finite(self)
        if not self.in_service:
            return
        _check_order(self, "min_angle", "max_angle")
        if self.reactance == 0 and self.resistance == 0:
            message = "got 0 and no resistance, expected an impedance; or merge the two buses"
            raise gg.InputError(message, ("reactance",))


@attrs.frozen(kw_only=True)
class Generator:
    """A unit, or with a negative `minimum` a dispatchable load.

    At P MW it costs fixed_cost + cost P + quadratic_cost P^2 + higher_costs[0] P^3 + ... an hour,
    plus the piecewise linear curve through `cost_points`, whose end pieces go on without limit.
    """

    kind: ClassVar[str] = "generator"

    bus: gg.Label = gg.field("Bus that it feeds")
    capacity: float = gg.field("Most active output", "MW")
    minimum: float = gg.field("Least active output", "MW", default=0.0)
    name: str | None = gg.field("Name in results; G and its bus if left out", default=None)
    cost: float | None = gg.field("Cost per unit of output", "$/MWh", default=None)
    quadratic_cost: float = gg.field("Cost per squared output", "$/MW^2h", default=0.0)
    fixed_cost: float = gg.field("Cost of being in service", "$/h", default=0.0)
    higher_costs: tuple[float, ...] = gg.field("Coefficients of P^3, P^4, ...", default=())
    cost_points: Points = gg.field("Convex cost curve as [MW, $/h] points", default=())
    min_reactive: float | None = gg.field("Least reactive output", "MVAr", default=None)
    max_reactive: float | None = gg.field("Most reactive output", "MVAr", default=None)
    reactive_costs: tuple[float, ...] = gg.field(
        "Coefficients of 1, Q, Q^2, ... in the hourly cost of Q MVAr", default=()
    )
    reactive_cost_points: Points = gg.field("Convex cost curve as [MVAr, $/h] points", default=())
    reactive_ratio: float | None = gg.field(
        "Fixed ratio of reactive to active output, as for a dispatchable load", default=None
    )
    capability: tuple[tuple[float, float, float], ...] = gg.field(
        "Two [MW, least MVAr, most MVAr] points that sloped reactive limits pass through",
        default=(),
    )
    outage_rate: float = gg.field("Chance of a forced outage", default=0.0, minimum=0, maximum=1)
    in_service: bool = gg.field("False switches the unit off", default=True)

    def __attrs_post_init__(self) -> None:
        _check_finite(self)
        if not self.in_service:
            return
        _check_order(self, "minimum", "capacity")
        _check_order(self, "min_reactive", "max_reactive")
        _check_curve(self.cost_points, "cost_points")
        _check_curve(self.reactive_cost_points, "reactive_cost_points")
        outputs = [point[0] for point in self.capability]
        if outputs and (len(outputs) != 2 or outputs[0] >= outputs[1]):
            message = f"got points at {outputs} MW, expected two, the lower output first"
            raise gg.InputError(message, ("capability",))


@attrs.frozen(kw_only=True)
class DCLine:
    """A controllable link. Of P MW sent, P - fixed_loss - loss_rate P arrive."""

    kind: ClassVar[str] = "dc-line"

    from_bus: gg.Label = gg.field("Bus that sends")
    to_bus: gg.Label = gg.field("Bus that receives")
    capacity: float = gg.field("Most power sent", "MW")
    minimum: float = gg.field("Least power sent; negative lets it reverse", "MW", default=0.0)
    fixed_loss: float = gg.field("Loss at any flow", "MW", default=0.0)
    loss_rate: float = gg.field("Share of the power sent that is lost", default=0.0, below=1)
    cost: float = gg.field("Cost per unit sent", "$/MWh", default=0.0)
    quadratic_cost: float = gg.field("Cost per squared flow", "$/MW^2h", default=0.0)
    fixed_cost: float = gg.field("Cost of being in service", "$/h", default=0.0)
    higher_costs: tuple[float, ...] = gg.field("Coefficients of P^3, P^4, ...", default=())
    cost_points: Points = gg.field("Convex cost curve as [MW, $/h] points", default=())
    min_reactive_from: float = gg.field("Least injection at the from bus", "MVAr", default=0.0)
    max_reactive_from: float = gg.field("Most injection at the from bus", "MVAr", default=0.0)
    min_reactive_to: float = gg.field("Least injection at the to bus", "MVAr", default=0.0)
    max_reactive_to: float = gg.field("Most injection at the to bus", "MVAr", default=0.0)
    in_service: bool = gg.field("False switches the line off", default=True)

    def __attrs_post_init__(self) -> None:
        _check_finite(self)
        if not self.in_service:
            return
        _check_order(self, "minimum", "capacity")
        _check_order(self, "min_reactive_from", "max_reactive_from")
        _check_order(self, "min_reactive_to", "max_reactive_to")
        _check_curve(self.cost_points, "cost_points")


def _check_finite(row: attrs.AttrsInstance) -> None:
    """Only a limit may be infinite, and only on the side that lifts it."""
    for field in attrs.fields(type(row)):
        value, word = getattr(row, field.name), field.name.partition("_")[0]
        if isinstance(value, tuple) and value and not np.isfinite(value).all():
            raise gg.InputError("got inf, expected finite numbers", (field.name,))
        if value in (np.inf, -np.inf) and word not in _OPEN_ENDED[int(value > 0)]:
            raise gg.InputError(f"got {value}, expected a finite number", (field.name,))


def _check_order(row: object, lower: str, upper: str) -> None:
    low, high = getattr(row, lower), getattr(row, upper)
    if low is not None and high is not None and low > high:
        raise gg.InputError(f"got {high:g}, expected at least {lower}, which is {low:g}", (upper,))


def _check_curve(points: Points, field: str) -> None:
    if len(points) == 1 or any(a[0] >= b[0] for a, b in pairwise(points)):
        raise gg.InputError("expected two or more points in order of rising output", (field,))
    slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(points)]
    for at, (before, after) in enumerate(pairwise(slopes), 1):
        # Points on one straight line, once rounded for print, bend this little either way.
        if after < before - 1e-4 * max(1.0, abs(before)):
            message = f"the slope falls from {before:g} to {after:g}, expected a convex cost curve"
            raise gg.InputError(message, (field, at))
