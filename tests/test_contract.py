"""One contract for every configuration: checkers, seeds, copies and vector envs."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import TINY, play, random_actions

from ofdma_agents import evaluate
from ofdma_agents.policies.registry import SCHEDULERS
from ofdma_gym import ENV_ID, PRESETS, GenieObservation

CONFIGURATIONS = {
    **{name: {"scenario": name} for name in PRESETS},
    "one user": {"n_users": 1},
    "one subchannel": {"n_subchannels": 1},
    "as many taps as subchannels": {**TINY, "n_taps": 4},
    "no memory": {**TINY, "alpha": 1},
    "no fading": {**TINY, "alpha": 1e-18},
    "-20 dB": {**TINY, "snr_db": -20},
    "50 dB": {**TINY, "snr_db": 50},
    "saturated": {**TINY, "snr_db": 50, "mcs": [[1, 0.5, 1], [2, 1, 0.5]]},
    "late": {**TINY, "delay": 3, "reward": "acked", "user_weights": np.array([1, 0, 2])},
    "capacity": {**TINY, "utility": "capacity"},
}
every_configuration = pytest.mark.parametrize(
    "settings", CONFIGURATIONS.values(), ids=CONFIGURATIONS.keys()
)


@every_configuration
def test_gymnasiums_checker_passes_without_a_warning(settings):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(ENV_ID, **settings).unwrapped, skip_render_check=True)


@every_configuration
def test_a_used_env_and_interleaved_envs_repeat_a_new_one(settings):
    new, used, other = (gym.make(ENV_ID, **settings) for _ in range(3))
    actions = random_actions(new, 60)
    new.reset(seed=5), used.reset(seed=9), other.reset(seed=5)
    expected = play(new, actions)
    assert not np.array_equal(play(used, actions), expected)
    used.reset(seed=5)
    for action, step in zip(actions, expected, strict=True):
        assert np.array_equal(play(used, [action])[0], step)
        assert np.array_equal(play(other, [action])[0], step)


@every_configuration
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("wrap", [lambda env: env, GenieObservation])
def test_a_copy_keeps_the_running_episode(settings, clone, wrap):
    env = wrap(gym.make(ENV_ID, **settings))
    env.reset(seed=6)
    actions = random_actions(env, 70)
    play(env, actions[:10])
    twin = clone(env)
    assert np.array_equal(play(env, actions), play(twin, actions))


def assert_same_vector_envs(one, other, steps):
    assert np.array_equal(one.reset(seed=7)[0], other.reset(seed=7)[0])
    for actions in random_actions(one, steps):
        (*ours, our_info), (*theirs, their_info) = one.step(actions), other.step(actions)
        assert all(map(np.array_equal, ours, theirs))
        assert our_info.keys() == their_info.keys()
        assert all(np.array_equal(our_info[key], their_info[key]) for key in our_info)
        assert ours[0] in one.observation_space


@every_configuration
def test_native_vector_env_equals_the_sync_one_across_autoresets(settings):
    native = gym.make_vec(ENV_ID, 3, max_episode_steps=55, **settings)
    sync = gym.make_vec(ENV_ID, 3, "sync", max_episode_steps=55, **settings)
    assert type(native).__name__ == "OfdmaVectorEnv"
    assert_same_vector_envs(native, sync, 120)


@pytest.mark.parametrize("context", ["fork", "spawn", "forkserver"])
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_subprocess_vector_envs_work_however_they_start(context):
    remote = gym.make_vec(f"ofdma_gym:{ENV_ID}", 2, "async", {"context": context}, **TINY)
    try:
        assert_same_vector_envs(gym.make_vec(ENV_ID, 2, **TINY), remote, 5)
    finally:
        remote.close()


@every_configuration
def test_every_policy_runs_without_nan(settings):
    scenario = gym.make(ENV_ID, **settings).unwrapped.scenario
    results = evaluate([*SCHEDULERS, "greedy:particles=1"], scenario, 3, 12, 2)
    for name, result in results.items():
        assert all(np.isfinite(scores).all() for scores in result.episodes.values()), name
    assert results["ncgg"].utility >= results["fp-rus"].utility * (1 - 1e-6)
