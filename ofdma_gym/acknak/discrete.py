"""The paper's action as discrete choices: a user, an MCS and perhaps a power per subchannel."""

import numpy as np

from ..core.actions import IDLE, Choices
from .allocation import Allocation


class SubchannelChoices(Choices):
    """Each subchannel in turn chooses a user, where K means idle, an MCS, and any power level.

    The subchannels in use share the whole budget, in proportion to their level plus one.
    """

    @property
    def sizes(self) -> list[int]:
        cell = self.scenario
        return [cell.n_users + 1, cell.n_mcs, *self._power_sizes] * cell.n_subchannels

    def to_actions(self, chosen: np.ndarray) -> np.ndarray:
        cell = self.scenario
        rows = chosen.reshape(len(chosen), cell.n_subchannels, -1)
        used = rows[..., 0] < cell.n_users
        shares = used * (rows[..., 2] + 1 if self._power_sizes else 1)
        power = cell.power_budget * shares / np.maximum(shares.sum(axis=1, keepdims=True), 1)
        return Allocation(np.where(used, rows[..., 0], IDLE), rows[..., 1], power).to_action(cell)

    def masks(self, observations: np.ndarray) -> np.ndarray:
        cell = self.scenario
        masks = np.ones(
            (len(observations), cell.n_subchannels, sum(self.sizes) // cell.n_subchannels), bool
        )
        masks[..., : cell.n_users] = cell.weights > 0
        return masks.reshape(len(masks), -1)
