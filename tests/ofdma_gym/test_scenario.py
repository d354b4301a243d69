"""Settings: what is accepted, and how a mistake is reported."""

import dataclasses
import json

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from ofdma_gym import ENV_ID, Scenario, Utility, make_scenario

LOG = Utility(np.log1p, lambda x: 1 / (1 + x), name="log")


def test_defaults_are_the_papers():
    scenario = Scenario()
    assert scenario == Scenario(8, 32, 2, 1e-3, 10, 1, "qam", "goodput")
    assert scenario.power_budget == 320
    assert scenario.mcs_table[[0, -1]].tolist() == [[2, 1, 0.5], [16, 1, 1.5 / 65535]]


def test_numpy_values_become_plain_and_survive_json():
    scenario = Scenario(
        n_users=np.int64(2), alpha=np.float32(0.5), user_weights=np.ones(2), mcs=np.ones((1, 3))
    )
    assert make_scenario(json.loads(json.dumps(scenario.to_dict()))) == scenario
    assert len({scenario, scenario.replace()}) == 1


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"n_user": 3}, "'n_user'; did you mean 'n_users'"),
        ({"n_users": 0}, "n_users .* not 0"),
        ({"n_users": 2.5}, "n_users .* not 2.5"),
        ({"n_users": True}, "n_users .* not True"),
        ({"n_users": 10**12}, "n_users .* 4,096"),
        ({"n_users": 4096, "n_subchannels": 4096}, "limit"),
        ({"n_subchannels": 4096, "n_taps": 4096, "n_users": 200, "delay": 1000}, "limit"),
        ({"n_taps": 33}, "n_taps=33"),
        ({"alpha": 0}, "alpha"),
        ({"alpha": np.nan}, "alpha .* not nan"),
        ({"snr_db": "ten"}, "snr_db .* 'ten'"),
        ({"delay": 0}, "delay"),
        ({"mcs": "qma"}, "did you mean 'qam'"),
        ({"mcs": [[1, 1]]}, "mcs row 0"),
        ({"mcs": [[1, 1, -1]]}, "mcs row 0: b"),
        ({"mcs": []}, "mcs"),
        ({"utility": "capacity", "mcs": "qam"}, "would ignore mcs"),
        ({"utility": np.log1p}, "derivative"),
        ({"utility": (np.square, lambda x: 2 * x)}, "concave"),
        ({"utility": (np.log1p, np.log1p)}, "disagree"),
        ({"user_weights": [1, 2]}, "user_weights has 2 values"),
        ({"user_weights": [0] * 8}, "all 0"),
        ({"reward": "ack"}, "did you mean 'acked'"),
        ({"scenario": "papr"}, "did you mean 'paper'"),
        ({"scenario": "missing.toml"}, "missing.toml"),
    ],
)
def test_a_mistake_gets_one_line_that_names_it(settings, words):
    with pytest.raises(ValueError, match=words) as caught:
        gym.make(ENV_ID, **settings)
    assert "\n" not in str(caught.value)


def test_an_envs_spec_rebuilds_it_through_json_whatever_its_keywords_were():
    env = gym.make(
        ENV_ID, scenario=Scenario(alpha=0.1), n_users=np.int64(2), user_weights=np.ones(2)
    )
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.scenario == env.unwrapped.scenario
    assert gym.make(gym.make(ENV_ID, utility=LOG).spec).unwrapped.scenario.utility == LOG


def test_a_full_5g_carrier_with_100_users_is_within_the_limits():
    env = gym.make(ENV_ID, n_subchannels=273, n_users=100)
    env.reset(seed=0)
    assert env.step(env.action_space.sample())[0].shape == (273 * 102,)


def test_keywords_override_a_scenario_and_dependent_defaults_follow():
    changed = make_scenario(Scenario(alpha=0.1), utility="capacity", n_subchannels=1)
    assert (changed.alpha, changed.n_mcs, changed.n_taps) == (0.1, 1, 1)
    assert dataclasses.replace(Scenario(), channel="epa") == Scenario(channel="epa")
    assert make_scenario(Scenario().to_dict(), channel="epa") == Scenario(channel="epa")


def test_a_users_object_is_recorded_by_name_and_never_loaded(tmp_path):
    path = tmp_path / "cell.json"
    path.write_text(json.dumps(Scenario(utility=LOG).to_dict()))
    with pytest.raises(ValueError, match=r"custom:log.*never loaded"):
        make_scenario(path)
    assert make_scenario(path, utility=LOG) == Scenario(utility=LOG)
