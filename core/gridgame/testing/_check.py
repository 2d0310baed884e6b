"""A named check, the trial that it is run on, and the ways in which it fails."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from gridgame._errors import GridgameError
from gridgame._hooks import Role
from gridgame.testing._snapshot import first_difference, snapshot


class ConformanceError(AssertionError):
    """A component broke its protocol. `failures` holds the cause by the name of each check."""

    def __init__(self, subject: str, failures: Mapping[str, str]) -> None:
        super().__init__(subject, dict(failures))
        self.subject, self.failures = subject, dict(failures)

    def __str__(self) -> str:
        return "\n".join(f"{self.subject} fails {k}: {why}" for k, why in self.failures.items())


class Breach(Exception):
    """Raised by a check, with the cause alone."""


class Trial:
    """A component and what it is tried within. Subclasses keep work that checks share."""

    def __init__(self, role: Role, component: Any, within: Any) -> None:
        self.role, self.component, self.within = role, component, within
        # Taken first, because a component that keeps a cache changes only on its first use.
        self.untouched = snapshot(component)

    @property
    def subject(self) -> str:
        kind = getattr(self.component, "kind", None)
        return f"{self.role} {kind if isinstance(kind, str) else type(self.component).__name__}"

    def require_untouched(self) -> None:
        require_same(self.untouched, snapshot(self.component), f"using it changed the {self.role}")


@attrs.frozen(eq=False, repr=False)
class Check:
    """One law of a protocol, bound to a component. Calling it raises ConformanceError or passes."""

    _law: Callable[[Any], None]
    _trial: Trial

    @property
    def name(self) -> str:
        return self._law.__name__

    @property
    def component(self) -> Any:
        return self._trial.component

    def __call__(self) -> None:
        try:
            self._law(self._trial)
        except Breach as breach:
            raise ConformanceError(self._trial.subject, {self.name: str(breach)}) from None
        except Exception as error:
            kind = "" if isinstance(error, GridgameError) else f"{type(error).__name__}: "
            raise ConformanceError(self._trial.subject, {self.name: f"{kind}{error}"}) from error

    def __repr__(self) -> str:
        return f"{self._trial.subject.replace(' ', '-')}-{self.name}"


def require(holds: Any, cause: str) -> None:
    if not holds:
        raise Breach(cause)


def require_close(
    found: ArrayLike, wanted: ArrayLike, size: float, what: str, share: float = 1e-6
) -> None:
    """`what` has a {} for each of the two numbers that differ most. `size` is their scale."""
    left, right = np.broadcast_arrays(np.asarray(found, float), np.asarray(wanted, float))
    gaps = np.nan_to_num(np.abs(left - right), nan=np.inf)
    if gaps.max(initial=0.0) > share * size:
        at = np.unravel_index(gaps.argmax(), gaps.shape)
        where = f" (scenario {at[-2] + 1}, period {at[-1] + 1})" if len(at) > 1 else ""
        raise Breach(what.format(f"{left[at]:.7g}", f"{right[at]:.7g}") + where)


def require_same(first: Mapping[str, Any], second: Mapping[str, Any], what: str) -> None:
    """Compare two snapshots."""
    if difference := first_difference(first, second):
        raise Breach(f"{what}: {difference}")


@contextmanager
def unchanged(inputs: Any, what: str) -> Iterator[None]:
    before = snapshot(inputs)
    yield
    require_same(before, snapshot(inputs), what)
