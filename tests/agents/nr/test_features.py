"""What the learned agents see of each user, worked out again from the env's observation."""

import gymnasium as gym
import numpy as np
import pytest

from ofdma_agents import UserView
from ofdma_agents.nr import features
from ofdma_gym import NrFeedback
from ofdma_gym.nr.link.tables import make_link
from tests.helpers.nr_cells import bits_per_prb


def slots_of(preset):
    """Yield each slot's rows, feedback and estimated SNRs, for the users who can get a block."""
    view = UserView(gym.make_vec("OFDMA-NR-v0", 1, scenario=preset))
    scenario = view.unwrapped.scenario
    view.reset(seed=1)
    for _ in range(120):
        rows = view.step(np.zeros(view.action_space.shape))[0]
        feedback = NrFeedback.from_observation(view.unwrapped.simulator.observation[0], scenario)
        ready = (feedback.queued > 0) & ~feedback.resent
        if ready.any():
            snr_db = view._rows.link.estimate_db()[0, ready]
            yield scenario, rows[ready], NrFeedback(*(part[ready] for part in feedback)), snr_db


def assert_columns(rows, expected):
    for column, values in expected.items():
        assert rows[:, column] == pytest.approx(values, abs=0.03), column


def test_the_features_of_the_signal():
    for scenario, rows, _, snr_db in slots_of("nr-full-buffer"):
        fastest_db = make_link(scenario.mcs, 51).centre_db[-1, -1]
        mean_db = snr_db.mean(axis=1)
        expected = {
            features.BIAS: 1,
            features.LEVEL: np.clip((mean_db - fastest_db) / 8 + 1, -2.5, 2.5),
            features.PEAK: (snr_db.max(axis=1) - mean_db) / 3,
            features.RIVALS: np.log(len(rows) / 13) + 1,
        }
        assert_columns(rows, {column - features.BIAS: v for column, v in expected.items()})
    assert rows[:, features.PEAK - features.BIAS].max() > 0.3


def test_the_features_of_the_packets():
    rivals = 0
    for scenario, rows, feedback, snr_db in slots_of("nr-xr"):
        capacity = 51 * bits_per_prb(scenario, snr_db.mean(axis=1))
        needed = feedback.oldest_bits / capacity
        left = 20 - feedback.oldest_age
        feasible = needed < left
        earlier = feasible & (left < left[:, None])
        work = feedback.oldest_bits / (bits_per_prb(scenario, snr_db) @ ([4] * 12 + [3]))
        priority = np.log(np.where(work <= left, 1, 1e-6) / work)
        expected = {
            features.EFFORT: np.clip(np.log(needed / left) + 1, -3, 3),
            features.TRIES: left / 4 / 1.5 - 2,
            features.LAST: 2 * (left <= 4),
            features.SPARE: np.clip((left - needed) / 4 - 1.5, -1.5, 1.5),
            features.AHEAD: np.minimum(2 * (earlier @ needed) / left, 3),
            features.BACKLOG: np.log(feedback.queued / feedback.oldest_bits) / 2,
            features.LOAD: np.clip(np.log(8 * 4e6 * 5e-4 / capacity), -2, 2),
            features.PRESSURE: min(2 * (needed / left)[feasible].sum(), 4) - 1.5,
            features.RANK: np.maximum(priority - priority.max(), -3),
        }
        assert_columns(rows, expected)
        rivals = max(rivals, len(rows))
    assert rivals > 2
