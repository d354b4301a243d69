"""Playing whole episodes for a learner, with no env in between."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ofdma_gym.nr.scenario import EPISODE_SLOTS, NrScenario
from ofdma_gym.tasks import task_of

from ...core.policy import Generators, PolicyState
from ..scoring import NrMeter

State = TypeVar("State", bound=PolicyState)


def play(
    start: Callable[[Generators], State],
    scenario: NrScenario,
    rngs: Generators,
    copies: int = 1,
    note: Callable[[State], None] | None = None,
    measure: str = "score",
) -> np.ndarray:
    """Return the scores of some episodes.

    Args:
        start: Makes the policy's state, from a generator for each cell of each copy.
        scenario: The cell.
        rngs: A generator for each episode.
        copies: How often each episode is played side by side, on the same channel and arrivals.
        note: Is shown the policy's state in every slot.
        measure: Which of the meter's measures to return.
    """
    simulator = task_of(scenario).simulator_type(scenario, len(rngs), EPISODE_SLOTS, copies)
    state = start([rng for rng in rngs for _ in range(copies * scenario.n_cells)])
    observations = simulator.reset(rngs).observation
    for row in range(len(state.rngs)):
        state.restart(row)
    meter = NrMeter(simulator, None, "")
    for _ in range(EPISODE_SLOTS):
        actions = state.act(observations.reshape(len(state.rngs), -1)).to_action(scenario)
        if note:
            note(state)
        observations = simulator.step(actions, actions.shape).observation
    return meter.scores()[measure]
