"""What the columns of MATPOWER's tables mean, as the fields of this package's rows."""

import math
from typing import Any

import gridgame as gg
from gridgame_network._rows import UNLIMITED

Fields = dict[str, Any]


def bus(row: list[float]) -> Fields:
    name, kind, load, reactive_load, gs, bs, _, _, angle, _, _, most, least = row[:13]
    if kind not in (1, 2, 3, 4):
        raise gg.InputError(f"got bus type {kind:g}, expected 1, 2, 3 or 4")
    return {
        "name": _bus_number(name),
        "load": load,
        "reactive_load": reactive_load,
        "shunt_load": gs,
        "shunt_injection": bs,
        "min_voltage": least,
        "max_voltage": most,
        "angle": angle if kind == 3 else None,
        "in_service": kind != 4,
    }


def branch(row: list[float]) -> Fields:
    start, end, r, x, b, rating, _, _, tap, shift, status, least, most = [*row, 0.0, 0.0][:13]
    if len(row) == 12:
        raise gg.InputError("got a least angle without a most; expected 11 or 13 columns")
    if least == most == 0:
        least, most = -360, 360
    return {
        "from_bus": _bus_number(start),
        "to_bus": _bus_number(end),
        "resistance": r,
        "reactance": x,
        "charging": b,
        "limit": _finite(rating) or None,
        "tap": tap or 1.0,
        "shift": shift,
        "min_angle": None if least <= -360 else least,
        "max_angle": None if most >= 360 else most,
        "in_service": _is_on(status),
    }


def generator(row: list[float]) -> Fields:
    at, _, _, most, least, _, _, status, capacity, minimum = row[:10]
    fields: Fields = {
        "bus": _bus_number(at),
        "capacity": _capped(capacity),
        "minimum": _capped(minimum),
        "min_reactive": _finite(least),
        "max_reactive": _finite(most),
        "in_service": _is_on(status),
    }
    p1, p2, least1, most1, least2, most2 = [*row[10:], *[0.0] * 6][:6]
    if p1 or p2:
        fields["capability"] = [[p1, least1, most1], [p2, least2, most2]]
    if minimum < 0 and capacity == 0 and status > 0:
        if least and most:
            raise gg.InputError(
                f"a dispatchable load has reactive limits {least:g} and {most:g}; "
                "expected one to be 0, since the other sets its power factor"
            )
        fields["reactive_ratio"] = (least or most) / minimum
    return fields


def dc_line(row: list[float]) -> Fields:
    limits = "minimum capacity min_reactive_from max_reactive_from min_reactive_to max_reactive_to"
    return {
        "from_bus": _bus_number(row[0]),
        "to_bus": _bus_number(row[1]),
        "in_service": _is_on(row[2]),
        **dict(zip(limits.split(), map(_capped, row[9:15]), strict=True)),
        "fixed_loss": row[15],
        "loss_rate": row[16],
    }


def active_cost(row: list[float]) -> Fields:
    coefficients, points = _cost(row)
    if points:
        return {"cost_points": points}
    fixed, linear, quadratic = [*coefficients, 0.0, 0.0, 0.0][:3]
    higher = coefficients[3:] if any(coefficients[3:]) else None
    return {
        "fixed_cost": fixed,
        "cost": linear,
        "quadratic_cost": quadratic,
        "higher_costs": higher,
    }


def reactive_cost(row: list[float]) -> Fields:
    coefficients, points = _cost(row)
    return {"reactive_costs": coefficients, "reactive_cost_points": points}


def _cost(row: list[float]) -> tuple[list[float], list[list[float]]]:
    """Coefficients from the constant up, or points. What follows the stated count is padding."""
    model, _, _, count, *numbers = row
    if model not in (1, 2):
        raise gg.InputError(f"got cost model {model:g}, expected 1 (piecewise) or 2 (polynomial)")
    width = 2 if model == 1 else 1
    if count not in range(len(numbers) // width + 1):
        what = "points" if model == 1 else "coefficients"
        raise gg.InputError(
            f"got a count of {count:g} {what}, but room for {len(numbers) // width}"
        )
    used = numbers[: int(count) * width]
    if model == 2:
        return used[::-1], []
    return [], [used[at : at + 2] for at in range(0, len(used), 2)]


def _bus_number(value: float) -> int:
    if not value.is_integer():
        raise gg.InputError(f"got bus {value:g}, expected a whole number")
    return int(value)


def _is_on(status: float) -> bool:
    if math.isnan(status):
        raise gg.InputError("got status nan, expected 1 or 0")
    return status > 0


def _finite(limit: float) -> float | None:
    return None if math.isinf(limit) else limit


def _capped(limit: float) -> float:
    return math.copysign(UNLIMITED, limit) if math.isinf(limit) else limit
