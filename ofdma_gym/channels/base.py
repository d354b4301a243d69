"""What the simulator and the model-based policies ask of a fading process."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np


class Fading(ABC):
    """A scenario's fading process. It holds no episode state, so a whole batch shares one.

    A slot is a (K, ``width``) array: each user's L complex taps h as (real, imaginary) pairs,
    with gains |``basis`` · h|²; or, where ``basis`` is None, the user's N gains themselves.
    """

    basis: np.ndarray | None = None

    def __init__(self, n_users: int, n_subchannels: int) -> None:
        self.n_users, self.n_subchannels = n_users, n_subchannels

    @property
    def width(self) -> int:
        """The numbers that describe one user in one slot."""
        return self.n_subchannels if self.basis is None else 2 * self.basis.shape[1]

    @abstractmethod
    def start(self, rng: np.random.Generator) -> Any:
        """Return the state of a new episode, drawn from the stationary distribution."""

    @abstractmethod
    def advance(self, state: Any, rng: np.random.Generator, slots: np.ndarray) -> Any:
        """Fill ``slots``, a (T, K, width) array, with the next T slots; return the new state."""

    @abstractmethod
    def correlation(self, lag: int) -> float:
        """Return the correlation between a complex response and itself ``lag`` slots later."""

    def model_basis(self) -> np.ndarray:
        """Return an (N, L) matrix B with rows of unit norm: B·Bᴴ is the frequency correlation."""
        assert self.basis is not None
        return self.basis

    def mean_gains(self) -> np.ndarray:
        """Return each user's mean gain."""
        return np.ones(self.n_users)
