"""One contract for every configuration: checkers, seeds, copies and vector envs."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from ofdma_agents import evaluate
from ofdma_agents.acknak.suite import SCHEDULERS
from ofdma_agents.catalog import NAMES
from ofdma_gym import (
    ENV_ID,
    NETWORK_ENV_ID,
    NR_ENV_ID,
    NR_PRESETS,
    PRESETS,
    GenieObservation,
    make_scenario,
)
from tests.helpers import HAS_TORCH, SAMPLES, TINY, assert_same_vector_envs, play, random_actions

CONFIGURATIONS = {
    "default": {},
    **{name: {"scenario": name} for name in PRESETS if name != "paper"},
    "one user": {"n_users": 1},
    "one subchannel": {"n_subchannels": 1},
    "as many taps as subchannels": {**TINY, "n_taps": 4},
    "no memory": {**TINY, "alpha": 1},
    "no fading": {**TINY, "alpha": 1e-18},
    "-20 dB": {**TINY, "snr_db": -20},
    "50 dB": {**TINY, "snr_db": 50},
    "saturated": {**TINY, "snr_db": 50, "mcs": [[1, 0.5, 1], [2, 1, 0.5]]},
    "late": {**TINY, "delay": 3, "reward": "acked", "user_weights": np.array([1, 0, 2])},
    "tdl": {**TINY, "channel": "tdl-c", "delay_spread_ns": 300, "doppler_hz": 500},
    "trace": {"channel": "trace", "trace": SAMPLES / "trace.npy", "delay": 2},
    "lossy": {**TINY, "feedback_loss": 0.3, "feedback_error": 0.1, "mcs": "coded"},
    "deaf": {**TINY, "feedback_loss": 1, "utility": "proportional-fair"},
    "capacity": {**TINY, "utility": "capacity"},
}
NR_CONFIGURATIONS = {
    "nr": {},
    **{name: {"scenario": name} for name in NR_PRESETS if name != "nr-full-buffer"},
    "nr, one of each": {"n_users": 1, "n_subchannels": 1, "delay": 1, "max_transmissions": 1},
    "nr, gauss-markov": {**TINY, "channel": "gauss-markov", "mcs": "nr-256qam", "group_size": 1},
}
NETWORK_CONFIGURATIONS = {
    "network": {"n_users": 1, "n_subchannels": 4, "channel": "epa"},
    "network-xr": {"scenario": "network-xr", "deployment": "umi", "n_sites": 1, "cqi_period": 3},
    "network, own gains": {
        "path_gains": [[[-120, -130]], [[-125, -110]]],
        "channel": "gauss-markov",
    },
}
ALL_TASKS = {
    name: {"id": env_id} | settings
    for env_id, own in (
        (ENV_ID, CONFIGURATIONS),
        (NR_ENV_ID, NR_CONFIGURATIONS),
        (NETWORK_ENV_ID, NETWORK_CONFIGURATIONS),
    )
    for name, settings in own.items()
}
every_configuration = pytest.mark.parametrize("settings", ALL_TASKS.values(), ids=ALL_TASKS)


@every_configuration
def test_gymnasiums_checker_passes_without_a_warning(settings):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(**settings).unwrapped, skip_render_check=len(settings) > 1)


@every_configuration
def test_sb3s_checker_passes_without_a_warning(settings):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        checker.check_env(gym.make(**settings))


@every_configuration
def test_a_used_env_and_interleaved_envs_repeat_a_new_one(settings):
    new, used, other = (gym.make(**settings) for _ in range(3))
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
    env = wrap(gym.make(**settings))
    env.reset(seed=6)
    actions = random_actions(env, 70)
    play(env, actions[:10])
    twin = clone(env)
    assert np.array_equal(play(env, actions), play(twin, actions))


@every_configuration
def test_native_vector_env_equals_the_sync_one_across_autoresets(settings):
    settings = settings | {"num_envs": 3, "max_episode_steps": 55}
    native, sync = gym.make_vec(**settings), gym.make_vec(vectorization_mode="sync", **settings)
    assert type(native).__name__ in ("OfdmaVectorEnv", "NrVectorEnv", "NetworkVectorEnv")
    assert_same_vector_envs(native, sync, 120)


@pytest.mark.parametrize("context", ["fork", "spawn", "forkserver"])
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_subprocess_vector_envs_work_however_they_start(context):
    remote = gym.make_vec(f"ofdma_gym:{ENV_ID}", 2, "async", {"context": context}, **TINY)
    try:
        assert_same_vector_envs(gym.make_vec(ENV_ID, 2, **TINY), remote, 5)
    finally:
        remote.close()


@pytest.mark.parametrize("settings", CONFIGURATIONS.values(), ids=CONFIGURATIONS)
def test_every_policy_runs_without_nan(settings):
    scenario, names = make_scenario(**settings), NAMES if HAS_TORCH else SCHEDULERS
    results = evaluate([*names, "greedy:particles=1"], scenario, 3, 12, 2)
    for name, result in results.items():
        assert all(np.isfinite(scores).all() for scores in result.episodes.values()), name
    assert results["ncgg"].utility >= results["fp-rus"].utility - 1e-3 or "fair" in scenario.utility
