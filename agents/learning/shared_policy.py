"""One network that serves every user, or every cell, each in a row of its own."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ofdma_gym.core.scenario import BaseScenario

from ..core.policy import Generators, Policy, PolicyState, RefusedError

#: Stable-Baselines3's ``predict``: from rows, a state and which rows begin, to actions and a state.
Predict = Callable[[np.ndarray, Any, np.ndarray], tuple[np.ndarray, Any]]


class SharedNetwork(PolicyState):
    """Asks ``predict`` for the actions of all rows at once, and keeps its state.

    Args:
        predict: The network; or an object whose ``start(rngs)`` returns one that draws from those.
        scenario: The cell or the network of cells.
        rngs: A generator for each cell of each episode.
    """

    def __init__(self, predict: Predict, scenario: BaseScenario, rngs: Generators) -> None:
        super().__init__(scenario, rngs)
        self._predict = predict.start(rngs) if hasattr(predict, "start") else predict
        self._state = None
        self._begun = np.zeros(len(rngs), bool)

    def restart(self, row: int) -> None:
        self._begun[row] = True

    def ask(self, rows: np.ndarray) -> np.ndarray:
        """Return the network's actions for ``rows``, of which each cell has equally many."""
        starts = self._begun.repeat(len(rows) // len(self._begun))
        self._begun[:] = False
        actions, self._state = self._predict(rows, self._state, starts)
        return actions


class _Cells(SharedNetwork):
    act = actions = SharedNetwork.ask  # type: ignore[assignment]


def cells_policy(space: Any, name: str, predict: Predict, scenario: BaseScenario) -> Policy:
    """Return the policy ``name`` of ``scenario``, whose cells see ``space`` and ``predict``."""
    if not space.fits(scenario):
        raise RefusedError(
            "the model was made for cells with other observations than this scenario's; name one "
            "with the users, the groups and the CQI reports that it was trained on"
        )
    policy = Policy(name, scenario, partial(_Cells, predict, scenario))
    policy.trained_on = space.trained_on
    policy.notes = ("It ran once in each cell, with no wrapper of the PettingZoo env.",)
    return policy
