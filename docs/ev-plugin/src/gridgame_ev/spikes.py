"""An uncertainty generator."""

from typing import ClassVar

import attrs
import numpy as np

import gridgame as gg


@attrs.frozen(kw_only=True)
class Spikes:
    """Equally likely paths of the factor `price`, which is calm or in a spike by a Markov chain.

    The period before the first is calm.
    """

    kind: ClassVar[str] = "spikes"

    calm: gg.Series = gg.field("Price outside a spike", "$/MWh")
    jump: float = gg.field("What a spike adds", "$/MWh")
    onset: float = gg.field("Chance that a spike follows a calm period", minimum=0, maximum=1)
    persistence: float = gg.field("Chance that a spike goes on", minimum=0, maximum=1)
    count: int = gg.field("How many paths to draw", default=50, minimum=1)

    def scenarios(self, periods: int, seed: int) -> gg.Scenarios:
        gg.Scenarios.check_size(self.count, periods)
        calm = gg.Setting(periods=tuple(range(periods))).values(self.calm, "calm")
        draws = np.random.default_rng(seed).random((periods, self.count))
        spiking = np.zeros((periods + 1, self.count), dtype=bool)
        for period, draw in enumerate(draws):
            spiking[period + 1] = draw < np.where(spiking[period], self.persistence, self.onset)
        prices = calm + self.jump * spiking[1:].T
        return gg.Scenarios({"price": prices}, np.full(self.count, 1 / self.count))
