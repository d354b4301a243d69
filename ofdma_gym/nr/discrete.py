"""The NR action as discrete choices: a user per group, and an MCS and perhaps a power per user."""

import numpy as np

from ..core.actions import IDLE, Choices
from .allocation import MAX_POWER, NrAllocation
from .feedback import NrFeedback


class GroupChoices(Choices):
    """The G groups' users, where K means idle; then the K users' MCS; then any power levels.

    The levels are evenly spaced in dB over the env's range. Without them the power is nominal.
    """

    @property
    def sizes(self) -> list[int]:
        cell = self.scenario
        k = cell.n_users
        return [k + 1] * cell.n_groups + [cell.n_mcs] * k + self._power_sizes * k

    def to_actions(self, chosen: np.ndarray) -> np.ndarray:
        cell = self.scenario
        user, mcs, level = np.split(chosen, [cell.n_groups, cell.n_groups + cell.n_users], axis=1)
        power = np.ones(mcs.shape)
        if self.power_levels > 1:
            power = MAX_POWER ** (2 * level / (self.power_levels - 1) - 1)
        return NrAllocation(np.where(user < cell.n_users, user, IDLE), mcs, power).to_action(cell)

    def masks(self, observations: np.ndarray) -> np.ndarray:
        heard = NrFeedback.from_observation(observations, self.scenario)
        ready = ~heard.resent & (heard.queued > 0) & (heard.symbols > 0)
        free = ~(heard.groups & heard.resent[..., None]).any(axis=1)
        idle = np.ones((*free.shape, 1), bool)
        parts = [np.concatenate([free[..., None] & ready[:, None], idle], axis=2)]
        for size in [self.scenario.n_mcs, *self._power_sizes]:
            # A user that sends nothing keeps one option.
            parts.append(ready[..., None] | (np.arange(size) == 0))
        return np.concatenate([part.reshape(len(part), -1) for part in parts], axis=1)
