"""The NR rules, link estimators, scores and wrappers."""

import json

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

from ofdma_agents import LinkAdaptation, Scheduling, evaluate, load_sweep, make_policy, sweep
from ofdma_agents.cli import main
from ofdma_agents.episodes.protocol import Protocol
from ofdma_agents.nr import rules
from ofdma_agents.nr.scheduler import LINKS, link_options, tuned_options
from ofdma_agents.nr.suite import SUITE
from ofdma_gym import (
    ENV_ID,
    NR_ENV_ID,
    NR_PRESETS,
    GenieObservation,
    NrAllocation,
    NrFeedback,
    NrScenario,
    make_scenario,
)
from ofdma_gym.nr import block_error_rate, transport_block_size
from tests.helpers import SAMPLES, assert_same_vector_envs, correlation
from tests.ofdma_gym.nr.test_env import scenarios

PAIRS = [f"{rule}:link={link}" for rule in rules.RULES for link in LINKS]


def run(name, scenario, episodes, slots):
    """Yield each slot's env, policy state, action, reward and info, on an evaluation's seeds."""
    policy = make_policy(name, scenario, seed=0)
    env = gym.make_vec(NR_ENV_ID, episodes, scenario=scenario, max_episode_steps=slots)
    env = GenieObservation(env, policy.genie == "causal") if policy.genie else env
    observations, _ = env.reset(seed=[Protocol().env_seed(i) for i in range(episodes)])
    for _ in range(slots):
        actions, state = policy.predict(observations)
        observations, rewards, _, _, info = env.step(actions)
        yield env.unwrapped, state, actions, rewards, info


@settings(max_examples=12)
@given(scenarios())
def test_every_pair_runs_on_any_cell(scenario):
    for name, result in evaluate([*PAIRS, "learned"], scenario, 2, 32, workers=1).items():
        assert all(np.isfinite(values).all() for values in result.episodes.values()), name


@pytest.mark.parametrize(
    "fields",
    [
        {"snr_db": -100, "traffic": "xr"},
        {"snr_db": 100, "cqi_period": 3, "doppler_hz": 0},
        {"doppler_hz": 5000, "user_gains_db": [-100, 100] * 4},
        {"channel": "trace", "trace": SAMPLES / "trace.npy", "traffic": "ftp"},
    ],
)
def test_every_estimator_survives_an_extreme_cell(fields):
    names = [*(f"pf:link={link}" for link in LINKS), "learned"]
    for name, result in evaluate(names, NrScenario(**fields), 2, 90).items():
        assert np.isfinite(result.score), name


@pytest.mark.parametrize("preset", NR_PRESETS)
def test_every_option_of_every_pair_has_a_tuned_value(preset):
    scenario = make_scenario(preset)
    for rule in rules.RULES if scenario.has_packets else ("pf", "round-robin"):
        for link in LINKS:
            expected = {*rules.options_of(rule, scenario.has_packets), *link_options(link)}
            assert tuned_options(rule, link, scenario).keys() == expected


@pytest.mark.parametrize("target", [0.1, 0.3])
@pytest.mark.parametrize("link", ["olla", "salad"])
def test_the_level_settles_at_its_target_error_rate(link, target):
    scenario = NrScenario(n_users=2, snr_db=10, snr_spread_db=0)
    result = evaluate({"it": f"pf:link={link},target={target}"}, scenario, 4, 2000, 300)["it"]
    assert result.first_bler == pytest.approx(target, abs=0.012)


def test_the_genie_picks_the_mcs_that_an_exhaustive_search_does():
    scenario, before = NrScenario(n_users=3, max_transmissions=1), None
    for env, _, actions, _, _ in run("pf:link=genie,margin_db=0", scenario, 1, 12):
        plan, snr, before = (
            NrAllocation.from_action(actions[0], scenario),
            before,
            env.simulator.snr(0),
        )
        for k in set(plan.user) if snr is not None else ():
            own, rows = snr[0, np.repeat(plan.user == k, 4)[:51], k], np.arange(29)
            bits = transport_block_size(len(own), rows) * (1 - block_error_rate(own, rows))
            assert bits[plan.mcs[k]] == pytest.approx(bits.max())


