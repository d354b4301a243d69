"""The statistics and action wrappers, on single and batched envs."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FrameStackObservation

from ofdma_agents import AckStatistics, BeliefStatistics, UserScores
from ofdma_gym import ENV_ID, Allocation, Feedback, GenieObservation
from tests.helpers import TINY, assert_same_vector_envs, correlation, play, random_actions

STACKS = [[AckStatistics], [BeliefStatistics], [UserScores, AckStatistics], [GenieObservation]]


def wrapped(env, stack):
    for wrap in stack:
        env = wrap(env)
    return env


@pytest.mark.parametrize("stack", STACKS)
def test_a_batched_wrapper_equals_the_single_one_across_autoresets(stack):
    settings = {**TINY, "delay": 2, "max_episode_steps": 9}
    native = wrapped(gym.make_vec(ENV_ID, 3, **settings), stack)
    assert_same_vector_envs(native, gym.make_vec(ENV_ID, 3, "sync", wrappers=stack, **settings), 25)


@pytest.mark.parametrize("stack", STACKS)
def test_frame_stacking_copying_and_rebuilding_from_the_spec(stack):
    env = FrameStackObservation(wrapped(gym.make(ENV_ID, **TINY), stack), 3)
    rebuilt, actions = gym.make(env.spec), random_actions(env, 6)
    assert env.reset(seed=0)[0] in env.observation_space
    rebuilt.reset(seed=0)
    twin, expected = copy.deepcopy(env), play(env, actions)
    assert np.array_equal(expected, play(twin, actions))
    assert np.array_equal(expected, play(rebuilt, actions))


@pytest.mark.parametrize(("wrap", "feature"), [(AckStatistics, 2), (BeliefStatistics, 1)])
def test_statistics_track_the_true_gains(wrap, feature):
    env, rng = wrap(gym.make_vec(ENV_ID, 8, n_users=2)), np.random.default_rng(0)
    env.reset(seed=0)
    for _ in range(40):
        plan = Allocation(*rng.integers([[[2]], [[4]]], size=(2, 8, 32)), np.full((8, 32), 10.0))
        features = env.step(plan.to_action(env.unwrapped.scenario))[0].reshape(8, 32, 2, -1)
    truth = np.log1p(10 * env.unwrapped.simulator.channel.gains(0))
    assert correlation(features[..., feature], truth) > 0.9


def test_user_scores_choose_the_users_and_spend_the_budget():
    env = UserScores(gym.make(ENV_ID, **TINY))
    env.reset(seed=0)
    observation, *_, info = env.step(np.eye(3)[[2, 0, 1, 1]].ravel())
    heard = Feedback.from_observation(observation, env.unwrapped.scenario)
    assert heard.user.tolist() == [2, 0, 1, 1]
    assert info["power"] == pytest.approx(40)
    with pytest.raises(ValueError, match="NaN"):
        env.step(np.full(12, np.nan))


def test_wrappers_in_the_wrong_place_say_so():
    with pytest.raises(ValueError, match="before any wrapper"):
        UserScores(AckStatistics(gym.make(ENV_ID))).reset()
    with pytest.raises(ValueError, match="not an OFDMA-AckNak env"):
        AckStatistics(gym.make("CartPole-v1"))
