"""The evidence that a point is an equilibrium, or that it is not."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

import attrs

from gridgame._fields import described

#: The largest gain allowed, as a share of the player's payoff scale.
TOLERANCE = {"exact": 1e-6, "search": 1e-3}
#: The largest violation allowed, as a share of the size of the constraint's terms (at least 1).
VIOLATION_TOLERANCE = 1e-6


def as_notes(notes: Iterable[str]) -> tuple[str, ...]:
    return tuple(notes)


@attrs.frozen(kw_only=True)
class Certificate:
    """What each player could gain by changing its own decisions, with its rivals fixed."""

    method: Literal["exact", "search"] = described(
        "`exact` if each best response is a global optimum; `search` if gains are lower bounds",
        default="exact",
    )
    gains: Mapping[str, float] = described("The most that each player gains", "$", factory=dict)
    tolerances: Mapping[str, float] = described("The gain allowed to each", "$", factory=dict)
    max_violation: float = described("The worst breach of a constraint", default=0.0)
    violation_tolerance: float = described("The breach allowed", default=VIOLATION_TOLERANCE)
    joint_gap: float | None = described(
        "With shared constraints, the Nikaido-Isoda gap: zero only at the variational equilibrium",
        "$",
        default=None,
    )
    joint_tolerance: float | None = described("The gap allowed", "$", default=None)
    concept: str = described("The kind of equilibrium checked", default="nash")
    notes: tuple[str, ...] = attrs.field(
        default=(),
        converter=as_notes,
        metadata={"description": "What was held fixed, and how far the check went", "unit": ""},
    )

    @property
    def max_gain(self) -> float:
        return max(self.gains.values(), default=0.0)

    @property
    def failures(self) -> list[str]:
        """Each reason why the point is not an equilibrium; empty if it is one."""
        found = [
            f"{name} gains {gain:.4g} by deviating (tolerance {self.tolerances[name]:.3g})"
            for name, gain in self.gains.items()
            if not gain <= self.tolerances[name]
        ]
        if not self.max_violation <= self.violation_tolerance:
            found.append(f"a constraint is violated by {self.max_violation:.4g}")
        if self.joint_gap is not None and not self.joint_gap <= (self.joint_tolerance or 0.0):
            found.append(f"the joint Nikaido-Isoda gap is {self.joint_gap:.4g}")
        return found

    @property
    def passed(self) -> bool:
        return not self.failures

    @staticmethod
    def combine(parts: Sequence[Certificate], concept: str | None = None) -> Certificate:
        """One certificate that passes only if all parts do; each figure is its worst case."""

        def worst(pairs: list[tuple[float, float]]) -> tuple[float, float]:
            return max(pairs, key=lambda pair: (not pair[0] <= pair[1], pair[0]))

        names = dict.fromkeys(name for part in parts for name in part.gains)
        gains = {
            name: worst([(p.gains[name], p.tolerances[name]) for p in parts if name in p.gains])
            for name in names
        }
        violation = worst([(part.max_violation, part.violation_tolerance) for part in parts])
        gaps = [(p.joint_gap, p.joint_tolerance or 0.0) for p in parts if p.joint_gap is not None]
        gap = worst(gaps) if gaps else (None, None)
        return Certificate(
            method="search" if any(part.method == "search" for part in parts) else "exact",
            gains={name: pair[0] for name, pair in gains.items()},
            tolerances={name: pair[1] for name, pair in gains.items()},
            max_violation=violation[0],
            violation_tolerance=violation[1],
            joint_gap=gap[0],
            joint_tolerance=gap[1],
            concept=concept or parts[0].concept,
            notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        )
