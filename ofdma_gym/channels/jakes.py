"""A tapped delay line with Jakes' Doppler spectrum.

Each tap is a sum of sinusoids, h(t) = Σ c_m·exp(2πj·f_D·cos(θ_m)·t), with independent complex
Gaussian c_m and evenly spaced arrival angles θ_m that each episode rotates at random. So gains
are exactly Rayleigh, and over episodes the time correlation is exactly J0(2π·f_D·t).
"""

import functools
from collections.abc import Sequence

import numpy as np
from scipy.special import j0

from ..support.extensions.lanes import LINE, blank
from ..support.jit import kernel
from ..support.streams import fill_rows
from .base import Fading, principal_basis
from .profiles import Profile

_SINUSOIDS = 31  # odd, so that no two angles share a Doppler shift
_LONGEST_SHAPE = 192  # slots; a longer stretch is summed slot by slot
_AT_ONCE = 16

# The sinusoids' amplitudes for every tap, their turn per slot, and their phasors now.
State = tuple[np.ndarray, np.ndarray, np.ndarray]


class Jakes(Fading):
    """The fading that moving users see on a 3GPP multipath profile.

    Args:
        n_users: The number K of users.
        n_subchannels: The number N of subchannels.
        profile: Each tap's delay and its power in dB.
        delay_turns: What converts the profile's delays to turns of phase per subchannel: their unit
            in seconds, times the subchannel spacing in Hz.
        doppler_turns: The largest Doppler shift in Hz, times the length of a slot in seconds.
    """

    basis: np.ndarray
    thread_safe = True
    least_block = 24  # each block reads all the amplitudes, which take the room of 31 slots

    def __init__(
        self,
        n_users: int,
        n_subchannels: int,
        profile: Profile,
        delay_turns: float,
        doppler_turns: float,
    ) -> None:
        super().__init__(n_users, n_subchannels)
        delays, powers_db = np.array(profile).T
        powers = 10 ** (powers_db / 10)
        turns = np.outer(np.arange(n_subchannels), delays * delay_turns)
        self.basis = np.sqrt(powers / powers.sum()) * np.exp(-2j * np.pi * turns)
        self._doppler = 2 * np.pi * doppler_turns

    @property
    def state_values(self) -> int:
        return _SINUSOIDS * (self.n_users * self.width + 4)

    def start(self, rng: np.random.Generator) -> State:
        amplitudes, turn, phasors = self.start_all([rng])
        return amplitudes[0], turn[0], phasors[0]

    def advance(self, state: State, rng: np.random.Generator, slots: np.ndarray) -> State:
        amplitudes, turn, phasors = state[0], state[1], state[2].copy()
        self.advance_all((amplitudes[None], turn[None], phasors[None]), [rng], slots[None], 0)
        return amplitudes, turn, phasors

    def start_all(self, rngs: Sequence[np.random.Generator]) -> State:
        draws = blank(len(rngs), LINE + _SINUSOIDS * self.n_users * self.width)
        fill_rows(rngs, draws, LINE - 1, uniforms=1)  # so that the amplitudes start a cache line
        angles = 2 * np.pi * (np.arange(_SINUSOIDS) + draws[:, LINE - 1 : LINE]) / _SINUSOIDS
        amplitudes = draws[:, LINE:].reshape(len(rngs), _SINUSOIDS, -1).view(complex)
        phasors = np.full(angles.shape, (2 * _SINUSOIDS) ** -0.5, complex)
        return amplitudes, np.exp(1j * self._doppler * np.cos(angles)), phasors

    def advance_all(
        self, states: State, rngs: Sequence[np.random.Generator], slots: np.ndarray, first: int
    ) -> None:
        blocks = slots.reshape(*slots.shape[:2], -1)[:, first:]
        shapes = self.shapes(blocks.shape[1])
        for rows in few_at_once(len(blocks)):
            amplitudes, turn, phasors = (part[rows] for part in states)
            mixes = mix_of(turn, phasors, shapes)
            if shapes.size:
                np.matmul(shapes, (mixes @ amplitudes).view(float), out=blocks[rows])
            else:
                np.matmul(mixes, amplitudes, out=blocks[rows].view(complex))

    def shapes(self, slots: int) -> np.ndarray:
        """Return a few columns whose mixes give any tap over that many ``slots``; or else none."""
        return _slow_shapes(self._doppler, slots)

    def correlation(self, lag: int) -> float:
        return float(j0(self._doppler * lag))

    def model_basis(self) -> np.ndarray:
        vectors, strengths, _ = np.linalg.svd(self.basis, full_matrices=False)
        return principal_basis(vectors, strengths**2)


def few_at_once(episodes: int) -> list[slice]:
    """Split that many ``episodes`` into rows whose sums fit the processor's cache together."""
    return [slice(start, start + _AT_ONCE) for start in range(0, episodes, _AT_ONCE)]


def mix_of(turn: np.ndarray, phasors: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """Give the (B, M) ``phasors`` their ``turn`` T times, and return that as (T, R) ``shapes``.

    Returns:
        How much of each shape each sinusoid has, (B, R, M); or if R is 0, its T values.
    """
    paths = np.empty((len(turn), len(shapes), _SINUSOIDS), complex)
    _turn(turn, phasors, paths)
    return (shapes.T @ paths.view(float)).view(complex) if shapes.size else paths


@kernel
def _turn(turn: np.ndarray, phasors: np.ndarray, paths: np.ndarray) -> None:
    """Move the (B, M) ``phasors`` through T slots, and note each in the (B, T, M) ``paths``."""
    for e in range(len(paths)):
        for t in range(paths.shape[1]):
            for m in range(paths.shape[2]):
                phasors[e, m] = paths[e, t, m] = phasors[e, m] * turn[e, m]


@functools.lru_cache(maxsize=64)
def _slow_shapes(doppler: float, slots: int) -> np.ndarray:
    """Return a few orthonormal columns over ``slots``, whose mixes give every sinusoid to 1e-10.

    Summing the sinusoids once for each column is less work than once for each slot. The sinusoids
    turn by at most ``doppler`` radians a slot; if that is too fast to gain from, return none.
    """
    if slots > _LONGEST_SHAPE:
        return np.empty((slots, 0))
    phases = np.outer(np.arange(slots), np.linspace(-doppler, doppler, 4 * slots))
    shapes, strengths, _ = np.linalg.svd(np.cos(phases) + np.sin(phases), full_matrices=False)
    count = np.count_nonzero(strengths > 1e-11 * strengths[0])
    count += count % 2
    return shapes[:, : count * (2 * count < min(slots, 2 * _SINUSOIDS))].copy()
