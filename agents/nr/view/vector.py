"""The view as a Gymnasium vector env. Its other interfaces are built on this one."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from ofdma_gym.core.actions import checked_actions
from ofdma_gym.core.base_env import checking
from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.scenarios import ScenarioLike
from ofdma_gym.wrappers.batched import simulator_of

from ...core.policy import Policy
from ...support.user_imports import imported
from ..parts.choice import LinkLike, RuleLike
from .bidding import ACTIONS
from .rewards import BitsLessPrice, PacketsSaved, Rewards
from .space import UsersFactory, UserSpace, action_space


class UserView(VectorWrapper):
    """Shows each user of each NR cell as an env of its own, so that one small policy serves all.

    A user sees 13 numbers of order one, or 22 with packets, whatever the cell's size. It answers
    with six in [−1, 1]: its bid, its bid for a first group, how many groups it asks for, how much
    it favours uncertain ones, its MCS margin and its power. The leading rule then shares out the
    groups, and at zero the view plays as that rule does with ``power=full,slope=0``.

    Row ``b·K + k`` is user k of cell b. All rows truncate together, and the next step resets them.
    ``info["acked_bits"]`` holds each user's bits that have just been acknowledged.

    With full buffers a block is paid in the slot of sending, before its ACK could arrive, so a
    policy must not take the reward as an input. In an evaluation, the reward is ``acked_bits``.

    Args:
        envs: The native vector env of ``gym.make_vec("OFDMA-NR-v0", n)``. No wrapper may have
            changed its observations or actions.
        link: The estimator behind the observations: any that ``nr_policy`` takes, but a genie.
        rule: The rule that the users adjust, likewise. None is the leading one.

    Examples:
        >>> import gymnasium
        >>> view = UserView(gymnasium.make_vec("OFDMA-NR-v0", 2))
        >>> view.reset(seed=0)[0].shape, view.action_space.shape
        ((16, 13), (16, 6))
    """

    single_observation_space: UserSpace
    _rewards: Rewards | None = None

    def __init__(
        self, envs: VectorEnv, link: LinkLike = "belief", rule: RuleLike | None = None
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
        super().__init__(envs)
        self._rows = envs.num_envs * scenario.n_cells * scenario.n_users
        self.single_observation_space = UserSpace(scenario, imported(link), imported(rule))
        self.single_action_space = action_space()
        self.observation_space = batch_space(self.single_observation_space, self._rows)
        self.action_space = batch_space(self.single_action_space, self._rows)

    @property
    def num_envs(self) -> int:  # type: ignore[override]
        """The number of users in all cells."""
        return self._rows

    @property
    def built_in(self) -> str:
        """The hand-built parts that do the rest of the users' work, for the notes on a score."""
        return self._bidding.built_in

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start every cell's next episode, with the ``seed`` and ``options`` that ``envs`` takes.

        Of a list with a seed for each row, the cells take the first ones.
        """
        seeds: Any = seed
        if isinstance(seed, Sequence) and len(seed) == self._rows:
            seeds = seed[: self.env.num_envs]
        space = self.single_observation_space
        with checking(self.env, lambda simulator: space.require_fit(simulator.scenario)):
            observations, info = self.env.reset(seed=seeds, options=options)
        self._begin()
        return self._observe(observations), _of_users(info)

    def step(
        self, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Send the slot that the users' ``actions`` lead to."""
        simulator_of(self.env).require_reset()
        slot = self._bidding.decide(checked_actions(actions, (self._rows, len(ACTIONS))))
        whole = slot.to_action(self._bidding.scenario).reshape(self.env.num_envs, -1)
        observations, _, terminated, truncated, info = self.env.step(whole)
        if simulator_of(self.env).slot == 0:
            self._begin()
            rewards = np.zeros(self._rows)
        elif self._rewards:
            rewards = self._rewards.of_slot().ravel()
        else:
            rewards = info["user_acked_bits"].ravel()
        ends = (np.repeat(end, self._rows // len(end)) for end in (terminated, truncated))
        return self._observe(observations), rewards, next(ends), next(ends), _of_users(info)

    def policy(self, act: Callable[[np.ndarray], np.ndarray]) -> Callable[[NrScenario], Policy]:
        """Return what ``evaluate`` scores, on cells of any size, for users who ``act`` so.

        A model of Stable-Baselines3 needs none of this: give it to ``evaluate`` as it is.

        Args:
            act: Maps an array with a row of observations for each user to their actions.
        """
        return UsersFactory(self.single_observation_space, act, self._scenario)

    @property
    def _scenario(self) -> NrScenario:
        return simulator_of(self.env).scenario

    def _begin(self) -> None:
        simulator = simulator_of(self.env)
        rngs = [rng for rng in simulator.side_streams() for _ in range(self._scenario.n_cells)]
        self._bidding = self.single_observation_space.bidding(simulator.scenario, rngs)
        for row in range(len(rngs)):
            self._bidding.restart(row)
        if withhold := getattr(self.unwrapped, "withhold_rewards", None):
            withhold()  # an evaluation hides what our rewards are worked out from
        else:
            kind = PacketsSaved if simulator.scenario.has_packets else BitsLessPrice
            self._rewards = kind(simulator, self._bidding)

    def _observe(self, observations: np.ndarray) -> np.ndarray:
        return self._bidding.observe(observations.reshape(len(self._bidding.rngs), -1))


def nr_by_default(scenario: ScenarioLike) -> ScenarioLike:
    """Read a ``scenario`` that is None, or a dict that names no task, as one of the NR task."""
    return {"task": "nr", **(scenario or {})} if isinstance(scenario, Mapping | None) else scenario


def _of_users(info: dict[str, Any]) -> dict[str, Any]:
    bits = info["user_acked_bits"].ravel()
    return {"acked_bits": bits, "_acked_bits": np.ones(len(bits), bool)}
