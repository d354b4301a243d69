"""The wrappers that leave an agent half of the NR task."""

import gymnasium as gym
import numpy as np
import pytest

from ofdma_agents import LinkAdaptation, Scheduling, make_policy
from ofdma_gym import (
    ENV_ID,
    NR_ENV_ID,
    NrFeedback,
)
from tests.helpers import assert_same_vector_envs


@pytest.mark.parametrize("wrap", [LinkAdaptation, Scheduling])
def test_a_batched_wrapper_equals_the_single_one(wrap):
    fields = {"traffic": "ftp", "n_users": 3, "max_episode_steps": 20}
    native = wrap(gym.make_vec(NR_ENV_ID, 3, **fields))
    assert_same_vector_envs(
        native, gym.make_vec(NR_ENV_ID, 3, "sync", wrappers=[wrap], **fields), 45
    )
    with pytest.raises(ValueError, match="wrap OFDMA-NR-v0"):
        wrap(gym.make(ENV_ID))


@pytest.mark.parametrize("half", ["mcs", "groups"])
def test_a_policys_own_half_through_a_wrapper_gives_that_policy(half):
    policy, plain = make_policy("pf", "nr-xr"), gym.make(NR_ENV_ID, scenario="nr-xr")
    inner = gym.make(NR_ENV_ID, scenario="nr-xr")
    env = LinkAdaptation(inner, "pf", link="olla") if half == "mcs" else Scheduling(inner)
    observation, acks = env.reset(seed=0)[0], 0
    plain.reset(seed=0)
    for _ in range(80):
        rows = policy.predict(observation)[0].reshape(8, 15)
        observation = env.step(rows[:, 13] if half == "mcs" else rows[:, :13].ravel())[0]
        assert np.array_equal(observation, plain.step(rows.ravel())[0])
        acks += (NrFeedback.from_observation(observation, policy.scenario).ack > 0).sum()
    assert acks > 20
