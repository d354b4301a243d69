"""A channel of the user's own, as a fading process."""

from typing import Any

import numpy as np

from ..files.traces import as_power
from .empirical import SAMPLE_SLOTS, Empirical
from .interface import Channel


class Custom(Empirical):
    """Runs a channel of the user's own, and checks every slot that it returns."""

    def __init__(self, n_users: int, n_subchannels: int, channel: Channel) -> None:
        super().__init__(n_users, n_subchannels)
        self._channel = channel

    def start(self, rng: np.random.Generator) -> Any:
        return self._channel.reset(rng, self.n_subchannels, self.n_users)

    def advance(self, state: Any, rng: np.random.Generator, slots: np.ndarray) -> Any:
        name = type(self._channel).__name__
        shape = (self.n_subchannels, self.n_users)
        for slot in slots:
            answer = self._channel.step(state, rng)
            if not isinstance(answer, tuple) or len(answer) != 2 or np.shape(answer[1]) != shape:
                raise ValueError(f"channel {name} must return (state, gains of the shape {shape})")
            state = answer[0]
            slot[:] = as_power(np.asarray(answer[1])).T
        if not ((slots >= 0) & (slots < np.inf)).all():
            raise ValueError(f"channel {name} returned a gain that is negative, NaN or infinite")
        return state

    def sample(self, runs: int) -> np.ndarray:
        rng = np.random.default_rng(0)
        gains = np.empty((runs, SAMPLE_SLOTS, self.n_users, self.n_subchannels))
        for run in gains:
            self.advance(self.start(rng), rng, run)
        return gains
