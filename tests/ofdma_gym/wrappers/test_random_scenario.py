"""Randomisers change only what they draw, each on its own, and their specs can be written."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from ofdma_agents import BeliefStatistics
from ofdma_gym import ENV_ID, NR_ENV_ID, DiscreteActions, GenieObservation, RandomScenario
from ofdma_gym.support.notices import ScenarioWarning


def cell():
    return gym.make(NR_ENV_ID, n_users=2, n_subchannels=4)


def drawn(env, count):
    for _ in range(count):
        env.reset()
        yield env.unwrapped.scenario


@pytest.mark.parametrize("other", ["tdl-c", "gauss-markov"])
def test_a_field_that_a_reset_changed_outlasts_changes_of_channel(other):
    env = RandomScenario(cell(), channel=["tdl-a", other])
    env.reset(seed=0, options={"channel": "tdl-a", "doppler_hz": 100})
    seen = {(scenario.channel, scenario.doppler_hz) for scenario in drawn(env, 20)}
    assert seen == {("tdl-a", 100), (other, 100 if other == "tdl-c" else None)}


@pytest.mark.parametrize("seed", [0, None])
def test_stacked_randomisers_draw_independently(seed):
    env = RandomScenario(cell(), snr_db=(0, 20))
    env = RandomScenario(RandomScenario(env, channel=["tdl-a", "tdl-c"]), doppler_hz=(5, 100))
    env.unwrapped.np_random = np.random.default_rng(0)
    env.reset(seed=seed)
    draws = np.array([(s.snr_db, s.doppler_hz, s.channel == "tdl-a") for s in drawn(env, 150)])
    assert np.corrcoef(draws.T) == pytest.approx(np.eye(3), abs=0.3)


def test_two_randomisers_of_one_field_are_refused():
    with pytest.raises(ValueError, match="already draws snr_db"):
        RandomScenario(RandomScenario(cell(), snr_db=(0, 5)), snr_db=(10, 20))


def test_a_range_is_announced_by_its_ends_and_not_at_every_draw(recwarn):
    with pytest.warns(ScenarioWarning, match="numerology"):
        env = RandomScenario(cell(), subchannel_hz=(180e3, 360e3))
    assert len({scenario.subchannel_hz for scenario in drawn(env, 3)}) == 3
    assert not recwarn


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: RandomScenario(env, snr_db=(np.float32(0), np.int64(9)), delay=range(1, 4)),
        lambda env: RandomScenario(env, snr_db=np.arange(2), user_gains_db=[np.ones(2), range(2)]),
        lambda env: DiscreteActions(env, np.int64(3), np.False_),
        lambda env: GenieObservation(env, np.False_),
        lambda env: BeliefStatistics(env, np.int32(8)),
    ],
)
def test_a_spec_with_numpy_numbers_or_a_range_round_trips(wrap):
    env = wrap(gym.make(ENV_ID, scenario="small", user_weights=range(1, 3)))
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.action_space == env.action_space
    assert np.array_equal(again.reset(seed=3)[0], env.reset(seed=3)[0])
    assert list(drawn(again, 5)) == list(drawn(env, 5))
