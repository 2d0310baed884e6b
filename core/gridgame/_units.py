"""The units that a study's numbers are in."""

from typing import Literal

import attrs

from gridgame._fields import field


@attrs.frozen(kw_only=True)
class Units:
    """The study's units. Numbers typed in the study are in them; files are converted."""

    power: Literal["W", "kW", "MW", "GW"] = field(
        "Unit of power; energy is this times hours", default="MW"
    )
    money: str = field("Name of the currency", default="$")

    def rename(self, unit: str) -> str:
        """A unit written in MW, MWh and $, in the study's terms."""
        return unit.replace("MW", self.power).replace("$", self.money)
