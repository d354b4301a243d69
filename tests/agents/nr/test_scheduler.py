"""The quick ways through a slot give what the plain ways give."""

import contextlib
import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy.special import expit

from ofdma_agents import make_policy
from ofdma_agents.nr.links.base import LOGISTIC, most_expected
from ofdma_agents.nr.plan import CANDIDATE
from ofdma_gym import NR_ENV_ID
from ofdma_gym.nr.link.tables import make_link


@pytest.mark.parametrize(
    ("name", "preset"),
    [("pf", "nr-cqi"), ("least-work", "nr-xr"), ("pf:link=belief", "nr-full-buffer")],
)
def test_copies_of_a_state_act_step_by_step_as_it_does_in_predict(name, preset):
    env = gym.make_vec(NR_ENV_ID, 2, scenario=preset)
    scenario, (observations, _) = env.unwrapped.scenario, env.reset(seed=0)
    policy, twins = make_policy(name, scenario), ()
    for slot in range(90):
        actions, state = policy.predict(observations)
        for twin in twins:
            assert np.array_equal(twin.act(observations).to_action(scenario), actions)
        if slot == 10:
            twins = copy.deepcopy(state), pickle.loads(pickle.dumps(state))
        observations = env.step(actions)[0]
    assert env.unwrapped.simulator.state.users["delivered"].any()


def test_no_mcs_has_more_expected_bits_than_the_chosen_one():
    link, rng, claim = (
        make_link("nr-64qam", 51),
        np.random.default_rng(0),
        np.zeros(1, CANDIDATE)[0],
    )
    for _ in range(500):
        n = claim["n_prbs"] = rng.integers(1, 52)
        snr_db, variance = rng.uniform(-12, 30), 10 ** rng.uniform(-1, 2)
        queued = rng.choice([np.inf, 10 ** rng.uniform(1, 5)])
        steepness = LOGISTIC / np.sqrt(variance + link.width_db[n, 14] ** 2)
        bits = np.minimum(link.bits[n], queued) * expit(steepness * (snr_db - link.centre_db[n]))
        chosen = most_expected(link, claim, snr_db, variance, queued)
        assert bits[chosen] == pytest.approx(bits.max(), rel=1e-9)


@pytest.mark.parametrize("name", ["pf", "edf:link=belief", "learned"])
def test_senseless_observations_give_an_action_or_a_refusal(name):
    env = gym.make(NR_ENV_ID, scenario="nr-xr")
    policy, space = make_policy(name, env.unwrapped.scenario), env.observation_space
    rng, actions = np.random.default_rng(0), []
    for slot in range(60):
        observation = rng.choice([0, 0, 1, -1, 0.5, 1e30], space.shape)
        with contextlib.suppress(ValueError):
            actions.append(policy.predict(observation, episode_start=slot % 20 == 0)[0])
    assert actions
    assert all(action in env.action_space for action in actions)
