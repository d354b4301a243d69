"""The NR task's scores."""

import csv
import json

import numpy as np
import pytest
from scipy import stats

from ofdma_agents import evaluate, load_sweep, sweep
from ofdma_agents.nr.scoring import result_of
from ofdma_gym import (
    NR_PRESETS,
    ScenarioWarning,
    make_scenario,
)
from tests.helpers import ROOT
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
    if preset in ("nr-link", "nr-tdd-xr"):  # five episodes cannot tell the first two apart
        del names[0]
    results = evaluate(names, preset, 5, workers=1)
    assert sorted(names, key=lambda name: results[name].episodes["return"].mean()) == names
    assert list(results.ranked()) == names[::-1]


def test_an_episode_with_no_packet_has_no_score_and_the_rows_average_to_the_table(tmp_path):
    cell = make_scenario("nr-ftp", n_users=2, packet_bytes=1000, rate_mbps=0.008)
    (point,) = sweep("pf", {"snr_db": [15]}, cell, out=tmp_path, episodes=25, workers=1).points
    result = point.results["pf"]
    empty = ~result.episodes["user_packets"].any(axis=1)
    assert 0 < empty.sum() < 25
    with (tmp_path / "episodes.csv").open(encoding="utf-8-sig") as file:
        written = [float(row["score"]) if row["score"] else None for row in csv.DictReader(file)]
    assert written == [row["score"] for row in load_sweep(tmp_path).episode_rows()]
    assert [score is None for score in written] == empty.tolist()
    assert np.mean([score for score in written if score is not None]) == pytest.approx(result.score)


def test_a_long_delay_is_announced_and_its_advice_restores_the_throughput(recwarn):
    def genie(delay, burn_in):
        cell = make_scenario("nr-full-buffer", n_users=2, snr_db=60, delay=delay)
        return evaluate({"it": "pf:link=genie"}, cell, 2, 500, burn_in, workers=1)

    with pytest.warns(ScenarioWarning, match="about 20% too low.*burn_in=99"):
        cut = genie(100, 0)
    assert "delay=100 is a large part of slots=500" in str(cut)
    peak = 40_976 / 500  # the largest block in every slot
    assert cut["it"].throughput == pytest.approx(0.8 * peak, rel=0.02)
    assert genie(100, 99)["it"].throughput == pytest.approx(peak, rel=0.02)
    assert genie(4, 0)["it"].throughput == pytest.approx(peak, rel=0.02)
    assert not recwarn


@pytest.mark.parametrize("preset", ["nr-full-buffer", "nr-xr"])
def test_every_figure_has_an_interval_of_about_the_bootstraps_width(preset):
    result = evaluate("pf", preset, 50, 300, workers=1)["pf"]
    rng, recorded = np.random.default_rng(0), {"traffic": result.traffic}
    resampled = [
        result_of({name: own[drawn] for name, own in result.episodes.items()}, recorded).figures()
        for drawn in rng.integers(50, size=(200, 50))
    ]
    shown = {name: own for name, own in result.figures().items() if own.value is not None}
    assert len(shown) == (5 if preset == "nr-xr" else 4)
    for name, figure in shown.items():
        error = np.std([figures[name].value for figures in resampled])
        assert np.diff(figure.interval) / 2 == pytest.approx(2 * error, rel=0.5), name


def test_users_with_too_few_packets_to_judge_are_noted():
    few, enough = (evaluate("edf", "nr-xr", 2, slots, workers=1) for slots in (1000, 3500))
    assert "100% of users have under 100 (the mean is 29)" in str(few)
    assert "Too few packets" not in str(enough)


def test_the_docs_say_where_olla_and_salad_are_not_what_their_names_promise():
    full, xr = (
        evaluate({"it": "pf:target=0.2"}, preset, 25, workers=1)["it"].first_bler
        for preset in ("nr-full-buffer", "nr-xr")
    )
    assert (full, xr) == pytest.approx((0.2, 0.15), abs=0.025)
    docs = " ".join((ROOT / "docs" / "tasks" / "nr.md").read_text("utf-8").split())
    assert "OLLA fails less often than its `target`" in docs
    assert "`salad` has a fixed step" in docs