def test_the_belief_tracks_the_channel_and_knows_how_well():
    scenario = NrScenario(n_users=4, n_subchannels=48, snr_db=8)
    *_, (env, state, *_) = run("pf:link=belief", scenario, 25, 300)
    truth = (10 * np.log10(env.simulator.snr(1))).reshape(25, 12, 4, 4).mean(axis=2).swapaxes(1, 2)
    fresh = ~state.heard.users["resent"]
    errors = ((state.plan.snr_db - truth) / state.plan.doubt_db)[fresh]
    assert correlation(state.plan.snr_db, truth) > 0.75
    assert abs(errors.mean()) < 0.5
    assert errors.std() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(
    ("rule", "first"), [("edf", 0), ("least-work", 1), ("round-robin", 0), ("m-lwdf", 0)]
)
def test_each_rule_serves_first_whom_it_should(rule, first):
    scenario = NrScenario(n_users=3, traffic="xr", snr_db=25)
    rows = np.zeros((3, 23), np.float32)
    rows[:, 19] = rows[:, 20] = [1.5, 1.2, 40]  # queues; the third can no longer finish
    rows[:, 21] = [0.5, 0.1, 0.2]  # ages
    action, _ = make_policy(rule, scenario, shrink=1).predict(rows.ravel())
    assert set(NrAllocation.from_action(action, scenario).user) == {first}


def test_round_robin_takes_turns():
    scenario = NrScenario(n_users=3, max_transmissions=1)
    turns = [actions[0] for _, _, actions, _, _ in run("round-robin:shrink=1", scenario, 1, 7)]
    users = NrAllocation.from_action(np.array(turns), scenario).user
    assert (users.T == [0, 1, 2, 0, 1, 2, 0]).all()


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


@pytest.mark.parametrize("wrap", [LinkAdaptation, Scheduling])
def test_a_batched_wrapper_equals_the_single_one(wrap):
    fields = {"traffic": "ftp", "n_users": 3, "max_episode_steps": 20}
    native = wrap(gym.make_vec(NR_ENV_ID, 3, **fields))
    assert_same_vector_envs(
        native, gym.make_vec(NR_ENV_ID, 3, "sync", wrappers=[wrap], **fields), 45
    )
    with pytest.raises(ValueError, match="wrap OFDMA-NR-v0"):
        wrap(gym.make(ENV_ID))


@pytest.mark.parametrize("half", ["mcs", "groups"])
def test_a_policys_own_half_through_a_wrapper_gives_that_policy(half):
    policy, plain = make_policy("pf", "nr-xr"), gym.make(NR_ENV_ID, scenario="nr-xr")
    inner = gym.make(NR_ENV_ID, scenario="nr-xr")
    env = LinkAdaptation(inner, "pf", link="olla") if half == "mcs" else Scheduling(inner)
    observation, acks = env.reset(seed=0)[0], 0
    plain.reset(seed=0)
    for _ in range(80):
        rows = policy.predict(observation)[0].reshape(8, 15)
        observation = env.step(rows[:, 13] if half == "mcs" else rows[:, :13].ravel())[0]
        assert np.array_equal(observation, plain.step(rows.ravel())[0])
        acks += (NrFeedback.from_observation(observation, policy.scenario).ack > 0).sum()
    assert acks > 20


def test_the_commands_serve_the_task(tmp_path, capsys):
    quick = ["--scenario", "nr-xr", "--episodes", "2", "--slots", "60", "--json"]
    assert main(["leaderboard", *quick]) == 0
    printed = json.loads(capsys.readouterr().out)
    results = printed["results"]
    assert set(results) == {*SUITE.leaderboard(make_scenario("nr-xr")), "learned"}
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
