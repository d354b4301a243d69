"""Utilities: functions of a subchannel's goodput, whose sum is to be maximised."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..support import checks

FAIR = "proportional-fair"
NAMES = ("goodput", "capacity", FAIR)


@dataclass(frozen=True)
class Utility:
    """A utility of your own, for ``utility=``: what a subchannel's goodput is worth.

    Both functions take a NumPy array of goodputs, in bits per symbol, and work element by element.

    Attributes:
        function: The utility U, which must be increasing and concave.
        derivative: The derivative of U.
        name: What to call it, by default the function's own name. Results record only this.

    Examples:
        >>> import numpy as np
        >>> from ofdma_gym import Scenario, Utility
        >>> log = Utility(np.log1p, lambda x: 1 / (1 + x), name="log")
        >>> print(Scenario(utility=log).utility)
        log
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
        """Raise ValueError unless U is increasing, concave and consistent with its derivative.

        Args:
            top_rate: The highest rate of the MCS table, in bits per symbol. The check covers
                goodputs in ``[0, top_rate)``.
        """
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


def check_utility(name: str, value: object) -> str | Utility:
    """Return a built-in utility's name in lower case, or the user's own as a ``Utility``.

    That may also be given as a pair (function, derivative), or as a function that has a
    ``derivative`` attribute.
    """
    if isinstance(value, Utility):
        return value
    if isinstance(value, list | tuple) and len(value) == 2 and all(map(callable, value)):
        return Utility(*value)
    if callable(value) and callable(derivative := getattr(value, "derivative", None)):
        return Utility(value, derivative)
    if callable(value):
        raise ValueError(f"{name} needs its derivative too: pass Utility(function, derivative)")
    return checks.choice(name, value, NAMES)
