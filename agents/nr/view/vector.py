"""The view as a Gymnasium vector env. Its other interfaces are built on this one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv

from ofdma_gym.core.rows import RowSpace
from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.scenarios import ScenarioLike

from ...learning.rows import RowView
from ...support.user_imports import imported
from ..parts.choice import LinkLike, RuleLike
from .bare import BareUsers
from .bidding import Bidding
from .rewards import BitsLessPrice, PacketsSaved, Rewards
from .space import UserSpace


class UserView(RowView):
    """Shows each user of each NR cell as an env of its own, so that one small policy serves all.

    With ``link=None`` this is the bare view. A user sees only its own feedback, and chooses a bid,
    an offset to that bid for each group, an MCS and a power. It is paid when its answer arrives.

    Otherwise a user sees 13 numbers from a link estimator, or 22 with packets, and adjusts a rule
    by six. At zero the view plays as that rule does with ``power=full,slope=0``. With full buffers
    a block is then paid in the slot of sending, before its ACK could arrive, so a policy must not
    take the reward as an input. In an evaluation, that reward is ``acked_bits``.

    Row ``b·K + k`` is user k of cell b. All rows truncate together, and the next step resets them.
    ``info["acked_bits"]`` holds each user's bits that have just been acknowledged.

    Args:
        envs: The native vector env of ``gym.make_vec("OFDMA-NR-v0", n)``. No wrapper may have
            changed its observations or actions.
        link: The estimator behind the observations: any that ``nr_policy`` takes, but a genie.
            None gives the bare view.
        rule: The rule that the users adjust, likewise. None is the leading one.

    Examples:
        >>> import gymnasium
        >>> view = UserView(gymnasium.make_vec("OFDMA-NR-v0", 2))
        >>> view.reset(seed=0)[0].shape, view.action_space.shape
        ((16, 13), (16, 6))
    """

    _rewards: Rewards | None = None

    def __init__(
        self, envs: VectorEnv, link: LinkLike | None = "belief", rule: RuleLike | None = None
    ) -> None:
        scenario = getattr(getattr(envs, "unwrapped", None), "scenario", None)
        if not (isinstance(envs, VectorEnv) and isinstance(scenario, NrScenario)):
            raise ValueError(
                f"UserView takes the native vector env of the NR task, not {envs}; make it with "
                'gym.make_vec("OFDMA-NR-v0", n). To score a model, give the model to evaluate'
            )
        plain = envs.unwrapped
        if (envs.observation_space, envs.action_space) != (
            plain.observation_space,
            plain.action_space,
        ):
            raise ValueError(
                "UserView reads the env's own observations and writes its own actions; apply it "
                "first, as in OtherWrapper(UserView(envs))"
            )
        if link is not None:
            super().__init__(envs, UserSpace(scenario, imported(link), imported(rule)))
        elif rule is None:
            super().__init__(envs, RowSpace(BareUsers, scenario))
        else:
            raise ValueError("the bare view of link=None has no rule; leave out one of the two")

    @property
    def reward_delay(self) -> int:
        """The steps from an action to the reward for its answer; 0 is the action's own step."""
        return 0 if isinstance(self._rows, Bidding) else super().reward_delay

    def _begin(self) -> None:
        super()._begin()
        if not isinstance(self._rows, Bidding):
            return
        if withhold := getattr(self.unwrapped, "withhold_rewards", None):
            withhold()  # an evaluation hides what our rewards are worked out from
        else:
            kind = PacketsSaved if self._simulator.scenario.has_packets else BitsLessPrice
            self._rewards = kind(self._simulator, self._rows)

    def _observe_and_pay(
        self, observations: np.ndarray, info: dict[str, Any]
    ) -> tuple[np.ndarray, np.ndarray]:
        if not isinstance(self._rows, Bidding):
            return super()._observe_and_pay(observations, info)
        rewards = self._rewards.of_slot() if self._rewards else info["user_acked_bits"]
        return self._observe(observations), rewards.ravel()

    def _info(self, info: dict[str, Any]) -> dict[str, Any]:
        bits = info["user_acked_bits"].ravel()
        return {"acked_bits": bits, "_acked_bits": np.ones(len(bits), bool)}


def nr_by_default(scenario: ScenarioLike) -> ScenarioLike:
    """Read a ``scenario`` that is None, or a dict that names no task, as one of the NR task."""
    return {"task": "nr", **(scenario or {})} if isinstance(scenario, Mapping | None) else scenario
