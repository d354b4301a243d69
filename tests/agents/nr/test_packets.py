"""Each packet's record, user-perceived throughput and XR capacity."""

import csv
import json

import numpy as np
import pytest

from ofdma_agents import evaluate, xr_capacity
from ofdma_agents.cli import main
from ofdma_gym import make_scenario, nr

PERFECT = {"channel": "awgn", "snr_db": 60, "snr_spread_db": 0}
FILES = {"deadline_s": np.inf, "packet_bytes": 500_000}


@pytest.mark.parametrize(
    "scenario",
    [
        make_scenario("nr-tdd-xr", feedback_error=0.05, feedback_loss=0.1),
        make_scenario("nr-ftp"),
        make_scenario("network-xr", n_sites=1),
    ],
)
def test_the_records_add_up_to_the_score(scenario):
    results = evaluate("edf", scenario, 27, 200, 40, workers=1, packets=True)
    rows = results.packet_rows()
    for episode, score in enumerate(results["edf"].per_episode()):
        in_time = [row["delay_s"] is not None for row in rows if row["episode"] == episode]
        assert 100 * np.mean(in_time) == pytest.approx(score)
    by_user = np.bincount([row["user"] for row in rows])
    assert by_user.tolist() == results["edf"].episodes["user_packets"].sum(axis=0).tolist()
    delays_ms, shares = results["edf"].delay_cdf()
    assert 0.5 <= delays_ms[0] < delays_ms[-1] <= 10
    assert shares[-1] == np.mean([row["delay_s"] is not None for row in rows])


def test_a_lone_files_throughput_is_its_size_over_its_slots():
    cell = make_scenario("nr-ftp", n_users=1, rate_mbps=4, **PERFECT, **FILES)
    results = evaluate("pf:link=fixed,mcs=20", cell, 5, 4000, workers=1, packets=True)
    seconds = 5e-4 * np.ceil(4e6 / nr.transport_block_size(51, 20))
    finished = [row for row in results.packet_rows() if row["delay_s"]]
    assert min(row["delay_s"] for row in finished) == pytest.approx(seconds)
    assert all(row["mbps"] == pytest.approx(4 / row["delay_s"]) for row in finished)


def test_with_no_deadline_the_score_is_the_mean_over_users_and_unfinished_files_count():
    cell = make_scenario("nr-ftp", rate_mbps=8, **FILES)
    results = evaluate("pf", cell, 3, 3000, workers=1, packets=True)
    rows = results.packet_rows()
    by_user = {}
    for row in rows:
        by_user.setdefault((row["episode"], row["user"]), []).append(row["mbps"])
    means = {key: np.mean(values) for key, values in by_user.items()}
    scores = [np.mean([v for (e, _), v in means.items() if e == episode]) for episode in range(3)]
    result = results["pf"]
    assert result.per_episode() == pytest.approx(scores)
    assert result.user_p5 == pytest.approx(np.percentile(list(means.values()), 5))
    assert any(row["delay_s"] is None and row["mbps"] > 0 for row in rows)
    assert result.score == evaluate("pf", cell, 3, 3000, workers=1)["pf"].score
    stored = json.loads(json.dumps(results.to_dict(), allow_nan=False))
    assert make_scenario(stored["scenario"]) == cell
    assert "user-perceived" in str(results)


def test_an_endless_backlog_is_bounded_and_scores_nothing():
    cell = make_scenario("nr-ftp", n_users=1, snr_db=-50, deadline_s="inf", rate_mbps=400)
    (result,) = evaluate("pf", cell, 1, 500, workers=1).values()
    assert result.episodes["user_packets"].item() > 4000
    assert result.score == 0


def test_records_are_kept_only_when_asked_for():
    with pytest.raises(ValueError, match="packets=True"):
        evaluate("pf", "nr-xr", 1, 100, workers=1).packet_rows()
    with pytest.raises(ValueError, match="no packets to record"):
        evaluate("pf", "nr-cqi", packets=True)


def test_the_command_writes_the_records_and_their_plot_and_overwrites_nothing(tmp_path, capsys):
    table, picture = tmp_path / "packets.csv", tmp_path / "delays.png"
    command = ["evaluate", "--scenario", "nr-xr", "--episodes", "1", "--policy", "pf", "edf"]
    assert main([*command, "--packets", str(table), "--plot", str(picture)]) == 0
    with table.open() as file:
        assert {row["policy"] for row in csv.DictReader(file)} == {"pf", "edf"}
    assert picture.stat().st_size > 5000
    for flag, path in (("--packets", table), ("--plot", picture)):
        assert main([*command, flag, str(path)]) == 1
        assert "--force" in capsys.readouterr().err


def test_capacity_is_what_the_band_can_carry(tmp_path, capsys):
    cell = make_scenario("nr-xr", rate_mbps=3.2, deadline_s=0.03, **PERFECT)
    carried = nr.transport_block_size(51, 5) / 5e-4 / 3.2e6
    result = xr_capacity("edf:link=fixed,mcs=5", cell, episodes=3, slots=4000, workers=1)
    (row,) = result.rows()
    assert row["capacity_low"] <= row["capacity"] == int(carried) <= row["capacity_high"]
    assert [point.value for point in result.curves[row["policy"]]][:3] == [1, 1, 1]

    flags = ["--policy", "edf", "--episodes", "2", "--slots", "4000", "--max-users", "1", "--json"]
    assert main(["capacity", *flags, "--plot", str(tmp_path / "curve.svg")]) == 0
    assert len(json.loads(capsys.readouterr().out)["results"]["edf"]["curve"]) == 1
    with pytest.raises(ValueError, match="at least slots=3667"):
        xr_capacity("edf", slots=1000)
    with pytest.raises(ValueError, match="needs packets with a deadline"):
        xr_capacity("edf", "nr-tdd")
