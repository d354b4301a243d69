"""The NR rules, alone and with each link estimator."""

import json

import numpy as np
import pytest
from hypothesis import given, settings

from ofdma_agents import evaluate, load_sweep, make_policy, sweep
from ofdma_agents.cli import main
from ofdma_agents.nr import rules
from ofdma_agents.nr.parts.choice import LINKS, link_options
from ofdma_agents.nr.parts.tuned import TUNED_AS, tuned_options
from ofdma_agents.nr.suite import SUITE
from ofdma_gym import (
    NR_PRESETS,
    NrAllocation,
    NrScenario,
    make_scenario,
)
from tests.helpers.nr_cells import bits_per_prb, run, scenarios

PAIRS = [f"{rule}:link={link}" for rule in rules.RULES for link in LINKS]


@settings(max_examples=12)
@given(scenarios())
def test_every_pair_runs_on_any_cell(scenario):
    pairs = [pair for pair in PAIRS if scenario.cqi_period or "ocudu" not in pair]
    for name, result in evaluate([*pairs, "learned"], scenario, 2, 32, workers=1).items():
        assert all(np.isfinite(values).all() for values in result.episodes.values()), name


@pytest.mark.parametrize("preset", NR_PRESETS)
def test_every_option_of_every_pair_has_a_tuned_value(preset):
    scenario = make_scenario(preset)
    for rule in rules.RULES if scenario.has_packets else ("pf", "round-robin"):
        for link in LINKS.keys() - TUNED_AS.keys():
            expected = {*rules.options_of(rule, scenario.has_packets), *link_options(link)}
            assert tuned_options(rule, link, scenario).keys() == expected


@pytest.mark.parametrize(("rule", "first"), [("edf", 0), ("least-work", 1), ("m-lwdf", 2)])
@pytest.mark.parametrize("shift", range(4))
def test_each_rule_serves_first_whom_it_should(rule, first, shift):
    """User 0 is the oldest but was just served, 1 has least to send, and 3 can no longer finish."""
    scenario = NrScenario(n_users=4, traffic="xr", snr_db=25)
    rows = np.zeros((4, 23), np.float32)
    rows[0, [13, 16, 17]] = 1, 0.5, 0.5  # the ACK of a large retransmitted block
    rows[:, 19] = rows[:, 20] = [1.5, 1.2, 1.5, 40]  # queues
    rows[:, 21] = [0.5, 0.1, 0.4, 0.2]  # ages
    action, _ = make_policy(rule, scenario, shrink=1).predict(np.roll(rows, shift, 0).ravel())
    assert set(NrAllocation.from_action(action, scenario).user) == {(first + shift) % 4}


def test_pf_gives_each_group_to_the_highest_rate_over_average():
    scenario = NrScenario(n_users=4, max_transmissions=1)
    served, winners = np.full(4, 1000.0), set()
    name = "pf:link=belief,shrink=1,window=20,bonus=0"
    for _, state, actions, _, info in run(name, scenario, 1, 80):
        metric = bits_per_prb(scenario, state.link.estimate_db()[0]) / served[:, None]
        users = NrAllocation.from_action(actions[0], scenario).user
        assert metric[users, range(13)] == pytest.approx(metric.max(axis=0), rel=0.02)
        served = 0.95 * served + info["user_acked_bits"][0]
        winners.update(users)
    assert winners == {0, 1, 2, 3}


def test_round_robin_takes_turns():
    scenario = NrScenario(n_users=3, max_transmissions=1)
    turns = [actions[0] for _, _, actions, _, _ in run("round-robin:shrink=1", scenario, 1, 7)]
    users = NrAllocation.from_action(np.array(turns), scenario).user
    assert (users.T == [0, 1, 2, 0, 1, 2, 0]).all()


def test_the_belief_leads_olla_and_reports_help_both():
    plain, told = (evaluate(["pf", "pf:link=belief"], p, 10) for p in ("nr-full-buffer", "nr-cqi"))
    assert plain["pf:link=belief"].score > 1.15 * plain["pf"].score
    assert all(told[name].score > plain[name].score for name in plain)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("pf:link=beleif", "did you mean 'belief'"),
        ("pf:link=belief,target=0.1", "link=belief"),
        ("pf:reserve=2", "traffic=full-buffer"),
        ("pf:link=salad,target=0.05", "target must be"),
        ("pf:shrink=2", "shrink must be"),
        ("greedy", "policy of the paper's task"),
    ],
)
def test_a_policy_that_does_not_fit_is_refused(name, words):
    with pytest.raises(ValueError, match=words):
        make_policy(name, "nr-full-buffer")


def test_the_commands_serve_the_task(tmp_path, capsys):
    quick = ["--scenario", "nr-xr", "--episodes", "2", "--slots", "60", "--json"]
    assert main(["leaderboard", *quick]) == 0
    printed = json.loads(capsys.readouterr().out)
    results = printed["results"]
    agents = ("learned", "ppo", "ppo-model-free")
    assert set(results) == {*SUITE.leaderboard(make_scenario("nr-xr")), *agents}
    assert [n for n, r in results.items() if r["genie"]] == [n for n in results if "genie" in n]
    assert (printed["scenario"]["task"], printed["protocol"]["burn_in"]) == ("nr", 0)
    assert main(["scenarios", "nr-ftp"]) == 0
    (tmp_path / "cell.json").write_text(capsys.readouterr().out)
    assert make_scenario(tmp_path / "cell.json") == make_scenario("nr-ftp")
    assert (
        main(["watch", "--scenario", "nr-cqi", "--slots", "2", "--out", f"{tmp_path}/a.gif"]) == 0
    )


def test_a_sweep_reads_back_whole(tmp_path):
    grid, protocol = {"rate_mbps": [1, 8], "link": ["olla", "belief"]}, {"episodes": 2, "slots": 60}
    done = sweep("edf", grid, "nr-xr", out=tmp_path, **protocol)
    assert load_sweep(tmp_path).rows() == done.rows()
    alone = evaluate({"it": "edf:link=belief"}, make_scenario("nr-xr", rate_mbps=8), **protocol)
    assert (
        done.points[3].results["edf"].score
        == alone["it"].score
        < done.points[1].results["edf"].score
    )
