"""Loss-of-load indices: generation exactly, then what islands add, then what ratings add."""

from functools import partial

import attrs
import numpy as np

import gridgame as gg
from gridgame_network._adequacy._congestion import congestion
from gridgame_network._adequacy._convolution import capacity_table
from gridgame_network._adequacy._curves import LoadCurve, LoadLevels
from gridgame_network._adequacy._separation import copper_plate, separation
from gridgame_network._adequacy._states import Outages, StateSpace
from gridgame_network._adequacy._system import EENS, LOLE_HOURS, System
from gridgame_network._adequacy._tally import Layer
from gridgame_network._dc_model import DCModel
from gridgame_network._network import Network

_FIRST_SAMPLE = 4000
#: Bounds the arrays of one chunk, of (states, buses) and (states, load levels).
_CHUNK_VALUES = 2_000_000


@attrs.frozen
class LossOfLoad:
    """The indices of a system or a bus.

    `lolp` is the chance of a loss at the peak load, and `edns` the mean MW not served then. The
    rest are for the whole load curve: the expected hours with a loss, the days whose peak is not
    met, and the energy not served in MWh.
    """

    lolp: float
    lole_hours: float
    lole_days: float
    edns: float
    eens: float


@attrs.frozen(kw_only=True)
class Adequacy:
    """`generation` ignores the network; `composite` and `buses` count it.

    `error` holds the standard error of each composite index. States with the probability
    `left_out` were not looked at, and count only with their shortage of generation.
    """

    generation: LossOfLoad
    composite: LossOfLoad
    error: LossOfLoad
    buses: dict[gg.Label, LossOfLoad]
    left_out: float
    listed: int
    sampled: int
    notes: tuple[str, ...]


def assess_adequacy(
    network: Network,
    load_curve: LoadCurve | None = None,
    *,
    outages: Outages | None = None,
    run: gg.Run | None = None,
) -> Adequacy:
    """LOLP, LOLE and EENS under independent forced outages of generators and branches.

    Islands serve themselves, flows are DC within the ratings, units may run down to zero, and the
    least total load is shed. Capacity equal to load is not a loss. Without a `load_curve` the
    network's own load lasts all year. `run` supplies the seed, the workers and the deadline.
    """
    outages, run = outages or Outages(), run or gg.Run()
    system = System(network, load_curve or LoadLevels())
    whole = copper_plate(system)
    layers = _layers(network, system, whole, outages.depth)
    for layer in layers:
        layer.enumerate(run)
    notes = _sample(layers, whole, outages, run) if outages.method == "sampling" else []
    if any(layer.unfinished for layer in layers):
        notes = ["Adequacy stopped at the time limit, before it had listed all outages."]
    if step := capacity_table(system.capacities, system.unit_rates).step:
        notes.append(f"The units have too many distinct sums, so they lie on a grid of {step:.3g}.")
    # Sampling error must not carry an index past what is possible.
    most = np.append(system.weights.sum(axis=1), [np.inf, np.inf])[:, None]
    total = np.clip(whole + sum(layer.estimate for layer in layers), 0.0, most)
    composite, *buses = (LossOfLoad(*indices) for indices in total.T.tolist())
    return Adequacy(
        generation=LossOfLoad(*whole[:, 0].tolist()),
        composite=composite,
        error=LossOfLoad(*np.sqrt(sum(layer.variance for layer in layers)).tolist()),
        buses=dict(zip(network.bus_names, buses, strict=True)),
        left_out=max(layer.left_out for layer in layers),
        listed=sum(layer.listed.count for layer in layers),
        sampled=sum(layer.sampled.count for layer in layers),
        notes=tuple(notes),
    )


def _layers(network: Network, system: System, whole: np.ndarray, depth: int | None) -> list[Layer]:
    size = max(_CHUNK_VALUES // max(system.size, len(system.levels)), 1)
    space = StateSpace([system.line_rates], depth, quick=20_000)
    layers = [Layer("islands", space, partial(separation, system, whole), size)]
    if system.limited:
        try:
            model = DCModel(network)
        except gg.InputError as error:
            raise gg.InputError(error.message, ("network", *error.place)) from None
        susceptances = model.flow.multiply(model.incidence).sum(axis=1)[system.branch_on] / 2
        space = StateSpace([system.line_rates, system.unit_rates], depth, quick=7000)
        size = int(np.clip(30_000 // system.size, 10, 1000))
        layers.append(Layer("ratings", space, partial(congestion, system, susceptances), size))
    return layers


def _sample(layers: list[Layer], whole: np.ndarray, outages: Outages, run: gg.Run) -> list[str]:
    """Double the sample of the noisiest layer until the error is met. Returns why it was not."""
    open_layers = [layer for layer in layers if layer.space.beyond > 0]
    for layer in open_layers:
        layer.sample(min(_FIRST_SAMPLE, outages.most_samples // len(open_layers)), run)
    watched = [LOLE_HOURS, EENS]
    while open_layers:
        total = (whole + sum(layer.estimate for layer in layers))[watched, 0]
        shares = np.array([layer.variance[watched] for layer in open_layers])
        shares /= np.maximum(total, 1e-100) ** 2
        reached = np.sqrt(shares.sum(axis=0).max())
        if not all(layer.sampled.count for layer in open_layers):
            return ["Adequacy stopped at the time limit, before it had sampled deeper outages."]
        if reached <= outages.error:
            break
        left = outages.most_samples - sum(layer.sampled.count for layer in layers)
        if run.expired or left <= 0:
            limit = "the time limit" if left > 0 else f"{outages.most_samples:,} samples"
            return [
                f"Adequacy sampling stopped at {limit}, with a standard error of {reached:.2%} "
                f"where {outages.error:.2%} was asked for."
            ]
        noisiest = open_layers[int(shares.max(axis=1).argmax())]
        noisiest.sample(min(noisiest.sampled.count, left), run)
    return []
