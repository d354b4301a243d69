"""The network that shares its weights among all links."""

# ruff: noqa: E402

import gymnasium as gym
import numpy as np
import pytest

from ofdma_agents import BeliefStatistics
from ofdma_gym import ENV_ID, Scenario
from tests.helpers import TINY

sb3 = pytest.importorskip("stable_baselines3")
import torch
from stable_baselines3.common.vec_env import VecFrameStack

from ofdma_agents.learning import LinkPolicy, OfdmaVecEnv


@pytest.mark.parametrize("wrap", [lambda env: env, BeliefStatistics])
def test_link_policy_is_equivariant_and_fits_any_size(wrap):
    def policy(**sizes):
        env = wrap(gym.make(ENV_ID, **sizes))
        kwargs = LinkPolicy.kwargs(env.unwrapped.scenario)
        return sb3.PPO(LinkPolicy, env, policy_kwargs=kwargs, seed=0).policy

    small, big = policy(**TINY), policy(n_users=5, n_subchannels=7)
    for weights in small.parameters():
        torch.nn.init.normal_(weights, std=0.2)
    big.load_state_dict(small.state_dict())
    seen = np.random.default_rng(0).normal(size=big.observation_space.shape).reshape(7, -1)
    users, subchannels = [3, 0, 4, 1, 2], [6, 2, 0, 1, 5, 3, 4]
    columns = [*users, 5, 6]
    moved = seen[:, columns] if seen.shape[1] == 7 else seen.reshape(7, 5, -1)[:, users]
    before, after = (
        big.predict(x.ravel(), deterministic=True)[0] for x in (seen, moved[subchannels])
    )
    assert after.reshape(7, 7) == pytest.approx(
        before.reshape(7, 7)[subchannels][:, columns], abs=1e-5
    )


def test_link_policy_refuses_frames_that_it_would_misread():
    with pytest.raises(ValueError, match="not VecFrameStack"):
        sb3.PPO(
            LinkPolicy,
            VecFrameStack(OfdmaVecEnv(1), 8),
            policy_kwargs=LinkPolicy.kwargs(Scenario()),
        )
