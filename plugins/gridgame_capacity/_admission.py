"""Sorts the players' trades into sellers, posted programmes and customers, or says why not."""

from collections.abc import Sequence

import cvxpy as cp

import gridgame as gg

_POSTED_TERMS = ("portfolio", "retail_price", "penalty")
CUSTOMER_TERMS = (
    "load",
    "behaviour",
    "inverse_elasticity",
    "availability",
    "incremental_cost",
    "most",
    "overlap",
    "undelivered",
)


def is_commitment(trade: gg.Trade) -> bool:
    """Whether the trade answers a programme's price, and neither posts one nor sells capacity."""
    return trade.product != "capacity" and trade.offer is None


def is_decision(expression: cp.Expression | None, variable: cp.Variable) -> bool:
    return isinstance(expression, cp.Variable) and expression.id == variable.id


def place_of(owner: str, trade: gg.Trade) -> tuple[str, ...]:
    members = [key for name in trade.member.split("/") if name for key in ("members", name)]
    return ("players", owner, *members)


def admit(positions: Sequence[gg.Position], settlement: str) -> list[str]:
    """The names of the customers, after checking that everyone can take part."""
    customers = []
    for position in positions:
        if any(map(is_commitment, position.trades)):
            _check_customer(position)
            customers.append(position.name)
        else:
            _check_seller(position, settlement)
    if not any(trade.product == "capacity" for p in positions for trade in p.trades):
        message = "none sells capacity; expected a generator or a capacity-retailer"
        raise gg.InputError(message, ("players",))
    return customers


def _check_customer(position: gg.Position) -> None:
    for trade in filter(is_commitment, position.trades):
        if missing := [term for term in CUSTOMER_TERMS if term not in trade.terms]:
            raise gg.InputError(
                f"states some terms of a customer in the {trade.product} programme, but lacks "
                f"{', '.join(missing)}; expected all, or none to sell in the auction itself",
                place_of(position.name, trade),
            )
    place = ("players", position.name)
    if not all(map(is_commitment, position.trades)):
        raise gg.InputError(
            "both answers programme prices and sells or posts them; customers follow and sellers "
            "lead, so they cannot act as one player",
            place,
        )
    if position.conduct != "price-taker":
        raise gg.InputError(
            f'got {position.conduct!r}, expected "price-taker": customers answer posted prices',
            (*place, "conduct"),
        )
    variables = position.decisions.values()
    cuts = [sum(is_decision(t.quantity, v) for t in position.trades) for v in variables]
    if cuts != [1] * len(position.trades) or position.constraints:
        raise gg.InputError(
            "expected one decision for each programme, its cut, and no other constraint: the "
            "programme's rule sets the cuts",
            place,
        )


def _check_seller(position: gg.Position, settlement: str) -> None:
    priced = [trade.offer is not None for trade in position.trades]
    if position.decisions and position.conduct == "price-taker" and any(priced):
        raise gg.InputError(
            'got "price-taker", expected "strategic" or "leader": a seller that names a price and '
            "chooses what to offer moves what is accepted",
            ("players", position.name, "conduct"),
        )
    if position.decisions and settlement == "as-bid" and not all(priced):
        raise gg.InputError(
            "names no price for its capacity, so as-bid settlement would pay it nothing; "
            'expected settlement = "uniform"',
            ("players", position.name),
        )
    for trade in position.trades:
        place = place_of(position.name, trade)
        if trade.product != "capacity":
            if missing := [term for term in _POSTED_TERMS if term not in trade.terms]:
                raise gg.InputError(
                    f"names a price for {trade.product}, which here only a retailer does; it lacks "
                    f"the terms {', '.join(missing)}",
                    place,
                )
        elif trade.bus is None:
            message = "is missing; adequacy depends on where capacity connects"
            raise gg.InputError(message, (*place, "bus"))
        elif trade.quantity.is_constant() and (trade.quantity.value < 0).any():
            raise gg.InputError("buys capacity, which here only the operator does", place)
