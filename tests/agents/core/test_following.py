"""A policy that was given an env follows that env's scenario."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from ofdma_agents import evaluate, make_policy
from ofdma_gym import ENV_ID, NR_ENV_ID, GenieObservation, RandomScenario


def episode(policy, env, observation, slots=30):
    actions, state = [], None
    for _ in range(slots):
        action, state = policy.predict(observation, state)
        observation = env.step(action)[0]
        actions.append(action)
    return np.array(actions)


@pytest.mark.parametrize(
    ("name", "build", "options"),
    [
        ("pf", lambda: gym.make(NR_ENV_ID), {"max_transmissions": 8}),
        ("pf", lambda: RandomScenario(gym.make(NR_ENV_ID), max_transmissions=(6, 9)), None),
        ("pf", lambda: gym.make_vec(NR_ENV_ID, 2), {"mcs": "nr-256qam"}),
        ("pf", lambda: gym.make_vec(NR_ENV_ID, 2, "sync"), {"max_transmissions": 8}),
        ("learned", lambda: gym.make(NR_ENV_ID), {"traffic": "xr"}),
        ("cgg", lambda: GenieObservation(gym.make(ENV_ID, scenario="small")), {"snr_db": 30}),
    ],
)
def test_it_acts_as_one_made_for_the_new_scenario(name, build, options):
    env = build()
    following = make_policy(name, env, seed=0)
    stale = make_policy(name, following.scenario, seed=0)
    episode(following, env, env.reset(seed=0)[0], 5)
    following.set_random_seed(0)
    played = episode(following, env, env.reset(seed=1, options=options)[0])
    fresh = make_policy(name, following.scenario, seed=0)
    assert np.array_equal(played, episode(fresh, env, env.reset(seed=1)[0]))
    assert not np.array_equal(played, episode(stale, env, env.reset(seed=1)[0]))


def test_copies_that_run_different_scenarios_raise():
    wrappers = [lambda env: RandomScenario(env, snr_db=(0, 20))]
    envs = gym.make_vec(NR_ENV_ID, 2, "sync", wrappers=wrappers)
    policy = make_policy("pf", envs)
    with pytest.raises(ValueError, match="run different scenarios"):
        policy.predict(envs.reset(seed=0)[0])


def test_a_copy_still_follows_and_a_pickle_keeps_its_scenario():
    env = gym.make(NR_ENV_ID)
    policy = make_policy("pf", env)
    copied, pickled = copy.deepcopy(policy), pickle.loads(pickle.dumps(policy))
    observation, _ = env.reset(seed=0, options={"snr_db": 3})
    for one in (copied, pickled):
        one.predict(observation)
    assert (copied.scenario.snr_db, pickled.scenario.snr_db) == (3, 15)
    assert evaluate(copied, episodes=1, slots=100).scenario.snr_db == 3
