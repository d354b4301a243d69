"""OFDMA-Link-v0 is the NR task with one user, whose MCS moves in steps."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from ofdma_agents import evaluate, policy_for
from ofdma_gym import NR_ENV_ID, NrAllocation, NrFeedback

LINK = "OFDMA-Link-v0"
STEPS = (-4, -2, -1, 0, 1, 2, 4)


def test_it_passes_gymnasiums_checks_and_renders():
    env = gym.make(LINK, render_mode="rgb_array")
    check_env(env.unwrapped)
    assert env.unwrapped.render().shape[2] == 3


@pytest.mark.parametrize("settings", [{}, {"cqi_period": 10, "group_size": 8, "doppler_hz": 50}])
def test_it_plays_as_the_nr_env_does(settings):
    link, plain = gym.make(LINK, **settings), gym.make(NR_ENV_ID, scenario="nr-link", **settings)
    cell = plain.unwrapped.scenario
    link.reset(seed=3)
    plain.reset(seed=3)
    mcs, answers = 14, []
    for action in np.random.default_rng(0).integers(7, size=300):
        mcs = np.clip(mcs + STEPS[action], 0, 28)
        seen, reward, _, _, info = link.step(action)
        observation, *_, theirs = plain.step(
            NrAllocation([0] * cell.n_groups, [mcs], [1]).to_action(cell)
        )
        heard = NrFeedback.from_observation(observation, cell)
        if heard.transmission[0] == 1:
            answers.insert(0, (heard.ack[0], heard.mcs[0]))
        shown = [x for ack, its in answers[:12] for x in (ack, np.clip((its - mcs) / 4, -5, 5))]
        assert seen[:25] == pytest.approx(
            [(2 * mcs + 1) / 29 - 1, *shown] + [0] * (24 - len(shown))
        )
        streak = [*(ack for ack, _ in answers), -1].index(-1)
        assert seen[25] == pytest.approx(min(streak / 12, 5))
        assert info["acked_bits"] == theirs["acked_bits"] == pytest.approx(reward * 18960)
    assert seen[26:27] == pytest.approx([heard.cqi.mean() / 15] * bool(settings))


def test_the_native_vector_env_is_the_single_one_through_its_resets():
    native = gym.make_vec(LINK, 3, max_episode_steps=20)
    looped = gym.make_vec(LINK, 3, "sync", max_episode_steps=20)
    assert np.array_equal(native.reset(seed=1)[0], looped.reset(seed=1)[0])
    for actions in np.random.default_rng(0).integers(7, size=(50, 3)):
        for ours, theirs in zip(native.step(actions)[:4], looped.step(actions)[:4], strict=True):
            assert np.array_equal(ours, theirs)


def test_it_takes_a_log(tmp_path):
    (log := tmp_path / "log.csv").write_text("time,snr_db\n0,40\n0.25,-30\n0.5,-30\n")
    env = gym.make(LINK, snr_log=log, channel="awgn")
    env.reset(seed=0)
    assert {env.step(3)[1] > 0 for _ in range(1000)} == {True, False}


@pytest.mark.parametrize("action", [7, -1, 0.5, [1, 2], "up"])
def test_a_bad_action_is_refused_and_changes_nothing(action):
    env = gym.make(LINK, disable_env_checker=True)
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    with pytest.raises(ValueError, match="one integer from 0 to 6"):
        env.step(action)
    assert np.array_equal(env.step(4)[0], twin.step(4)[0])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_users": 2}, "one user, not 2"),
        ({"scenario": "nr-xr"}, "one user, not 8"),
        ({"reward": "score"}, "leave out reward"),
    ],
)
def test_a_setting_that_it_cannot_honour_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        gym.make(LINK, **settings)


def test_a_model_is_scored_as_it_plays(tmp_path):
    sb3 = pytest.importorskip("stable_baselines3")
    env = gym.make(LINK, doppler_hz=20)
    model = sb3.DQN("MlpPolicy", env, seed=0)
    model.save(tmp_path / "dqn.zip")
    forms = {
        "memory": model,
        "zip": f"{tmp_path}/dqn.zip:trust=true",
        "any": policy_for(env, model),
    }
    results = evaluate(forms, episodes=1, slots=200, workers=1)
    assert results.scenario.doppler_hz == 20

    observation, _ = env.reset(seed=results.protocol.env_seed(0))
    bits = 0
    for _ in range(200):
        observation, *_, info = env.step(model.predict(observation, deterministic=True)[0])
        bits += info["acked_bits"]
    assert [r.throughput for r in results.values()] == pytest.approx([bits / 1e5] * 3)


def test_a_wrapper_that_a_score_would_drop_is_refused():
    sb3 = pytest.importorskip("stable_baselines3")
    env = gym.wrappers.TransformObservation(gym.make(LINK), np.negative, None)
    with pytest.raises(ValueError, match="behind TransformObservation"):
        evaluate(sb3.DQN("MlpPolicy", env))
