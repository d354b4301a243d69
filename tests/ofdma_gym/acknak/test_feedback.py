"""Lossy feedback, and the fair weights that follow from feedback."""

import gymnasium as gym
import numpy as np
import pytest

from ofdma_gym import ENV_ID, Feedback, Scenario
from ofdma_gym.acknak.fairness import UserWeights
from tests.helpers import TINY, equal_power, random_actions


def test_reports_are_lost_and_flipped_at_their_rates():
    env = gym.make_vec(ENV_ID, 50, alpha=1.0, n_taps=32, feedback_loss=0.2, feedback_error=0.1)
    env.reset(seed=0)
    steps = [env.step(np.tile(equal_power(env.scenario, 0, 0), (50, 1))) for _ in range(50)]
    heard = Feedback.from_observation(np.array([step[0] for step in steps]), env.scenario)
    nak = 0.9 / 6 + 0.1 * 5 / 6
    rates = [(heard.ack == report).mean() for report in (0, -1, 1)]
    assert rates == pytest.approx([0.2, 0.8 * nak, 0.8 * (1 - nak)], abs=0.006)
    assert np.mean([step[1] for step in steps]) == pytest.approx(64 * 5 / 6, rel=0.01)


def test_fair_weights_follow_from_the_observations():
    scenario = Scenario(
        **TINY, utility="proportional-fair", mcs="coded", delay=2, feedback_loss=0.1
    )
    env, average, copy = gym.make(ENV_ID, scenario=scenario), np.ones(3), UserWeights(scenario, 1)
    observation, _ = env.reset(seed=0)
    for action in random_actions(env, 60):
        copy.hear(Feedback.from_observation(observation[None], scenario))
        assert copy.values[0] == pytest.approx(1 / average)
        observation, reward, _, _, info = env.step(action)
        assert reward == pytest.approx(info["user_goodput"] @ (1 / average))
        rows = observation.reshape(4, 5)
        rates = scenario.mcs_table[np.round(rows[:, 3] * 6).astype(int) - 1, 0]
        average = 0.98 * average + 0.02 * rates @ (rows[:, :3] > 0)
