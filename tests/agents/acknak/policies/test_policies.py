"""The policies against closed forms, and their ``predict`` protocol."""

import functools
import re

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from ofdma_agents import evaluate, make_policy
from ofdma_agents.acknak.suite import GENIES, SCHEDULERS
from ofdma_gym import ENV_ID, Allocation, GenieObservation, Scenario, make_scenario
from tests.helpers import ROOT, TINY

BLIND = [name for name in SCHEDULERS if name not in GENIES]


def test_fp_rus_and_a_genie_with_nothing_to_learn_meet_the_closed_form():
    results = evaluate(["fp-rus", "cgg"], Scenario(alpha=1), episodes=100, burn_in=0)
    for result in results.values():
        assert result.goodput == pytest.approx(32 * 45 / 22, abs=0.4)
        assert result.packet_error_rate == pytest.approx(7 / 22, abs=0.005)


@pytest.mark.parametrize("delay", [1, 3])
def test_cgg_meets_its_closed_form_on_one_subchannel(delay):
    scenario = Scenario(n_users=4, n_subchannels=1, alpha=0.1, delay=delay)
    kept = 0.9 ** (2 * delay)
    best = stats.expon.ppf(((np.arange(2000) + 0.5) / 2000) ** (1 / 4))[:, None]
    rate, _, b = scenario.mcs_table.T
    widened = 1 + 10 * b * (1 - kept)
    expected = (rate * (1 - np.exp(-10 * b * kept * best / widened) / widened)).max(axis=1).mean()
    result = evaluate("cgg", scenario, episodes=50, slots=400, burn_in=0)["cgg"]
    assert result.goodput == pytest.approx(expected, rel=0.015)


def test_greedy_and_cgg_reach_what_the_paper_and_the_closed_form_give():
    """Aggarwal, Koksal and Schniter report 92% of CGG at this fading rate."""
    scenario = Scenario(alpha=1e-4)
    results = evaluate(["greedy", "cgg"], scenario, episodes=100)
    assert results["greedy"].share_of_cgg == pytest.approx(0.92, abs=0.02)
    # The best of eight users at equal power; sharing the power out adds little at this SNR.
    best = stats.expon.ppf(((np.arange(2000) + 0.5) / 2000) ** (1 / 8))[:, None]
    rate, _, b = scenario.mcs_table.T
    equal_power = 32 * (rate * (1 - np.exp(-10 * b * best))).max(axis=1).mean()
    assert results["cgg"].goodput == pytest.approx(equal_power, rel=0.025)


@functools.cache
def long_run_goodput(name):
    return evaluate(name, Scenario(**TINY), episodes=1, slots=10_000, burn_in=5000)[name].goodput


@pytest.mark.parametrize("name", SCHEDULERS)
def test_a_long_episode_stays_between_half_of_fp_rus_and_the_genie(name):
    assert 4 * 45 / 22 / 2 < long_run_goodput(name) <= long_run_goodput("ncgg")


@pytest.mark.parametrize("name", SCHEDULERS)
def test_a_policy_plans_to_spend_the_budget_and_no_more(name):
    """The plan is read before it becomes an action, which the env would scale to the budget."""
    env, policy = gym.make_vec(ENV_ID, 2, **TINY), make_policy(name, TINY)
    env = GenieObservation(env, policy.genie == "causal") if policy.genie else env
    state, (observations, _) = policy.start([0, 1]), env.reset(seed=0)
    state.restart(0), state.restart(1)
    for _ in range(30):
        plan = state.act(observations)
        assert (plan.power * (plan.user >= 0)).sum(axis=1) == pytest.approx([40, 40], rel=1e-6)
        observations = env.step(plan.to_action(policy.scenario))[0]


@pytest.mark.parametrize(
    ("settings", "names", "tolerance"),
    [
        ({}, list(SCHEDULERS), 1e-6),
        ({"scenario": "vehicular"}, list(SCHEDULERS), 1e-6),
        ({"scenario": "cell-edge", "mcs": "qam"}, list(SCHEDULERS), 1e-6),
        # With coded MCS the allocator's last digits differ, and a belief then takes its own course.
        ({"scenario": "cell-edge"}, ["fp-rus", "olla", "cgg", "ncgg"], 1e-3),
        ({"scenario": "nr-cqi"}, ["pf", "pf:link=belief", "pf:link=genie"], 1e-6),
    ],
)
def test_policies_depend_on_the_received_snr_however_it_is_split(settings, names, tolerance):
    usual = make_scenario(**settings, n_subchannels=8)
    gains = np.array(usual.user_gains_db or [0] * 8)
    split = usual.replace(snr_db=usual.snr_db + 60, user_gains_db=gains - 60)
    one, other = (evaluate(names, cell, 3, 20, 0) for cell in (usual, split))
    for name in one:
        assert other[name].per_episode() == pytest.approx(one[name].per_episode(), tolerance), name


