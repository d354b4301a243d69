"""Random scenarios and actions never make the env or a policy misbehave."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from ofdma_agents import make_policy
from ofdma_agents.acknak.suite import SCHEDULERS
from ofdma_gym import ENV_ID, Allocation, GenieObservation, Scenario
from ofdma_gym.channels.profiles import LTE, NR

probability = st.sampled_from([0, 0, 1]) | st.floats(0, 1)


def log_uniform(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


@st.composite
def scenarios(draw):
    k, n = draw(st.integers(1, 4)), draw(st.integers(1, 11))
    fields = {
        "n_users": k,
        "n_subchannels": n,
        "snr_db": draw(st.floats(-100, 100) | st.floats(-10, 30)),
        "delay": draw(st.integers(1, 4)),
        "utility": draw(st.sampled_from(["goodput", "capacity", "proportional-fair"])),
        "reward": draw(st.sampled_from(["expected", "acked"])),
        "feedback_loss": draw(probability),
        "feedback_error": draw(probability),
        "user_weights": draw(st.none() | st.tuples(*[log_uniform(-9, 9)] * k)),
        "user_gains_db": draw(st.none() | st.tuples(*[st.floats(-100, 100)] * k)),
        "channel": draw(st.just("gauss-markov") | st.sampled_from([*LTE, *NR])),
    }
    if fields["channel"] == "gauss-markov":
        fields |= {"alpha": draw(log_uniform(-20, 0)), "n_taps": draw(st.integers(1, n))}
    else:
        fields["doppler_hz"] = draw(st.floats(0, 2000))
    if fields["utility"] != "capacity":
        row = st.tuples(log_uniform(-2, 2), log_uniform(-2, 2), log_uniform(-6, 3))
        rows = st.lists(row, min_size=1, max_size=4, unique=True)
        fields["mcs"] = draw(st.sampled_from(["qam", "coded"]) | rows)
    return Scenario(**fields)


@settings(max_examples=150)
@given(scenarios(), st.data())
def test_any_finite_action_is_safe(scenario, data):
    env = gym.make(ENV_ID, scenario=scenario, disable_env_checker=True)
    env.reset(seed=0)
    values = st.floats(-1.5, 1.5) | st.floats(allow_nan=False, allow_infinity=False)
    for action in data.draw(arrays(float, (5, *env.action_space.shape), elements=values)):
        observation, reward, _, _, info = env.step(action)
        assert observation in env.observation_space
        assert np.isfinite(np.hstack([reward, *info.values()])).all()
        assert 0 <= info["power"] <= scenario.power_budget


@settings(max_examples=300)
@given(scenarios(), st.sampled_from(list(SCHEDULERS)))
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_every_policy_is_safe_in_any_scenario(scenario, name):
    env, policy = gym.make(ENV_ID, scenario=scenario), make_policy(name, scenario, 0)
    env = GenieObservation(env, policy.genie == "causal") if policy.genie else env
    observation, _ = env.reset(seed=0)
    for _ in range(8):
        action, state = policy.predict(observation)
        assert Allocation.from_action(action, scenario).power.sum() <= scenario.power_budget * (
            1 + 1e-12
        )
        assert state.solution is None or np.isfinite(state.solution.utility).all()
        observation = env.step(action)[0]
        assert observation in env.observation_space
