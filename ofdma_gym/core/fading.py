"""From a scenario to its fading process, and a batch of episodes running on it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..channels.base import Fading
from ..channels.custom import Custom
from ..channels.flat import Flat
from ..channels.gauss_markov import GaussMarkov
from ..channels.jakes import Jakes
from ..channels.profiles import LTE, NR
from ..channels.trace import Replay
from ..support.jit import inlined, kernel
from .scenario import BaseScenario


def make_fading(scenario: BaseScenario) -> Fading:
    """Return the fading process that ``scenario`` describes."""
    sizes, channel = (scenario.n_users, scenario.n_subchannels), scenario.channel
    if not isinstance(channel, str):
        return Custom(*sizes, channel)
    if channel == "gauss-markov":
        return GaussMarkov(*sizes, scenario.n_taps, scenario.alpha)
    if channel == "awgn":
        return Flat(*sizes)
    if channel == "trace":
        trace = scenario.read_trace().part(scenario.trace_slots)
        return Replay(trace, scenario.normalize_trace, scenario.delay)
    unit_s = 1e-9 * (scenario.delay_spread_ns if channel in NR else 1)
    turns = (unit_s * scenario.subchannel_hz, scenario.doppler_hz * scenario.slot_s)
    return Jakes(*sizes, (LTE | NR)[channel], *turns)


def block_slots(values_per_slot: int) -> int:
    """Return how many slots of ``values_per_slot`` to draw at once, to spread a call's cost."""
    return max(1, min(51, 2**15 // values_per_slot))


class ChannelView(NamedTuple):
    """A ``FadingWindow`` as a kernel takes it. The fields are that class's attributes."""

    slots: np.ndarray
    now: int
    basis: np.ndarray
    scale: np.ndarray


class FadingWindow:
    """The channels of a batch of episodes, from d slots ago to some way ahead.

    Args:
        fading: The process.
        scenario: The cell, which gives the delay d and the users' mean gains.
        n_envs: B, the number of episodes.

    Attributes:
        slots: The (B, T, K, width) slots, as ``Fading`` describes them.
        now: The index in ``slots`` of the slot about to be sent.
        basis: The (N, L) matrix from taps to subchannels; empty if ``slots`` holds gains.
        scale: The K linear factors on the users' gains.
    """

    def __init__(self, fading: Fading, scenario: BaseScenario, n_envs: int) -> None:
        self.fading, self._delay = fading, scenario.delay
        shape = (scenario.n_users, fading.width)
        self.slots = np.empty((n_envs, self._delay + block_slots(shape[0] * shape[1]), *shape))
        self.basis = np.empty((0, 0), complex) if fading.basis is None else fading.basis
        self.scale = scenario.user_gains
        self.now = self._delay
        self._rngs: Sequence[np.random.Generator] = ()
        self._states: Any = None

    def reset(self, rngs: Sequence[np.random.Generator]) -> None:
        """Start an episode from each of the generators ``rngs``."""
        self._rngs = rngs
        self._states = self.fading.start_all(rngs)
        self._draw(0)

    def advance(self) -> None:
        """Move on by one slot."""
        self.now += 1
        if self.now == self.slots.shape[1]:
            self.slots[:, : self._delay] = self.slots[:, -self._delay :]
            self._draw(self._delay)

    def view(self) -> ChannelView:
        """Return the arrays that a kernel reads the gains from."""
        return ChannelView(self.slots, self.now, self.basis, self.scale)

    def gains(self, lag: int) -> np.ndarray:
        """Return the (B, N, K) gains of ``lag`` ≤ d slots before the one about to be sent."""
        gains = np.empty((len(self.slots), self.fading.n_subchannels, self.fading.n_users))
        _all_gains(self.slots, self.now - lag, self.basis, self.scale, gains)
        return gains

    def _draw(self, first: int) -> None:
        self.fading.advance_all(self._states, self._rngs, self.slots, first)
        self.now = self._delay


@inlined
def link_gain(slot: np.ndarray, basis: np.ndarray, n: int, k: int | np.integer) -> float:
    """Return the gain of user ``k`` on subchannel ``n``, from a ``slot`` and a ``basis``."""
    if basis.shape[1] == 0:
        return slot[k, n]
    row, taps = basis[n], slot[k]
    real, imag = _turned(row[0], taps[0], taps[1])
    if len(row) == 2:  # the paper's channel: a loop's set-up would cost more than its one turn
        x, y = _turned(row[1], taps[2], taps[3])
        real, imag = real + x, imag + y
    else:
        for tap in range(1, len(row)):
            x, y = _turned(row[tap], taps[2 * tap], taps[2 * tap + 1])
            real, imag = real + x, imag + y
    return real * real + imag * imag


@inlined
def _turned(factor: complex, x: float, y: float) -> tuple[float, float]:
    """Return ``factor``·(x + iy). numba's own product is slow to compile, as it allows for NaN."""
    return factor.real * x - factor.imag * y, factor.imag * x + factor.real * y


@kernel
def _all_gains(
    slots: np.ndarray, when: int, basis: np.ndarray, scale: np.ndarray, gains: np.ndarray
) -> None:
    for i in range(gains.shape[0]):
        slot = slots[i, when]
        for n in range(gains.shape[1]):
            for k in range(gains.shape[2]):
                gains[i, n, k] = scale[k] * link_gain(slot, basis, n, k)