def actions_of(name, keep_state, episodes=2):
    scenario = Scenario(**TINY, delay=1)
    env, policy, actions = gym.make(ENV_ID, scenario=scenario), make_policy(name, scenario, 1), []
    for seed in range(episodes):
        observation, state = env.reset(seed=seed)[0], None
        for slot in range(15):
            extra = {"state": state, "episode_start": np.array([slot == 0])} if keep_state else {}
            action, state = policy.predict(observation, **extra)
            assert action in env.action_space
            observation = env.step(action)[0]
            actions.append(action)
    return np.array(actions)


@pytest.mark.parametrize("name", BLIND)
def test_a_policy_remembers_whether_or_not_its_state_is_passed_back(name):
    assert np.array_equal(actions_of(name, True), actions_of(name, False))


def test_episode_start_restarts_only_its_row():
    env = gym.make_vec(ENV_ID, 2)
    policy, (observations, _) = make_policy("greedy", seed=0), env.reset(seed=0)
    for _ in range(30):
        actions, state = policy.predict(observations)
        observations = env.step(actions)[0]
    observations[0] = 0
    policy.predict(observations, state, np.array([True, False]))
    weights = state.belief.weights
    assert weights[0].max() == pytest.approx(1 / 30)
    assert weights[1].max() > 0.5


def test_a_policy_on_the_wrong_env_or_with_a_wrong_option_says_so():
    plain, genie = gym.make(ENV_ID), GenieObservation(gym.make(ENV_ID))
    with pytest.raises(ValueError, match=r"GenieObservation\(env, causal=False\)"):
        make_policy("ncgg").predict(plain.reset()[0])
    with pytest.raises(ValueError, match="320 numbers"):
        make_policy("greedy").predict(genie.reset()[0])
    with pytest.raises(ValueError, match="did you mean 'particles'"):
        make_policy("greedy", particle=3)
    with pytest.raises(ValueError, match="particles must be"):
        make_policy("greedy:particles=0")


def test_the_stronger_policies_reach_the_shares_of_cgg_that_the_docs_publish():
    page = (ROOT / "docs" / "results" / "leaderboards.md").read_text(encoding="utf-8")
    names = ["olla", "thompson", "greedy-resampled", "optimistic", "greedy"]
    results = evaluate([*names, "cgg"], episodes=50)
    for name in names:  # the page's first table is the paper's scenario
        published = float(re.search(rf"\| `{name}` \|[^%\n]*?([\d.]+)%", page)[1]) / 100
        low, high = results[name].share_of_cgg_ci95
        assert low - 0.005 < published < high + 0.005, name
    assert results.difference("optimistic", "greedy")[1][0] > 0


@pytest.mark.parametrize("target", [0.1, 0.3])
def test_olla_settles_at_its_target_error_rate(target):
    scenario = Scenario(n_users=1, n_subchannels=8, snr_db=25, alpha=0.01)
    result = evaluate({"olla": f"olla:target={target}"}, scenario, 5, 2000, 200)["olla"]
    assert result.packet_error_rate == pytest.approx(target, abs=0.01)


@pytest.mark.parametrize("name", ["olla", "thompson", "greedy-resampled", "optimistic"])
def test_policies_follow_the_weights_with_any_delay(name):
    scenario = Scenario(n_users=3, n_subchannels=8, user_weights=[1, 10, 0], delay=4)
    users = evaluate(name, scenario, 10, 40, 10)[name].user_goodput
    assert users[1] > 3 * users[0]
    assert users[2] == 0


@pytest.mark.parametrize("name", ["olla", "optimistic"])
def test_a_users_own_utility_runs_through_a_policy(name):
    scenario = Scenario(**TINY, utility=(np.log1p, lambda x: 1 / (1 + x)))
    result = evaluate(name, scenario, 1, 6, 0)[name]
    assert 0 < result.utility < result.goodput


def test_proportional_fairness_serves_far_users():
    scenario = Scenario(n_users=3, n_subchannels=8, user_gains_db=[10, 0, -10], alpha=0.05)
    plain, fair = (
        evaluate(["optimistic", "cgg"], scenario.replace(utility=utility), 10)
        for utility in ("goodput", "proportional-fair")
    )
    for name in plain:
        assert fair[name].jain_index > plain[name].jain_index + 0.2
        assert fair[name].user_goodput[2] > 0.5 > plain[name].user_goodput[2]


def test_with_nothing_to_learn_optimistic_sends_the_priors_best():
    scenario = Scenario(alpha=1)
    env, policy = gym.make(ENV_ID, scenario=scenario), make_policy("optimistic", scenario, 0)
    observation, _ = env.reset(seed=0)
    for _ in range(5):
        action, _ = policy.predict(observation)
        plan = Allocation.from_action(action, scenario)
        assert plan.mcs.tolist() == [1] * 32  # 8-QAM, at equal power
        assert plan.power == pytest.approx(np.full(32, 10), rel=1e-5)
        observation = env.step(action)[0]
