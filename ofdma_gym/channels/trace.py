"""Replaying measured or ray-traced gains, from a seeded offset."""

import numpy as np

from ..files.traces import Trace, as_power
from .empirical import SAMPLE_SLOTS, Empirical


class Replay(Empirical):
    """Plays recorded gains back. An episode is a run of consecutive slots of the trace.

    An episode's state is the index of its next slot.

    Args:
        trace: The recording, of the shape (slots, K, N).
        normalize: Whether to scale all gains by one factor, so that their mean is 1.
        delay: The feedback delay in slots. That many are read before the first that is sent.
    """

    def __init__(self, trace: Trace, normalize: bool, delay: int) -> None:
        super().__init__(*trace.values.shape[1:])
        self._trace = trace
        self._delay = delay
        self._scale = 1 / trace.user_means.mean() if normalize else 1.0

    @property
    def state_values(self) -> int:
        return 1

    def plan(self, slots: int) -> None:
        length = len(self._trace.values)
        if length < slots:
            whole = self._trace.slots is None
            where, fix = ("", "longer trace") if whole else (" in trace_range", "wider range")
            raise ValueError(
                f"{self._trace.path} has {length:,} slots{where}, shorter than an episode of "
                f"{slots:,}; "
                f"use a {fix}, or lower max_episode_steps (slots in an evaluation). "
                "If its time axis was mistaken, set trace_axes"
            )
        self.last_slot = slots

    def start(self, rng: np.random.Generator) -> int:
        latest = len(self._trace.values) - int(self.last_slot)
        return int(rng.integers(min(self._delay, latest), latest + 1)) - self._delay

    def advance(self, state: int, rng: np.random.Generator, slots: np.ndarray) -> int:
        slots[:] = self._read(state + np.arange(len(slots)))
        return state + len(slots)

    def sample(self, runs: int) -> np.ndarray:
        window = min(SAMPLE_SLOTS, len(self._trace.values))
        starts = np.linspace(0, len(self._trace.values) - window, runs).astype(int)
        return self._read(starts[:, None] + np.arange(window))

    def mean_gains(self) -> np.ndarray:
        return np.maximum(self._scale * self._trace.user_means, 1e-30)

    def _read(self, slots: np.ndarray) -> np.ndarray:
        """Slots outside the trace, which are looked at but never sent, repeat its ends."""
        values = self._trace.values
        return self._scale * as_power(values[slots.clip(0, len(values) - 1)])
