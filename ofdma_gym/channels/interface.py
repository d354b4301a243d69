"""What a channel of the user's own must offer, and which fields each built-in channel reads."""

from typing import Any, Protocol, runtime_checkable

import numpy as np

from ..support import checks
from .profiles import LTE, NR

_DOPPLER = ("doppler_hz", "slot_s", "subchannel_hz")

FIELDS: dict[str, tuple[str, ...]] = {
    "gauss-markov": ("n_taps", "alpha"),
    **dict.fromkeys(LTE, _DOPPLER),
    **dict.fromkeys(NR, (*_DOPPLER, "delay_spread_ns")),
    "trace": ("trace", "normalize_trace"),
}
ALL_FIELDS = tuple(dict.fromkeys(name for names in FIELDS.values() for name in names))


@runtime_checkable
class Channel(Protocol):
    """A channel of your own, for ``channel=``.

    One object serves many episodes, so keep an episode's memory in ``state``, and draw only from
    ``rng``. Slots are drawn some way ahead of the one being sent.
    """

    def reset(self, rng: np.random.Generator, n_subchannels: int, n_users: int) -> Any:
        """Return the state of a new episode."""

    def step(self, state: Any, rng: np.random.Generator) -> tuple[Any, np.ndarray]:
        """Return the next state, and the slot's (N, K) linear gains or complex responses."""


def check_channel(name: str, value: Any) -> str | Channel:
    """Return a built-in channel's name, or the user's own channel."""
    if isinstance(value, str):
        return checks.choice(name, value, FIELDS)
    if isinstance(value, type) or not isinstance(value, Channel):
        raise ValueError(
            f"{name} must be a name or an object with reset() and step(), not {checks.show(value)}"
        )
    return value


def fields_of(channel: Any) -> tuple[str, ...]:
    """Return the scenario fields that a channel reads."""
    return FIELDS.get(channel.strip().lower(), ()) if isinstance(channel, str) else ()
