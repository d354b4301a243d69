"""From a scenario to its fading process, and a batch of episodes running on it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..channels.base import Fading, Flat
from ..channels.custom import Custom
from ..channels.gauss_markov import GaussMarkov
from ..channels.jakes import Jakes
from ..channels.profiles import LTE, NR
from ..channels.trace import Replay
from ..support.extensions import lanes
from ..support.jit import inlined, kernel
from ..support.streams import Streams
from ..support.threads import run_parts
from .scenario import BaseScenario


def make_fading(scenario: BaseScenario) -> Fading:
    """Return the fading process that ``scenario`` describes."""
    sizes = (scenario.n_users, scenario.n_subchannels)
    channel = scenario.channel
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


def block_slots(values_per_slot: int, least: int = 1) -> int:
    """Return how many slots of ``values_per_slot`` to draw at once, to spread a call's cost."""
    return max(least, min(51, 2**15 // values_per_slot))


class ChannelView(NamedTuple):
    """A ``FadingWindow`` as a kernel takes it. The fields are that class's attributes."""

    slots: np.ndarray
    now: int
    basis: np.ndarray
    scale: np.ndarray


@dataclass
class Share:
    """The episodes that one thread draws."""

    rows: slice
    rngs: Streams
    states: Any = None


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
        self.fading = fading
        self._delay = scenario.delay
        shape = (scenario.n_users, fading.width)
        slots = FadingWindow.values(fading, self._delay) // (shape[0] * shape[1])
        self.slots = lanes.blank(n_envs, slots, *shape)
        self.basis = np.empty((0, 0), complex) if fading.basis is None else fading.basis
        self.scale = scenario.user_gains
        self.now = self._delay
        self._end = self.slots.shape[1]
        self._shares: list[Share] = []

    @staticmethod
    def values(fading: Fading, delay: int) -> int:
        """Return how many numbers it keeps for each episode of ``fading``, with that ``delay``."""
        width = fading.n_users * fading.width
        return (delay + block_slots(width, fading.least_block)) * width

    def reset(
        self, rngs: Sequence[np.random.Generator], parts: Sequence[tuple[int, int]] = ()
    ) -> None:
        """Start an episode from each of ``rngs``. A thread draws each of the ``parts`` of them."""
        streams = rngs if isinstance(rngs, Streams) else Streams(rngs)
        parts = parts if parts and self.fading.thread_safe else [(0, len(rngs))]
        self._shares = [Share(slice(*ends), streams.part(*ends)) for ends in parts]
        run_parts(self._start, self._shares)
        self.now = self._delay

    def advance(self) -> None:
        """Move on by one slot."""
        self.now += 1
        if self.now == self._end:
            run_parts(self._draw, self._shares)
            self.now = self._delay

    def view(self) -> ChannelView:
        """Return the arrays that a kernel reads the gains from."""
        return ChannelView(self.slots, self.now, self.basis, self.scale)

    def gains(self, lag: int) -> np.ndarray:
        """Return the (B, N, K) gains of ``lag`` ≤ d slots before the one about to be sent."""
        gains = np.empty((len(self.slots), self.fading.n_subchannels, self.fading.n_users))
        _all_gains(self.slots, self.now - lag, self.basis, self.scale, gains)
        return gains

    def _start(self, share: Share) -> None:
        share.states = self.fading.start_all(share.rngs)
        self.fading.advance_all(share.states, share.rngs, self.slots[share.rows], 0)

    def _draw(self, share: Share) -> None:
        slots = self.slots[share.rows]
        slots[:, : self._delay] = slots[:, -self._delay :]
        self.fading.advance_all(share.states, share.rngs, slots, self._delay)


@inlined
def link_gain(slot: np.ndarray, basis: np.ndarray, n: int, k: int | np.integer) -> float:
    """Return the gain of user ``k`` on subchannel ``n``, from a ``slot`` and a ``basis``."""
    if basis.shape[1] == 0:
        return slot[k, n]
    real = imag = 0.0
    for tap in range(basis.shape[1]):  # numba's complex product is slow to compile
        factor = basis[n, tap]
        x = slot[k, 2 * tap]
        y = slot[k, 2 * tap + 1]
        real += factor.real * x - factor.imag * y
        imag += factor.imag * x + factor.real * y
    return real * real + imag * imag


@inlined
def two_tap_gain(slot: np.ndarray, basis: np.ndarray, n: int, k: int | np.integer) -> float:
    """Do as ``link_gain`` does, more quickly, for a channel of two taps such as the paper's."""
    factors = lanes.load(basis, 4 * n)
    taps = lanes.load(slot, 4 * np.int64(k))
    alike = factors * taps
    imag = lanes.total(factors * lanes.swapped(taps))
    return (alike[0] + alike[2] - alike[1] - alike[3]) ** 2 + imag * imag


@kernel
def _all_gains(
    slots: np.ndarray, when: int, basis: np.ndarray, scale: np.ndarray, gains: np.ndarray
) -> None:
    for i in range(gains.shape[0]):
        slot = slots[i, when]
        for n in range(gains.shape[1]):
            for k in range(gains.shape[2]):
                gains[i, n, k] = scale[k] * link_gain(slot, basis, n, k)
