"""A tapped delay line with Jakes' Doppler spectrum.

Each tap is a sum of sinusoids, h(t) = Σ c_m·exp(2πj·f_D·cos(θ_m)·t), with independent complex
Gaussian c_m and evenly spaced arrival angles θ_m that each episode rotates at random. So gains
are exactly Rayleigh, and over episodes the time correlation is exactly J0(2π·f_D·t).
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import j0

from ..support.jit import kernel
from ..support.streams import fill_rows
from .base import BatchFading, principal_basis
from .profiles import Profile

SINUSOIDS = 31  # odd, so that no two angles share a Doppler shift
_AT_ONCE = 16

# The sinusoids' amplitudes for every tap, their turn per slot, and their phasors now.
State = tuple[np.ndarray, np.ndarray, np.ndarray]


class Jakes(BatchFading):
    """The fading that moving users see on a 3GPP multipath profile.

    Args:
        n_users: The number K of users.
        n_subchannels: The number N of subchannels.
        profile: Each tap's delay and its power in dB.
        delay_turns: What converts the profile's delays to turns of phase per subchannel: their unit
            in seconds, times the subchannel spacing in Hz.
        doppler_turns: The largest Doppler shift in Hz, times the length of a slot in seconds.

    Attributes:
        doppler: The largest Doppler shift, in radians a slot.
    """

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
        self.doppler = 2 * np.pi * doppler_turns

    @property
    def state_values(self) -> int:
        return SINUSOIDS * (self.n_users * self.width + 4)

    def start_all(self, rngs: Sequence[np.random.Generator]) -> State:
        draws = np.empty((len(rngs), 1 + SINUSOIDS * self.n_users * self.width))
        fill_rows(rngs, draws, 0, uniforms=1)
        angles = 2 * np.pi * (np.arange(SINUSOIDS) + draws[:, :1]) / SINUSOIDS
        amplitudes = draws[:, 1:].reshape(len(rngs), SINUSOIDS, -1).view(complex)
        phasors = np.full(angles.shape, (2 * SINUSOIDS) ** -0.5, complex)
        return amplitudes, np.exp(1j * self.doppler * np.cos(angles)), phasors

    def advance_all(
        self, states: State, rngs: Sequence[np.random.Generator], slots: np.ndarray, first: int
    ) -> None:
        taps = slots.reshape(*slots.shape[:2], -1)[:, first:].view(complex)
        for rows in few_at_once(len(taps)):
            amplitudes, turn, phasors = (part[rows] for part in states)
            np.matmul(sinusoids(turn, phasors, taps.shape[1]), amplitudes, out=taps[rows])

    def correlation(self, lag: int) -> float:
        return float(j0(self.doppler * lag))

    def model_basis(self) -> np.ndarray:
        vectors, strengths, _ = np.linalg.svd(self.basis, full_matrices=False)
        return principal_basis(vectors, strengths**2)


def few_at_once(episodes: int) -> list[slice]:
    """Split that many ``episodes`` into slices of rows, so that temporary arrays stay small."""
    return [slice(start, start + _AT_ONCE) for start in range(0, episodes, _AT_ONCE)]


def sinusoids(turn: np.ndarray, phasors: np.ndarray, slots: int) -> np.ndarray:
    """Give the (B, M) ``phasors`` their ``turn`` in T ``slots``; return the (B, T, M) values."""
    paths = np.empty((len(turn), slots, SINUSOIDS), complex)
    _turn(turn, phasors, paths)
    return paths


@kernel
def _turn(turn: np.ndarray, phasors: np.ndarray, paths: np.ndarray) -> None:
    """Move the (B, M) ``phasors`` through T slots, and note each in the (B, T, M) ``paths``."""
    for e in range(len(paths)):
        for t in range(paths.shape[1]):
            for m in range(paths.shape[2]):
                phasors[e, m] = paths[e, t, m] = phasors[e, m] * turn[e, m]
