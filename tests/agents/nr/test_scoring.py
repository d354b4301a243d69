"""The NR task's scores."""

import json

import numpy as np
import pytest
from scipy import stats

from ofdma_agents import evaluate
from ofdma_gym import (
    NR_PRESETS,
    make_scenario,
)
from tests.helpers.nr_cells import run


def test_the_full_buffer_score_is_the_geometric_mean_of_what_was_acknowledged():
    bits = sum(info["user_acked_bits"] for *_, info in run("pf", "nr-full-buffer", 3, 200))
    result = evaluate("pf", episodes=3, slots=200)["pf"]
    assert result.episodes["score"] == pytest.approx(stats.gmean(1000 + bits, axis=1) / 1e5)
    assert result.throughput == pytest.approx(bits.sum() / 3 / 1e5)
    assert result.user_p5 == pytest.approx(np.percentile(bits / 1e5, 5))


def test_the_packet_score_counts_only_packets_whose_fate_falls_within_the_episode():
    rewards = np.array([reward for *_, reward, _ in run("edf", "nr-xr", 4, 200)])
    edf, other = evaluate(["edf", "pf"], "nr-xr", 4, 200).values()
    in_time, counted = (edf.episodes[name].sum(axis=1) for name in ("user_in_time", "user_packets"))
    assert np.array_equal(edf.episodes["user_packets"], other.episodes["user_packets"])
    assert counted == pytest.approx(8 * (200 - 22) * 0.03, abs=5)
    assert (rewards[:-23].sum(axis=0) <= in_time).all()
    assert (in_time <= rewards.sum(axis=0)).all()
    assert edf.score == pytest.approx(np.mean(100 * in_time / counted))
    assert np.array_equal(edf.episodes["return"], rewards.sum(axis=0))
    assert 0 < edf.delay_p95_ms <= 10


def test_episodes_too_short_for_any_deadline_have_no_score():
    results = evaluate("edf", "nr-xr", 2, 10)
    assert (
        json.loads(json.dumps(results.to_dict(), allow_nan=False))["results"]["edf"]["score"]
        is None
    )
    assert "No score" in str(results)


@pytest.mark.parametrize("preset", NR_PRESETS)
def test_returns_rank_policies_as_scores_do(preset):
    rule = "least-work" if make_scenario(preset).has_packets else "pf"
    names = ["round-robin", "pf", f"{rule}:link=belief", f"{rule}:link=genie"]
    results = evaluate(names, preset, 5, workers=1)
    assert sorted(names, key=lambda name: results[name].episodes["return"].mean()) == names
    assert list(results.ranked()) == names[::-1]
