"""`gridgame prices`."""

import json as json_text
import math
import sys
from pathlib import Path
from typing import Any, Literal

import gridgame as gg
from gridgame_network._matpower import read_case
from gridgame_network._network import Network
from gridgame_network._power_flow import Dispatch, PowerFlow
from gridgame_network._program import listing


def prices(case: Path, *, model: Literal["dc", "ac"] = "dc", json: bool = False) -> int | None:
    """Print the least cost and the nodal prices of a MATPOWER case.

    Parameters
    ----------
    case
        A MATPOWER .m file with generator costs.
    model
        The power flow: dc is linear and lossless, ac has losses and voltages.
    json
        Print JSON alone on standard output.
    """
    network, reading = read_case(Path(case))
    for note in reading.notes[1:]:
        print(f"{Path(case).name}: {note}", file=sys.stderr)
    try:
        dispatch = PowerFlow(network, model).solve()
    except gg.InputError as error:
        raise gg.InputError(error.message, error.place, case) from None
    except (gg.InfeasibleError, gg.SolverError) as error:
        if not json:
            raise
        status = "infeasible" if isinstance(error, gg.InfeasibleError) else "solver-failed"
        print(error, file=sys.stderr)
        _print_json(status=status, model=model, objective=None, prices={}, message=str(error))
        return error.exit_code
    by_bus = {
        str(name): None if math.isnan(price) else price
        for name, price in zip(network.bus_names, dispatch.prices.tolist(), strict=True)
    }
    if json:
        priced = {name: price for name, price in by_bus.items() if price is not None}
        _print_json(status="optimal", model=model, objective=dispatch.objective, prices=priced)
    else:
        print(reading.notes[0], *_summary(network, model, dispatch), sep="\n")
        print(f"\n{'Bus':>8} {'$/MWh':>12}")
        for name, price in by_bus.items():
            print(f"{name:>8} {'no price' if price is None else format(price, 'z,.4f'):>12}")
    return None


def _print_json(**fields: Any) -> None:
    print(json_text.dumps(fields, indent=2, allow_nan=False))


def _summary(network: Network, model: str, dispatch: Dispatch) -> list[str]:
    shares = zip(network.branch_names, dispatch.loading, strict=True)
    full = [name for name, share in shares if share > 1 - 1e-6]
    found = "DC optimum" if model == "dc" else "AC local optimum"
    return [
        f"{found}: {dispatch.objective:,.2f} $/h",
        f"Branches at their rating: {listing(full, 20) or 'none'}",
    ]
