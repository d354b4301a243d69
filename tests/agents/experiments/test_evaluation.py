"""The protocol: repeatable, paired, and open to any policy."""

import json
import re
import threading

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from ofdma_agents import PolicyError, evaluate
from ofdma_agents.acknak.suite import SCHEDULERS
from ofdma_agents.core.intervals import ratio_interval
from ofdma_agents.episodes.protocol import Protocol
from ofdma_gym import ENV_ID, Scenario
from tests.helpers import TINY, equal_power, same_scores

CELL = Scenario(**TINY)


class Fixed:
    def __init__(self, scenario):
        self.action = equal_power(scenario, 0, 1)

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return self.action, None


class Noisy:
    def __init__(self):
        self.rng = np.random.default_rng(0)

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return self.rng.uniform(-1, 0, observation.shape) + np.random.rand(), None  # noqa: NPY002


def test_an_episode_is_the_same_however_the_work_is_split():
    policies = [*SCHEDULERS, Noisy()]
    one, two = (evaluate(policies, CELL, 30, 12, 4, workers=workers) for workers in (1, 2))
    fewer = evaluate(policies[::-1], CELL, 3, 12, 4)
    for name, result in one.items():
        assert same_scores(result.episodes, two[name].episodes), name
        assert np.array_equal(result.episodes["goodput"][:3], fewer[name].episodes["goodput"]), name


def test_scores_equal_a_loop_written_by_hand():
    result = evaluate(Fixed, CELL, episodes=6, slots=10, burn_in=4, seed=3)["Fixed"]
    env, means = gym.make(ENV_ID, scenario=CELL), []
    for episode in range(6):
        env.reset(seed=Protocol(seed=3).env_seed(episode))
        means.append(np.mean([env.step(equal_power(CELL, 0, 1))[1] for _ in range(10)][4:]))
    assert result.episodes["goodput"] == pytest.approx(means)
    assert result.ci95 == pytest.approx(stats.ttest_1samp(means, 0).confidence_interval())
    assert result.jain_index == pytest.approx(1 / 3)


def test_seeds_share_no_episode():
    seeds = {Protocol(seed=seed).env_seed(episode) for seed in range(20) for episode in range(50)}
    assert len(seeds) == 1000


def test_a_shares_interval_agrees_with_scipys_paired_bootstrap():
    rng = np.random.default_rng(0)
    bottom = rng.normal(100, 10, 400)
    top = 0.9 * bottom + rng.normal(0, 5, 400)
    bootstrap = stats.bootstrap(
        (top, bottom),
        lambda a, b: a.mean() / b.mean(),
        n_resamples=2000,
        paired=True,
        random_state=0,
    )
    assert ratio_interval(top, bottom)[1] == pytest.approx(bootstrap.confidence_interval, abs=5e-4)


def test_one_episode_gives_strict_json_and_names_stay_text():
    results = evaluate({"[bold]a|b": "greedy", "cgg": "cgg"}, CELL, 1, 5, 0)
    assert (
        json.loads(json.dumps(results.to_dict(), allow_nan=False))["results"]["cgg"]["ci95"] is None
    )
    assert r"[bold]a\|b" in str(results)


def test_utility_is_shown_only_where_it_differs():
    assert "utility" not in str(evaluate("ncgg", CELL, 2, 5, 0))
    assert "utility" in str(evaluate("ncgg", CELL.replace(utility="capacity"), 2, 5, 0))


def test_unequal_users_get_a_table_of_their_own():
    results = evaluate("fp-rus", CELL.replace(user_gains_db=[0, 0, -90]), 2, 5, 0)
    assert re.search(r"\| 2 +\| +0.0000 ± 0.0000 \|", str(results))
    assert sum(results["fp-rus"].user_goodput) == pytest.approx(results["fp-rus"].goodput)


def test_a_policy_that_cannot_be_pickled_runs_in_this_process():
    policy = Fixed(CELL)
    policy.lock = threading.Lock()
    locked, plain = (evaluate(own, CELL, 2, 5, 0)["Fixed"] for own in (policy, Fixed(CELL)))
    assert same_scores(locked.episodes, plain.episodes)
    with pytest.raises(ValueError, match="workers=1"):
        evaluate(policy, CELL, 2, 5, 0, workers=2)


def test_a_failing_policy_is_reported_with_its_traceback():
    with pytest.raises(PolicyError, match=r"(?s)'mine' failed.*shape.*Traceback"):
        evaluate({"mine": Fixed(Scenario())}, CELL, 2, 5, 0)
