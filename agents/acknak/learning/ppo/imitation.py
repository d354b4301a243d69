"""A warm start by DAgger: the student acts, and learns what ``optimistic`` would have done.

The teacher reads the same ACKs and NAKs as the student, never the channel.
"""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.utils import update_learning_rate

from ofdma_gym.acknak.scenario import EPISODE_SLOTS
from ofdma_gym.wrappers.batched import TransformWrapper

from ....learning.sb3.vec_env import OfdmaVecEnv
from ....learning.torch_tools import descend
from ...policies.optimistic import Optimistic
from ...wrappers import Remembering

_MINIBATCHES = 100


class _Advice(Remembering):
    memory_type = Optimistic

    def observe(self, observations: np.ndarray) -> np.ndarray:
        plan = self.memory.act(observations)
        self.rows = plan.to_action(self.scenario).reshape(*plan.user.shape, -1)
        # Put an equal share in the middle of the box, whatever the other subchannels got.
        equal = self.scenario.power_budget / self.scenario.n_subchannels
        self.rows[..., -1] = np.minimum(plan.power / equal - 1, 1)
        return observations


class Teacher(TransformWrapper):
    """Keeps the action that ``optimistic`` would take next, for `imitate`, and changes nothing.

    The env that it wraps must still give its own observations.
    """

    transform_type = _Advice


def imitate(policy: ActorCriticPolicy, env: OfdmaVecEnv, learning_rate: float, obey: bool) -> None:
    """Play one episode in each env, then fit the student ``policy`` to the teacher's actions.

    `Teacher` must be the innermost wrapper of ``env``. With ``obey`` the teacher's actions are
    played, rather than the student's.
    """
    teacher: Any = env.env
    while not isinstance(teacher.transform, _Advice):
        teacher = teacher.env
    columns = env.env.single_action_space.shape[0] // env.scenario.n_subchannels
    seen = []
    advised = []
    observations = env.reset()
    for _ in range(EPISODE_SLOTS):
        seen.append(observations)
        advised.append(teacher.transform.rows[..., :columns].reshape(env.num_envs, -1))
        actions = advised[-1] if obey else policy.predict(observations, deterministic=True)[0]
        observations = env.step(actions)[0]  # type: ignore[assignment]
    inputs, targets = (torch.as_tensor(np.concatenate(part)) for part in (seen, advised))
    update_learning_rate(policy.optimizer, learning_rate)
    for batch in torch.randperm(len(inputs)).chunk(_MINIBATCHES):
        log_likelihood = policy.evaluate_actions(inputs[batch], targets[batch])[1]
        descend(policy.optimizer, -log_likelihood.mean(), max_norm=1.0)
