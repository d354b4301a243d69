"""Stable-Baselines3 works on the env and on our policies as it is."""

# ruff: noqa: E402
import warnings

import gymnasium as gym
import numpy as np
import pytest

from ofdma_agents import AckStatistics, BeliefStatistics, UserScores, evaluate, make_policy
from ofdma_agents.episodes.protocol import Protocol
from ofdma_gym import ENV_ID, GenieObservation, Scenario, make_scenario
from tests.helpers import TINY, random_actions

sb3 = pytest.importorskip("stable_baselines3")
from sb3_contrib import RecurrentPPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from ofdma_agents.learning import LinkPolicy, OfdmaVecEnv


@pytest.mark.parametrize(
    "wrap", [lambda env: env, GenieObservation, AckStatistics, BeliefStatistics, UserScores]
)
def test_sb3s_checker_passes_without_a_warning(wrap):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(wrap(gym.make(ENV_ID)))


def test_threads_reach_the_simulator():
    assert OfdmaVecEnv(4, "nr-xr", threads=2).simulator.threads == 2


def test_evaluate_policy_ranks_the_papers_four():
    returns = []
    for name in ("fp-rus", "greedy", "cgg", "ncgg"):
        policy = make_policy(name, seed=0)
        genie = {"wrapper_class": GenieObservation, "wrapper_kwargs": {"causal": name == "cgg"}}
        env = make_vec_env(ENV_ID, 3, seed=0, **(genie if policy.genie else {}))
        returns.append(evaluate_policy(policy, env, n_eval_episodes=6)[0])
    assert returns == sorted(returns)


def test_plain_ppo_learns_and_is_evaluated():
    env = OfdmaVecEnv(16, **TINY)
    settings = {"n_steps": 25, "batch_size": 200, "gamma": 0.5, "learning_rate": 3e-3, "seed": 0}
    model = sb3.PPO("MlpPolicy", env, **settings)
    protocol = {"episodes": 10, "slots": 20, "burn_in": 0, "workers": 1}
    before = evaluate(model, **protocol)["PPO"].goodput
    after = evaluate(model.learn(8000), **protocol)["PPO"].goodput
    assert after > max(2 * before, 0.7 * evaluate("fp-rus", TINY, **protocol)["fp-rus"].goodput)


@pytest.mark.parametrize("wrappers", [[], [BeliefStatistics]])
def test_native_vec_env_equals_dummy_vec_env_through_truncations(wrappers):
    settings = {**TINY, "max_episode_steps": 5}
    ours = OfdmaVecEnv(3, wrappers=wrappers, **settings)
    theirs = make_vec_env(ENV_ID, 3, env_kwargs=settings, wrapper_class=next(iter(wrappers), None))
    ours.seed(4), theirs.seed(4)
    assert np.array_equal(ours.reset(), theirs.reset())
    for actions in random_actions(ours, 36).reshape(12, 3, -1):
        (*one, our_infos), (*other, their_infos) = ours.step(actions), theirs.step(actions)
        assert all(map(np.array_equal, one, other))
        for mine, dummy in zip(our_infos, their_infos, strict=True):
            assert mine.keys() == dummy.keys()
            assert mine["TimeLimit.truncated"] == dummy["TimeLimit.truncated"]
            assert np.array_equal(
                mine.get("terminal_observation"), dummy.get("terminal_observation")
            )


def test_native_vec_env_answers_and_changes_as_dummy_vec_env_does():
    settings = {**TINY, "max_episode_steps": 5}
    ours = OfdmaVecEnv(3, wrappers=[AckStatistics], **settings)
    theirs = make_vec_env(ENV_ID, 3, env_kwargs=settings, wrapper_class=AckStatistics)
    for env in (ours, theirs):
        env.seed(4), env.set_options({"snr_db": 30}), env.reset()
    for name in ("action_space", "observation_space", "scenario", "np_random_seed", "options"):
        assert ours.get_attr(name, [0, 2]) == theirs.get_attr(name, [0, 2]), name
    assert [spec.max_episode_steps for spec in ours.get_attr("spec")] == [5] * 3
    assert make_scenario(gym.make(ours.get_attr("spec")[0])) == Scenario(**TINY)
    assert [info.keys() for info in ours.reset_infos] == [i.keys() for i in theirs.reset_infos]
    assert not ours.has_attr("action_masks")
    for actions in random_actions(ours, 21).reshape(7, 3, -1):
        assert all(map(np.array_equal, ours.step(actions)[:3], theirs.step(actions)[:3]))
    assert make_scenario(ours) == make_scenario(theirs) == Scenario(**TINY, snr_db=30)
    ours.set_options([{"snr_db": level} for level in (1, 2, 3)])
    with pytest.raises(ValueError, match="different options"):
        ours.reset()


def gym_normalised():
    def wrap(env):
        stacked = gym.wrappers.FrameStackObservation(AckStatistics(env), 2)
        return gym.wrappers.NormalizeObservation(stacked)

    return make_vec_env(ENV_ID, 1, env_kwargs=TINY, wrapper_class=wrap)


@pytest.mark.parametrize(
    ("algorithm", "network", "make_env"),
    [
        (RecurrentPPO, "MlpLstmPolicy", lambda: VecNormalize(OfdmaVecEnv(1, **TINY))),
        (sb3.PPO, "MlpPolicy", lambda: VecNormalize(VecFrameStack(OfdmaVecEnv(1, **TINY), 3))),
        (sb3.PPO, "MlpPolicy", lambda: OfdmaVecEnv(1, None, [UserScores, AckStatistics], **TINY)),
        (sb3.PPO, LinkPolicy, gym_normalised),
    ],
)
def test_evaluate_equals_sb3s_own_loop_on_the_frozen_training_env(algorithm, network, make_env):
    env = make_env()
    kwargs = LinkPolicy.kwargs(Scenario(**TINY)) if network is LinkPolicy else {}
    model = algorithm(network, env, n_steps=64, n_epochs=2, policy_kwargs=kwargs, seed=0).learn(64)
    scores = evaluate({"it": model}, episodes=2, burn_in=0)["it"].episodes["goodput"]
    env.training = False
    for inner in getattr(env, "envs", []):
        inner.update_running_mean = False
    for episode, score in enumerate(scores):
        env.seed(Protocol().env_seed(episode))
        assert evaluate_policy(model, env, 1)[0] == pytest.approx(100 * score, rel=1e-5)


def test_a_model_that_sees_the_channel_is_called_a_genie():
    model = sb3.PPO("MlpPolicy", GenieObservation(gym.make(ENV_ID, **TINY)))
    assert list(evaluate(model, episodes=1, slots=2, burn_in=0)) == ["PPO (genie)"]
