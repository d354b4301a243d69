"""The environment against its specification and against theory."""

import gymnasium as gym
import numpy as np
import pytest

from ofdma_gym import ENV_ID, Allocation, Feedback, GenieObservation, Scenario, Utility
from tests.helpers import TINY, equal_power, play, random_actions


@pytest.mark.parametrize("mcs", [0, 1, 4])
def test_ack_rate_matches_the_rayleigh_closed_form(mcs):
    env = gym.make_vec(ENV_ID, 50, alpha=1.0, n_taps=32)
    env.reset(seed=1)
    action = np.tile(equal_power(env.scenario, 3, mcs), (50, 1))
    acks = [env.step(action)[0].reshape(50, 32, 10)[..., 3] > 0 for _ in range(60)]
    assert np.mean(acks) == pytest.approx(1 - 1 / (1 + 15 / (2 ** (mcs + 2) - 1)), abs=0.006)


@pytest.mark.parametrize(
    ("utility", "value"),
    [
        ("goodput", lambda goodput, snr: goodput),
        ("capacity", lambda goodput, snr: np.log1p(snr)),
        (Utility(np.log1p, lambda x: 1 / (1 + x)), lambda goodput, snr: np.log1p(goodput)),
    ],
)
def test_reward_and_info_follow_from_the_true_gains(utility, value):
    scenario = Scenario(**TINY, alpha=0.3, utility=utility, user_weights=[1, 2, 0.5])
    env = GenieObservation(gym.make(ENV_ID, scenario=scenario), causal=False)
    gains, first_info = env.reset(seed=2)
    for action in random_actions(env, 20):
        plan = Allocation.from_action(action, scenario)
        snr = plan.power * gains.reshape(4, 3)[np.arange(4), plan.user]
        rate, a, b = scenario.mcs_table[plan.mcs].T
        goodput = rate * (1 - a * np.exp(-b * snr))
        gains, reward, _, _, info = env.step(action)
        assert reward == pytest.approx(scenario.weights[plan.user] @ value(goodput, snr), rel=1e-5)
        assert info["user_goodput"] == pytest.approx(np.bincount(plan.user, goodput, 3), rel=1e-5)
        assert (info["goodput"], info["power"]) == pytest.approx((goodput.sum(), plan.power.sum()))
    assert set(info) == set(first_info) == {"goodput", "acked_bits", "power", "user_goodput"}


@pytest.mark.parametrize("delay", [1, 2, 7, 60])
def test_feedback_and_the_causal_genie_are_exactly_d_slots_late(delay):
    scenario = Scenario(**TINY, alpha=0.3, delay=delay, reward="acked", user_weights=[1, 2, 3])
    env = gym.make(ENV_ID, scenario=scenario)
    genies = [GenieObservation(gym.make(ENV_ID, scenario=scenario), c) for c in (True, False)]
    assert not env.reset(seed=0)[0].any()
    assert all(genie.reset(seed=0)[0].all() for genie in genies)
    actions = random_actions(env, 100)
    past, present = (play(genie, actions)[:, :-1] for genie in genies)
    assert np.array_equal(past[delay:], present[:-delay])
    steps = play(env, actions)
    assert not steps[: delay - 1].any()
    for action, step in zip(actions, steps[delay - 1 :], strict=False):
        sent = Allocation.from_action(action, scenario)
        heard = Feedback.from_observation(step[:-1], scenario)
        assert (heard.user.tolist(), heard.mcs.tolist()) == (sent.user.tolist(), sent.mcs.tolist())
        assert heard.power == pytest.approx(sent.power)
        assert step[-1] == ((sent.user + 1) * (sent.mcs + 2) * (heard.ack > 0)).sum()


def test_log_throughput_sums_to_the_log_of_the_averages_that_the_acks_give():
    weights = np.array([1, 2, 0.5])
    fair = {"utility": "proportional-fair", "reward": "log-throughput", "user_weights": weights}
    scenario = Scenario(**TINY, delay=2, feedback_error=0.2, **fair)
    env = gym.make(ENV_ID, scenario=scenario)
    for seed in (0, 1):
        env.reset(seed=seed)
        steps, average, logs = play(env, random_actions(env, 40)), np.ones(3), []
        for step in steps:
            heard = Feedback.from_observation(step[:-1], scenario)
            bits = np.bincount(heard.user % 3, (heard.mcs + 2) * (heard.ack > 0), 3)
            average = 0.98 * average + 0.02 * bits
            logs.append(weights @ np.log(average))
        assert steps[:, -1].sum() == pytest.approx(sum(logs) + 49 * logs[-1])
    with pytest.raises(ValueError, match="set utility to 'proportional-fair'"):
        Scenario(reward="log-throughput")


