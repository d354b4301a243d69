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
    "awgn": (),
    "trace": (
        "trace",
        "normalize_trace",
        "trace_range",
        "trace_variable",
        "trace_axes",
        "trace_unit",
    ),
}
ALL_FIELDS = tuple(dict.fromkeys(name for names in FIELDS.values() for name in names))


@runtime_checkable
class Channel(Protocol):
    """A channel of your own, for ``channel=``: any object with these two methods.

    One object serves many episodes, so keep an episode's memory in ``state``, and draw only from
    ``rng``. Slots are drawn some way ahead of the one being sent.

    Examples:
        >>> import gymnasium as gym
        >>> import ofdma_gym
        >>> class Static:
        ...     def reset(self, rng, n_subchannels, n_users):
        ...         return rng.exponential(size=(n_subchannels, n_users))
        ...
        ...     def step(self, state, rng):
        ...         return state, state
        >>> env = gym.make(ofdma_gym.ENV_ID, channel=Static(), n_users=2, n_subchannels=3)
        >>> env.reset(seed=0)[0].shape
        (12,)
    """

    def reset(self, rng: np.random.Generator, n_subchannels: int, n_users: int) -> Any:
        """Begin an episode.

        Args:
            rng: The episode's random generator.
            n_subchannels: The number N of subchannels.
            n_users: The number K of users.

        Returns:
            The episode's state, which may be any object.
        """

    def step(self, state: Any, rng: np.random.Generator) -> tuple[Any, np.ndarray]:
        """Draw the next slot.

        Args:
            state: What ``reset`` or the previous ``step`` of this episode returned.
            rng: The episode's random generator.

        Returns:
            The next state, and the slot's (N, K) linear gains or complex responses.
        """


def check_channel(name: str, value: object) -> str | Channel:
    """Return a built-in channel's name in lower case, or the user's own ``Channel``, checked."""
    if isinstance(value, str):
        return checks.choice(name, value, FIELDS)
    if isinstance(value, type) or not isinstance(value, Channel):
        raise ValueError(
            f"{name} must be a name or an object with reset() and step(), not {checks.show(value)}"
        )
    return value


def fields_of(channel: object) -> tuple[str, ...]:
    """Return the scenario fields that ``channel`` reads, by name: none unless it is built in."""
    return FIELDS.get(channel.strip().lower(), ()) if isinstance(channel, str) else ()
