"""Discrete actions mean what they say, and their masks agree with what the cell grants."""

import gymnasium as gym
import numpy as np
import pytest

from ofdma_agents import AckStatistics, evaluate
from ofdma_agents.episodes.protocol import Protocol
from ofdma_gym import ENV_ID, Feedback
from ofdma_gym.nr.feedback import NrFeedback
from ofdma_gym.wrappers.discrete import DiscreteActions
from tests.helpers import TINY

NR = {"id": "OFDMA-NR-v0", "n_users": 3, "n_subchannels": 12, "delay": 1}


@pytest.mark.parametrize(
    ("levels", "action", "power"),
    [
        (1, [2, 5, 3, 9, 0, 14, 1, 0], [40 / 3, 0, 40 / 3, 40 / 3]),
        (3, [2, 5, 0, 3, 9, 2, 0, 14, 1, 1, 0, 1], [8, 0, 16, 16]),
    ],
)
def test_the_papers_choices_are_what_is_sent(levels, action, power):
    env = DiscreteActions(gym.make(ENV_ID, **TINY, user_weights=[1, 0, 1]), levels)
    env.reset(seed=0)
    heard = Feedback.from_observation(env.step(action)[0], env.unwrapped.scenario)
    assert (heard.user.tolist(), heard.mcs.tolist()) == ([2, -1, 0, 1], [5, 0, 14, 0])
    assert heard.power == pytest.approx(power)
    assert np.flatnonzero(~env.action_masks().reshape(4, -1)[3]).tolist() == [1]


def test_nrs_masks_allow_exactly_what_the_cell_grants():
    env = DiscreteActions(gym.make(**NR, traffic="xr", rate_mbps=1), power_levels=3)
    cell, rng, refused = env.unwrapped.scenario, np.random.default_rng(0), 0
    env.reset(seed=0)
    for _ in range(300):
        user, mcs = rng.integers(3, size=3), rng.integers(cell.n_mcs, size=3)
        masks = env.action_masks()
        assert all(part.any() for part in np.split(masks, np.cumsum(env.action_space.nvec)[:-1]))
        allowed = masks[:12].reshape(3, 4)[np.arange(3), user]
        heard = NrFeedback.from_observation(env.step([*user, *mcs, 0, 0, 0])[0], cell)
        new = heard.transmission == 1
        assert (heard.groups & new[:, None])[user, np.arange(3)].tolist() == allowed.tolist()
        assert heard.mcs[new].tolist() == mcs[new].tolist()
        assert heard.power[new] == pytest.approx(10**-0.6, rel=1e-4)
        refused += (~allowed).sum()
    assert 100 < refused < 850


def test_flat_actions_number_the_combinations():
    settings = {"id": ENV_ID, "scenario": "small", "user_weights": [0, 1]}
    flat, many = (DiscreteActions(gym.make(**settings), flat=flat) for flat in (True, False))
    flat.reset(seed=0), many.reset(seed=0)
    index = np.ravel_multi_index([1, 3, 2, 7], [3, 15, 3, 15])
    assert np.array_equal(flat.step(index)[0], many.step([1, 3, 2, 7])[0])
    assert flat.action_masks().sum() == (2 * 15) ** 2
    with pytest.raises(ValueError, match="more than 65,536 actions"):
        DiscreteActions(gym.make(ENV_ID), flat=True)


@pytest.mark.parametrize(
    "bad", [[0] * 7, [4] + [0] * 7, [-1] * 8, [0.5] * 8, [np.nan] * 8, ["a"] * 8]
)
def test_a_choice_that_does_not_exist_is_refused(bad):
    env = AckStatistics(DiscreteActions(gym.make(ENV_ID, **TINY)))
    env.reset(seed=0)
    with pytest.raises(ValueError, match="action must"):
        env.step(bad)


@pytest.mark.parametrize("settings", [NR | {"traffic": "xr"}, {"id": ENV_ID, **TINY}])
def test_maskable_ppo_trains_on_the_native_env_and_is_scored_as_on_a_single_one(settings):
    contrib = pytest.importorskip("sb3_contrib")
    from ofdma_agents.learning import OfdmaVecEnv

    single = DiscreteActions(gym.make(**settings))
    native = OfdmaVecEnv(2, single, [DiscreteActions])
    model = contrib.MaskablePPO("MlpPolicy", native, n_steps=16, batch_size=32, n_epochs=1, seed=0)
    result = evaluate(model.learn(32), episodes=1, slots=60, burn_in=0)["MaskablePPO"]
    observation, infos = single.reset(seed=Protocol().env_seed(0))[0], []
    for _ in range(60):
        action, _ = model.predict(
            observation, deterministic=True, action_masks=single.action_masks()
        )
        observation, *_, info = single.step(action)
        infos.append(info)
    if "goodput" in info:
        assert result.goodput == pytest.approx(np.mean([info["goodput"] for info in infos]))
    else:
        assert result.throughput == pytest.approx(sum(i["acked_bits"] for i in infos) / 30_000)
    assert not result.genie
