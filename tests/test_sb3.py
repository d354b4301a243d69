"""Stable-Baselines3 works on the env and on our policies as it is."""

import warnings

import gymnasium as gym
import pytest

from ofdma_agents import evaluate, make_policy
from ofdma_gym import ENV_ID, GenieObservation

sb3 = pytest.importorskip("stable_baselines3")
from stable_baselines3.common.env_checker import check_env  # noqa: E402
from stable_baselines3.common.env_util import make_vec_env  # noqa: E402
from stable_baselines3.common.evaluation import evaluate_policy  # noqa: E402


@pytest.mark.parametrize("wrap", [lambda env: env, GenieObservation])
def test_sb3s_checker_passes_without_a_warning(wrap):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(wrap(gym.make(ENV_ID)))


def test_evaluate_policy_ranks_the_papers_four():
    returns = []
    for name in ("fp-rus", "greedy", "cgg", "ncgg"):
        policy = make_policy(name, seed=0)
        genie = {"wrapper_class": GenieObservation, "wrapper_kwargs": {"causal": name == "cgg"}}
        env = make_vec_env(ENV_ID, 3, seed=0, **(genie if policy.genie else {}))
        returns.append(evaluate_policy(policy, env, n_eval_episodes=6)[0])
    assert returns == sorted(returns)


def test_plain_ppo_learns_and_is_evaluated():
    model = sb3.PPO("MlpPolicy", gym.make(ENV_ID), n_steps=64, n_epochs=1, seed=0).learn(64)
    assert evaluate(model, episodes=2, slots=10, burn_in=0)["PPO"].goodput > 0
