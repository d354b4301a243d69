"""Utilities: what a subchannel's goodput is worth."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support import checks

FAIR = "proportional-fair"
NAMES = ("goodput", "capacity", FAIR)


@dataclass(frozen=True)
class Utility:
    """A utility of your own: an increasing, concave U of goodput, and its derivative.

    Both take a NumPy array and work element by element, as in
    ``Utility(np.log1p, lambda x: 1 / (1 + x))``. Results record only ``name``.
    """

    function: Callable[[np.ndarray], np.ndarray]
    derivative: Callable[[np.ndarray], np.ndarray]
    name: str = ""

    def __str__(self) -> str:
        return self.name or getattr(self.function, "__name__", type(self.function).__name__)

    @property
    def recorded_name(self) -> str:
        """The name under which results record this utility."""
        return str(self)

    def check(self, top_rate: float) -> None:
        """Refuse a pair that is not increasing, concave and consistent on ``[0, top_rate)``."""
        goodput = np.linspace(0.0, top_rate, 65)[:-1]
        try:
            with np.errstate(all="ignore"):
                value = np.broadcast_to(self.function(goodput), goodput.shape).astype(float)
                slope = np.broadcast_to(self.derivative(goodput), goodput.shape).astype(float)
        except (TypeError, ValueError) as error:
            raise ValueError(f"utility {self} must work on NumPy arrays: {error}") from None
        if not np.isfinite(value).all():
            raise ValueError(f"utility {self} must be finite from goodput 0 to {top_rate:g}")
        chord = np.diff(value) / np.diff(goodput)
        slack = 1e-6 * np.abs(chord).max()
        if chord[0] <= 0 or (chord < -slack).any() or (np.diff(chord) > slack).any():
            raise ValueError(f"utility {self} must be increasing and concave")
        if not ((slope[1:] <= chord + slack) & (chord <= slope[:-1] + slack)).all():
            raise ValueError(f"utility {self} and its derivative disagree; check the derivative")


def check_utility(name: str, value: Any) -> str | Utility:
    """Return a built-in utility's name, or the user's own as a :class:`Utility`."""
    if isinstance(value, Utility):
        return value
    if isinstance(value, list | tuple) and len(value) == 2 and all(map(callable, value)):
        return Utility(*value)
    if callable(value) and callable(getattr(value, "derivative", None)):
        return Utility(value, value.derivative)
    if callable(value):
        raise ValueError(f"{name} needs its derivative too: pass Utility(function, derivative)")
    return checks.choice(name, value, NAMES)