def test_action_columns_mean_what_the_specification_says():
    scenario = Scenario(**TINY)
    rows = [[0, 0.5, 0.5, -1, 0], [2, 9, 1, 1, -0.5], [0, 0, 1, 0, -1], [-3, -2, -1, 0, -0.75]]
    plan = Allocation.from_action(np.ravel(rows), scenario)
    assert plan.user.tolist() == [1, 0, -1, 0]
    assert plan.mcs.tolist() == [0, 14, 0, 7]
    assert plan.power.tolist() == [20, 10, 0, 5]
    assert Allocation.from_action(np.zeros(20), scenario).power.tolist() == [10] * 4


@pytest.mark.parametrize("spent", [0.3, 1.0])
def test_every_feasible_allocation_has_an_action(spent):
    rng, scenario = np.random.default_rng(0), Scenario()
    user = rng.integers(-1, 8, (20, 32))
    power = rng.random((20, 32)) * (user >= 0)
    power *= spent * 320 / power.sum(axis=1, keepdims=True)
    plan = Allocation(user, rng.integers(15, size=(20, 32)) * (user >= 0), power)
    again = Allocation.from_action(plan.to_action(scenario), scenario)
    assert np.array_equal(again.user, plan.user)
    assert np.array_equal(again.mcs, plan.mcs)
    assert again.power == pytest.approx(plan.power, abs=2e-5)


@pytest.mark.parametrize("plan", [(3, 0, 1), (0, 15, 1), (0, 0, -1), (0, 0, 11), (0, 0, np.nan)])
def test_an_infeasible_allocation_is_refused(plan):
    with pytest.raises(ValueError, match="not feasible at subchannel"):
        Allocation(*(np.full(4, part) for part in plan)).to_action(Scenario(**TINY))


@pytest.mark.parametrize(
    "bad", [np.full(20, np.nan), np.full(20, np.inf, np.float32), np.zeros(19), ["a"] * 20, None]
)
def test_a_refused_action_leaves_the_episode_untouched(bad):
    env, twin = gym.make(ENV_ID, **TINY), gym.make(ENV_ID, **TINY)
    env.reset(seed=3), twin.reset(seed=3)
    actions = random_actions(env, 5)
    assert np.array_equal(play(env, actions), play(twin, actions))
    with pytest.raises(ValueError, match="action"):
        env.step(bad)
    assert np.array_equal(play(env, actions), play(twin, actions))


def test_no_action_influences_the_luck_of_later_slots():
    busy, idle = gym.make(ENV_ID, alpha=0.2), gym.make(ENV_ID, alpha=0.2)
    busy.reset(seed=4), idle.reset(seed=4)
    actions = random_actions(busy, 60)
    play(busy, actions)
    assert not play(idle, -np.ones_like(actions)).any()
    assert np.array_equal(play(busy, actions[:20]), play(idle, actions[:20]))


def test_episodes_truncate_at_100_slots_and_never_terminate():
    env = gym.make(ENV_ID)
    env.reset(seed=0)
    flags = [env.step(action)[2:4] for action in random_actions(env, 100)]
    assert flags == [(False, False)] * 99 + [(False, True)]


@pytest.mark.parametrize("n_users", [3, 8, 11, 24])
def test_the_first_of_the_highest_clipped_scores_wins(n_users):
    levels = [-3, -1, -0.5, -0.0, 0.0, 0.5, 1, 2, 3]
    rng, cell = np.random.default_rng(0), Scenario(n_users=n_users)
    shape = (50, cell.n_subchannels, n_users + 2)
    rows = np.minimum(rng.choice(levels, shape), rng.choice(levels, (*shape[:2], 1)))
    rows[..., -1] = 0.0
    plan = Allocation.from_action(rows.astype(np.float32).reshape(50, -1), cell)
    np.testing.assert_array_equal(plan.user, rows[..., :-2].clip(-1, 1).argmax(axis=2))
