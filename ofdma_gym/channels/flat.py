"""No fading at all, for levels that already hold whatever fading there was."""

import numpy as np

from .base import Fading


class Flat(Fading):
    """The channel ``"awgn"``: every gain is 1. The arguments are those of ``Fading``."""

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
