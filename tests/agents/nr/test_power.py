"""The rules' power option."""

import gymnasium as gym
import numpy as np
import pytest

from ofdma_agents import evaluate, make_policy


def powers(slots=40, **options):
    """Return each slot's total power, and its new blocks' estimated SNRs and powers in dB."""
    env = gym.make("OFDMA-NR-v0", snr_spread_db=4, max_transmissions=1)
    policy, observation = make_policy("pf", env, link="belief", **options), env.reset(seed=0)[0]
    for _ in range(slots):
        action, state = policy.predict(observation)
        observation, _, _, _, info = env.step(action)
        plan = state.plan
        users = np.unique(plan.user[0])
        snr_db = np.array([plan.snr_db[0, k, plan.user[0] == k].mean() for k in users])
        yield info["power"], snr_db, 10 * np.log10(plan.power[0, users])


def test_full_power_spends_the_budget_along_its_slope():
    for total, snr_db, power_db in powers(power="full", slope=0.3):
        assert total == pytest.approx(51, rel=1e-5)
        assert np.ptp(power_db + 0.3 * snr_db) < 1e-5


def test_fractional_power_turns_down_above_its_pivot():
    for total, snr_db, power_db in powers(power="fractional", slope=0.2, pivot_db=0):
        assert total < 51
        assert power_db == pytest.approx(-0.2 * snr_db, abs=1e-5)


def test_an_option_that_would_be_ignored_is_refused():
    with pytest.raises(ValueError, match="slope"):
        make_policy("pf:slope=0.2", "nr-full-buffer")


def test_the_tuned_power_helps_with_full_buffers():
    names = ["pf:link=belief,power=full", "pf:link=belief"]
    results = evaluate(names, "nr-full-buffer", 50, seed=7, workers=1)
    assert results.difference(*names)[1][0] > 0
