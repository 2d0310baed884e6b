"""`gridgame adequacy`."""

from typing import Annotated

import attrs
from cyclopts import Parameter

import gridgame as gg
from gridgame_network._adequacy._analysis import AdequacyAnalysis

_MOST_ROWS = 10


def adequacy(
    study: str,
    /,
    *,
    changes: Annotated[list[str] | None, Parameter(name="--set", json_list=False)] = None,
    json: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    time_limit: float | None = None,
) -> int:
    """Print the loss-of-load indices of a study's network, without solving its market.

    Parameters
    ----------
    study
        A TOML file, or an example's name. It needs a network and outage rates.
    changes
        KEY=VALUE, as in analyses.adequacy.outages.error=0.001. Repeatable.
    json
        Print the whole result as JSON instead of the summary.
    jobs
        Local processes to share the outage states among.
    scheduler
        The address of a Dask scheduler to use instead.
    time_limit
        Seconds after which the estimate so far is returned.
    """
    with gg.workers(jobs, scheduler) as executor, gg.command_study(study, changes) as (loaded, run):
        run = attrs.evolve(run, executor=executor)
        result = gg.solve(_adequacy_alone(loaded), time_limit=time_limit, run=run)
    print(result.to_json() if json else f"{result}{_worst_buses(result)}")
    return result.exit_code


def _adequacy_alone(study: gg.Study) -> gg.Study:
    stated = (found for found in study.analyses if isinstance(found, AdequacyAnalysis))
    analysis = next(stated, AdequacyAnalysis()).standing_alone(study)
    return attrs.evolve(study, market=None, players=(), uncertainty=None, analyses=(analysis,))


def _worst_buses(result: gg.Result) -> str:
    if (table := result.tables.get("adequacy_by_bus")) is None:
        return ""
    worst = table[table["eens_mwh"] > 0].nlargest(_MOST_ROWS, "eens_mwh")
    energy = f"EENS ({result.units['eens_mwh']})"
    rows = [
        f"{row.bus!s:>13} {row.lole_hours:>12,.4f} {row.eens_mwh:>14,.3f}"
        for row in worst.itertuples()
    ]
    return "\n".join([f"\n\n{'Worst buses':13} {'LOLE (h)':>12} {energy:>14}", *rows]) * bool(rows)
