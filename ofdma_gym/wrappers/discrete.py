"""Discrete actions with masks, for any task."""

import math
from collections.abc import Callable

import numpy as np
from gymnasium import spaces

from ..acknak.discrete import SubchannelChoices
from ..core.actions import Choices
from ..core.simulator import BaseSimulator
from ..nr.discrete import GroupChoices
from ..support import checks
from .batched import SingleOrVectorEnv, Transform, TransformWrapper

MAX_FLAT = 2**16
#: The choices of one cell, by the task.
_CHOICES: dict[str, type[Choices]] = {
    "acknak": SubchannelChoices,
    "nr": GroupChoices,
    "network": GroupChoices,
}


class _Discrete(Transform):
    def __init__(self, simulator: BaseSimulator, power_levels: int, flat: bool) -> None:
        super().__init__(simulator)
        levels = checks.integer("power_levels", power_levels, 1, 64)
        self._choices = _CHOICES[self.scenario.task](self.scenario, levels)
        self._sizes = self._choices.sizes * self.scenario.n_cells
        self._all: np.ndarray | None = None  # with flat, the choices that each index stands for
        self._limits = np.array(self._sizes)
        self.action_space = spaces.MultiDiscrete(self._sizes)
        if checks.boolean("flat", flat):
            if math.prod(self._sizes) > MAX_FLAT:
                raise ValueError(
                    f"flat=True would make more than {MAX_FLAT:,} actions; use a smaller cell or "
                    "MCS table, or leave flat out"
                )
            self._all = np.argwhere(np.ones(self._sizes, bool))
            self._limits = np.array(len(self._all))
            self.action_space = spaces.Discrete(len(self._all))

    def act(self, actions: np.ndarray) -> np.ndarray:
        limits = self._limits
        if actions.shape != (self.simulator.n_envs, *limits.shape):
            raise ValueError(
                f"each action must have the shape {limits.shape}, not {actions.shape[1:]}"
            )
        if (
            actions.dtype.kind not in "iuf"
            or not ((actions >= 0) & (actions < limits) & (actions == np.floor(actions))).all()
        ):
            raise ValueError(
                f"the action must hold whole numbers from 0 to below {checks.show(limits)}, not "
                f"{checks.show(actions)}"
            )
        chosen = actions.astype(np.int64)
        if self._all is not None:
            chosen = self._all[chosen]
        return self._by_cell(self._choices.to_actions, chosen)

    def action_masks(self) -> np.ndarray:
        self.simulator.require_reset()
        masks = self._by_cell(self._choices.masks, self.simulator.observation)
        if self._all is None:
            return masks
        return np.asarray(masks[:, self._all + np.cumsum(self._sizes) - self._sizes].all(axis=2))

    def _by_cell(self, convert: Callable[..., np.ndarray], rows: np.ndarray) -> np.ndarray:
        """Apply ``convert`` to each cell's part of the episodes' ``rows``, and join the results."""
        cells = rows.reshape(len(rows) * self.scenario.n_cells, -1)
        return convert(cells).reshape(len(rows), -1)


class DiscreteActions(TransformWrapper):
    """Act with discrete choices, as ``MaskablePPO`` and value-based methods need.

    The action space is ``MultiDiscrete``, and a user index of K means idle.

    | Task  | Choices, in order                                                          |
    |-------|----------------------------------------------------------------------------|
    | paper | for each subchannel: its user, its MCS, and its power level if there are any |
    | NR    | each group's user; then each user's MCS; then each user's power level, if any |

    Args:
        env: A single env or the native vector env, of any task. A network has the NR task's
            choices, cell after cell.
        power_levels: How many powers to choose among. With 1, the paper's subchannels in use share
            the budget equally, and NR's power is nominal. With more, those subchannels share it in
            proportion to their level plus one, and NR's levels run evenly from −6 to +6 dB.
        flat: Whether to number all combinations as one ``Discrete`` space, which DQN needs. The
            last choice counts fastest. There may be up to 65,536.

    Examples:
        >>> import gymnasium
        >>> env = DiscreteActions(gymnasium.make("OFDMA-AckNak-v0", scenario="small"))
        >>> env.action_space.nvec.tolist()
        [3, 15, 3, 15]
    """

    transform_type = _Discrete

    def __init__(self, env: SingleOrVectorEnv, power_levels: int = 1, flat: bool = False) -> None:
        super().__init__(env, power_levels=power_levels, flat=flat)

    def action_masks(self) -> np.ndarray:
        """Return which options are of any use in the coming slot, choice after choice.

        On the paper's task those are all but the users of weight 0. On NR they leave out the users
        with no data or a retransmission, and the groups that a retransmission holds. An action
        that ignores the masks is still feasible.
        """
        return self.transform.action_masks()[0]
