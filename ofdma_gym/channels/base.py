"""What the simulator and the model-based policies ask of a fading process."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

# A particle filter cannot follow many more taps than this.
_KEPT_POWER = 0.99
_MAX_TAPS = 8


class Fading(ABC):
    """How the gains of a scenario's links change from slot to slot.

    It holds no episode state, so a whole batch shares one. A slot is a (K, ``width``) array: each
    user's L complex taps h as (real, imaginary) pairs, with gains |``basis`` · h|²; or, where
    ``basis`` is None, the user's N gains themselves.

    Args:
        n_users: The number K of users.
        n_subchannels: The number N of subchannels.

    Attributes:
        basis: The complex (N, L) matrix that turns taps into subchannel responses, or None.
        last_slot: How many slots an episode can have.
    """

    basis: np.ndarray | None = None
    #: How many slots an episode can have.
    last_slot: float = math.inf
    #: Whether several threads may draw at once, each for episodes of its own.
    thread_safe = False
    #: The fewest slots that are worth drawing at once, however many links there are.
    least_block = 1

    def __init__(self, n_users: int, n_subchannels: int) -> None:
        self.n_users = n_users
        self.n_subchannels = n_subchannels

    @property
    def width(self) -> int:
        """The numbers that describe one user in one slot."""
        return self.n_subchannels if self.basis is None else 2 * self.basis.shape[1]

    @property
    def state_values(self) -> int:
        """The memory that one episode's state takes, as a count of float64 numbers."""
        return self.n_users * self.width

    @abstractmethod
    def start(self, rng: np.random.Generator) -> Any:
        """Return the state of a new episode, drawn by ``rng`` from the stationary distribution."""

    @abstractmethod
    def advance(self, state: Any, rng: np.random.Generator, slots: np.ndarray) -> Any:
        """Draw the next T slots of one episode.

        Args:
            state: What ``start`` or the previous call returned. It may be changed in place.
            rng: The episode's random generator.
            slots: The (T, K, width) array to fill.

        Returns:
            The state after those slots.
        """

    def start_all(self, rngs: Sequence[np.random.Generator]) -> Any:
        """Return the states of a batch of episodes, as ``start`` draws them from ``rngs``."""
        return [self.start(rng) for rng in rngs]

    def advance_all(
        self, states: Any, rngs: Sequence[np.random.Generator], slots: np.ndarray, first: int
    ) -> None:
        """Do as ``advance`` does for a batch of episodes.

        Args:
            states: What ``start_all`` returned, which is updated in place.
            rngs: The B episodes' random generators.
            slots: A contiguous (B, T, K, width) array.
            first: The first of the T slots to fill. Those before it are kept.
        """
        for i, rng in enumerate(rngs):
            states[i] = self.advance(states[i], rng, slots[i, first:])

    @abstractmethod
    def correlation(self, lag: int) -> float:
        """Return the correlation between a complex response and itself ``lag`` slots later."""

    @abstractmethod
    def model_basis(self) -> np.ndarray:
        """Return an (N, L) matrix B with rows of unit norm: B·Bᴴ is the frequency correlation."""

    def model_rho(self) -> float:
        """Return the one-slot correlation of the Gauss-Markov process that best stands in.

        The two agree at the first power-of-two lag where the correlation is under 0.9. A match at
        one slot would be too sluggish, since smooth fading starts slowly and then speeds up.
        """
        lag = 1
        while lag < 4096 and self.correlation(lag) >= 0.9:
            lag *= 2
        return float(max(self.correlation(lag), 0.0) ** (1 / lag))

    def mean_gains(self) -> np.ndarray:
        """Return each user's mean linear gain, of the shape (K,)."""
        return np.ones(self.n_users)

    def plan(self, slots: int) -> None:  # noqa: B027
        """Take note that episodes last ``slots`` slots. Only a finite process cares."""


class BatchFading(Fading):
    """Fading of taps that is written for a batch. One episode is a batch of one."""

    basis: np.ndarray
    thread_safe = True

    def start(self, rng: np.random.Generator) -> Any:
        return self.start_all([rng])

    def advance(self, state: Any, rng: np.random.Generator, slots: np.ndarray) -> Any:
        self.advance_all(state, [rng], slots[None], 0)
        return state


class Flat(Fading):
    """The channel ``"awgn"``: every gain is 1, for levels that already hold their fading."""

    basis: np.ndarray

    def __init__(self, n_users: int, n_subchannels: int) -> None:
        super().__init__(n_users, n_subchannels)
        self.basis = np.ones((n_subchannels, 1), complex)

    def start(self, rng: np.random.Generator) -> None:
        return None

    def advance(self, state: None, rng: np.random.Generator, slots: np.ndarray) -> None:
        slots[:] = 1.0, 0.0

    def correlation(self, lag: int) -> float:
        return 1.0

    def model_basis(self) -> np.ndarray:
        return self.basis


def principal_basis(vectors: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """Reduce a frequency correlation to the few taps that a particle filter can follow.

    It keeps the strongest eigenvectors: enough for 99% of the power, but no more than eight.

    Args:
        vectors: The correlation's eigenvectors, as R columns of length N, the strongest first.
        powers: Their (R,) eigenvalues.

    Returns:
        A complex (N, L) matrix with rows of unit norm, as ``Fading.model_basis`` needs.
    """
    count = min(int(np.searchsorted(powers.cumsum(), _KEPT_POWER * powers.sum())) + 1, _MAX_TAPS)
    basis = vectors[:, :count] * np.sqrt(powers[:count])
    basis[:, 0] += 1e-9  # a subchannel that the kept vectors miss still gets its mean gain
    return np.ascontiguousarray(basis / np.linalg.norm(basis, axis=1, keepdims=True), complex)
