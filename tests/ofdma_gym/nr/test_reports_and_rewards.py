"""What a CQI report promises, and what the rewards add up to."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from ofdma_agents import evaluate
from ofdma_gym import NR_ENV_ID, NrAllocation, NrEnv, NrFeedback, NrScenario, make_scenario, nr
from tests.helpers.nr_cells import run

MCS_OF_CQI = dict(enumerate([0, 2, 4, 6, 8, 11, 13, 15, 18, 20, 22, 24, 26, 28], start=2))


@pytest.mark.parametrize(
    ("n_subchannels", "group_size", "snr_db"), [(273, 16, 6), (273, 16, 22), (51, 4, 15)]
)
def test_a_cqi_is_the_fastest_rate_that_fails_at_most_one_time_in_ten(
    n_subchannels, group_size, snr_db
):
    sizes = {"n_subchannels": n_subchannels, "group_size": group_size, "n_users": 40}
    cell = NrScenario(**sizes, snr_db=snr_db, snr_spread_db=2, cqi_period=1, delay=1)
    env, last = gym.make(NR_ENV_ID, scenario=cell), cell.n_groups - 1
    for seed in range(4):
        env.reset(seed=seed)
        snr = env.unwrapped.simulator.snr(0)[0]
        cqi = NrFeedback.from_observation(env.step(np.zeros(env.action_space.shape))[0], cell).cqi
        for group in (0, last):
            prbs = snr[group * group_size : (group + 1) * group_size].T
            fails = np.array([nr.block_error_rate(prbs, mcs) for mcs in MCS_OF_CQI.values()])
            best = ((fails <= 0.1) * np.array(list(MCS_OF_CQI))[:, None]).max(axis=0)
            assert np.array_equal(cqi[:, group].clip(1), best.clip(1))


@pytest.mark.parametrize("preset", ["nr-full-buffer", "nr-xr", "nr-ftp"])
def test_the_mean_of_the_reward_score_is_the_episodes_score(preset):
    cell = make_scenario(preset, reward="score")
    rewards = np.array([reward for *_, reward, _ in run("pf", cell, 3, 150)])
    scores = evaluate("pf", preset, 3, 150, workers=1)["pf"].episodes["score"]
    assert rewards.mean(axis=0) == pytest.approx(scores)


def test_only_the_default_reward_pays_for_starving_a_weak_user():
    def play(reward, starved):
        cell = NrScenario(snr_spread_db=0, user_gains_db=[-22] + [0] * 7, reward=reward)
        env, total, bits = gym.make(NR_ENV_ID, scenario=cell), 0.0, 0.0
        env.reset(seed=0)
        for slot in range(1000):
            user = 1 + slot % 7 if starved else slot % 8
            plan = NrAllocation([user] * 13, [0] + [10] * 7, [1.0] * 8)
            _, gained, _, _, info = env.step(plan.to_action(cell))
            total, bits = total + gained, bits + info["user_acked_bits"]
        return total, stats.gmean(1000 + bits) / 5e5

    (fair_return, fair_score), (mean_return, mean_score) = (play("default", s) for s in (0, 1))
    assert fair_score > 1.2 * mean_score
    assert fair_return < mean_return
    assert play("score", False) == pytest.approx((1000 * fair_score, fair_score))
    assert play("score", True) == pytest.approx((1000 * mean_score, mean_score))


def test_the_default_reward_has_a_name_and_its_memory_is_not_ignored():
    assert NrScenario(reward="Default") == NrScenario()
    with pytest.raises(ValueError, match=r"would ignore reward_memory=0\.99;"):
        NrScenario(reward="score", reward_memory=0.99)
    assert f"m = {NrScenario().reward_memory} is" in NrEnv.__doc__
