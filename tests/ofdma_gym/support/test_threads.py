"""``threads=`` changes no result, and survives a copy and a fork."""

import copy
import itertools
import multiprocessing
import pickle

import gymnasium as gym
import numpy as np
import pytest

from ofdma_gym import ENV_ID, NETWORK_ENV_ID, NR_ENV_ID
from ofdma_gym.support.threads import run_parts, split

SMALL = {"n_users": 3, "n_subchannels": 9}
ENVS = [
    (ENV_ID, {"utility": "proportional-fair"}),
    (ENV_ID, {"channel": "epa"}),
    (NR_ENV_ID, {"cqi_period": 3}),
    (NR_ENV_ID, {"scenario": "nr-xr"}),
    (NETWORK_ENV_ID, {"n_sites": 1}),
]


@pytest.mark.parametrize("lead", [0, 3, 1000])
def test_shares_cover_the_batch_and_none_is_empty(lead):
    for count, threads in itertools.product(range(1, 40), range(1, 6)):
        shares = [range(*ends) for ends in split(count, threads, lead)]
        assert [item for share in shares for item in share] == list(range(count))
        assert sum(map(bool, shares)) == len(shares) == min(count, threads)
        assert len(shares[0]) - len(shares[-1]) <= lead


def begun(env_id, settings, threads):
    env = gym.make_vec(env_id, 5, max_episode_steps=70, threads=threads, **SMALL, **settings)
    env.reset(seed=3)
    return env


def played(env, slots=80):
    actions = np.random.default_rng(0).uniform(-1, 1, (slots, *env.action_space.shape))
    steps = [env.step(action) for action in actions]
    parts = [part for step in steps for part in (*step[:2], step[4]["acked_bits"])]
    return np.concatenate(parts, axis=None)


@pytest.mark.parametrize(("env_id", "settings"), ENVS)
def test_every_number_is_the_same_on_any_number_of_threads(env_id, settings):
    alone, *shared = (played(begun(env_id, settings, threads)) for threads in (1, 2, 9))
    assert alone.any()
    assert all(np.array_equal(alone, numbers) for numbers in shared)


@pytest.mark.parametrize(("env_id", "settings"), ENVS[::2])
def test_a_copy_goes_on_as_the_env_does(env_id, settings):
    played(env := begun(env_id, settings, 2), 10)
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    numbers = played(env)
    assert all(np.array_equal(numbers, played(twin)) for twin in twins)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_forked_child_has_threads_of_its_own():
    played(env := begun(*ENVS[2], 2), 10)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        in_child = pool.apply_async(played, (env,)).get(timeout=120)
    assert np.array_equal(in_child, played(env))


def test_an_error_in_another_thread_is_raised():
    with pytest.raises(ZeroDivisionError):
        run_parts(lambda part: 6 / part, [1, 0])


@pytest.mark.parametrize("threads", [0, 1.5, "two", 10**6])
def test_a_wrong_number_of_threads_is_refused(threads):
    with pytest.raises(ValueError, match="threads"):
        gym.make_vec(NR_ENV_ID, 2, threads=threads)
