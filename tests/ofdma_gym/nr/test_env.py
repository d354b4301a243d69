"""The NR env: against a plain slot, its conservation laws, its traffic and its settings."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from ofdma_gym import (
    ENV_ID,
    NR_ENV_ID,
    GenieObservation,
    NrAllocation,
    NrFeedback,
    NrScenario,
    Scenario,
    make_scenario,
)
from ofdma_gym.nr import block_error_rate
from ofdma_gym.nr.simulator import NrSimulator
from ofdma_gym.support import draws
from tests.helpers import SAMPLES
from tests.helpers.nr_cells import scenarios
from tests.helpers.plain_nr import PlainCell


def episode(scenario, seed, slots):
    """Yield the simulator before each slot, with a random action whose MCS often works."""
    env, rng = gym.make(NR_ENV_ID, scenario=scenario), np.random.default_rng(seed)
    env.reset(seed=seed)
    for _ in range(slots):
        rows = rng.uniform(-1.2, 1.2, (scenario.n_users, scenario.n_groups + 2))
        rows[:, -2] = rng.uniform(-1.1, 0.5, scenario.n_users)
        yield env, env.unwrapped.simulator, rows.astype(np.float32).ravel()


def packets_of(simulator, k, first):
    ring = simulator.state.packets[0, k]
    return ring[np.arange(first, simulator.state.users["next_packet"][0, k]) % len(ring)]


@settings(max_examples=40)
@given(scenarios(), st.integers(0, 99))
def test_a_plain_slot_agrees_with_the_kernel(scenario, seed):
    plain, seen, heard = PlainCell(scenario), [0] * scenario.n_users, None
    for env, simulator, action in episode(scenario, seed, 50):
        for k, queue in enumerate(plain.queues):
            for packet in packets_of(simulator, k, seen[k]):
                plain.arrive(k, int(packet["unsent"]))
                seen[k] += 1
            if heard and scenario.has_packets:
                assert heard.queued[k] == sum(packet.unsent for packet in queue)
                oldest = (queue[0].unsent, plain.slot - queue[0].arrival) if queue else (0, 0)
                assert (heard.oldest_bits[k], heard.oldest_age[k]) == oldest
        luck = [draws.uniform(key, plain.slot) for key in simulator.state.users["ack_key"][0]]
        expected = plain.step(action, simulator.snr(0)[0], luck)
        observation, reward, _, _, info = env.step(action)
        assert (reward, info["power"]) == pytest.approx(expected, abs=1e-6)
        heard = NrFeedback.from_observation(observation, scenario)
        assert np.flatnonzero(heard.ack).tolist() == sorted(block.user for block in plain.heard)
        assert np.flatnonzero(heard.resent).tolist() == sorted(b.user for b in plain.resent)
        for block in plain.heard:
            k = block.user
            assert np.flatnonzero(heard.groups[k]).tolist() == block.groups
            assert (heard.ack[k] > 0, heard.mcs[k]) == (block.decoded, block.mcs)
            assert (heard.transmission[k], heard.payload[k]) == (block.transmissions, block.payload)
            assert heard.power[k] == pytest.approx(block.power, rel=1e-5)


@settings(max_examples=60)
@given(scenarios(), st.integers(0, 99))
def test_bits_are_conserved_no_group_is_shared_and_the_budget_holds(scenario, seed):
    widths, acked = np.bincount(np.arange(scenario.n_subchannels) // scenario.group_size), 0
    for env, simulator, action in episode(scenario, seed, 80):
        observation, _, _, _, info = env.step(action)
        assert observation in env.observation_space
        users, blocks = simulator.state.users[0], simulator.state.blocks[0]
        in_flight = (blocks["payload"] * (blocks["transmissions"] > 0)).sum(axis=0)
        accounted = users["delivered"] + users["lost"] + users["queued"] + in_flight
        acked = acked + info["user_acked_bits"]
        assert np.array_equal(users["arrived"], accounted)
        assert np.array_equal(users["delivered"], acked)
        heard = NrFeedback.from_observation(observation, scenario)
        assert heard.groups.sum(axis=0).max() <= 1
        assert heard.power @ heard.groups @ widths <= scenario.n_subchannels * (1 + 1e-6)


def arrivals(slots, **fields):
    """Return the user, slot and size of every packet, on a cell that sends nothing."""
    env = gym.make(NR_ENV_ID, n_users=64, n_subchannels=1, deadline_s=5e-4 * (slots + 1), **fields)
    env.reset(seed=0)
    for _ in range(slots - 1):
        env.step(-np.ones(env.action_space.shape))
    return [packets_of(env.unwrapped.simulator, k, 0) for k in range(64)]


def test_xr_frames_have_the_stated_sizes_jitter_and_phases():
    users = arrivals(1000, traffic="xr")
    sizes = np.concatenate([own["unsent"] for own in users]) / (4e6 / 60)
    law = stats.truncnorm(-0.5 / 0.105, 0.5 / 0.105, loc=1, scale=0.105)
    assert len(sizes) == pytest.approx(64 * 30, abs=12)
    assert stats.kstest(sizes, law.cdf).pvalue > 0.01
    gaps_ms = np.concatenate([np.diff(own["arrival"]) / 2 for own in users])
    assert gaps_ms.mean() == pytest.approx(1000 / 60, rel=0.005)
    assert gaps_ms.std() == pytest.approx(2**0.5 * stats.truncnorm(-2, 2, scale=2).std(), rel=0.05)
    assert np.ptp([own["arrival"][0] for own in users]) > 25


def test_ftp_packets_arrive_as_a_poisson_process():
    users = arrivals(300, traffic="ftp", rate_mbps=2.4, packet_bytes=100)
    counts = np.concatenate([np.bincount(own["arrival"], minlength=300) for own in users])
    found = np.bincount(counts)[:6] / len(counts)
    assert found == pytest.approx(stats.poisson(1.5).pmf(range(6)), abs=0.01)


def test_mean_snrs_are_uniform_and_the_genie_sees_them_beside_the_queues():
    fields = {"traffic": "xr", "n_users": 2, "user_gains_db": [0, -20], "channel": "etu"}
    plain = gym.make_vec(NR_ENV_ID, 300, **fields)
    seen = GenieObservation(gym.make_vec(NR_ENV_ID, 300, **fields)).reset(seed=0)[0]
    assert np.array_equal(seen[:, : -51 * 2], plain.reset(seed=0)[0])
    means = plain.simulator.state.users["snr"]
    assert stats.kstest(10 * np.log10(means[:, 1]), stats.uniform(-15, 20).cdf).pvalue > 0.01
    assert (seen[:, -51 * 2 :].reshape(300, 51, 2) / means[:, None]).mean() == pytest.approx(
        1, 0.05
    )


def test_a_cqi_is_the_fastest_that_its_group_could_carry_d_slots_ago():
    scenario = NrScenario(cqi_period=5, n_users=3, snr_db=8, doppler_hz=200)
    same_mcs = [0, 2, 4, 6, 8, 11, 13, 15, 18, 20, 22, 24, 26, 28]  # of the CQIs 2 to 15
    history, checked = [], 0
    for env, simulator, action in episode(scenario, 0, 14):
        history.append(simulator.snr(0)[0])
        heard = NrFeedback.from_observation(env.step(action)[0], scenario)
        for k in np.flatnonzero(heard.cqi_age):
            assert 4 <= heard.cqi_age[k] < 9
            groups = history[-heard.cqi_age[k]][:48, k].reshape(12, 1, 4)
            best = ((block_error_rate(groups, same_mcs) <= 0.1) * np.arange(2, 16)).max(axis=1)
            assert np.array_equal(heard.cqi[k, :12].clip(1), best.clip(1))
            checked += 1
    assert checked > 20


def test_no_action_changes_the_luck_and_copies_share_it():
    scenario = NrScenario(traffic="ftp")
    simulator, rng = NrSimulator(scenario, 2, None, copies=2), np.random.default_rng(0)
    simulator.reset([np.random.default_rng(seed) for seed in (1, 2)])
    for _ in range(100):
        simulator.step(rng.uniform(-1, 1, (4, 120)), (4, 120))
    users, snr = simulator.state.users, simulator.snr(0)
    assert np.array_equal(snr[0], snr[1])
    assert np.array_equal(users["arrived"][2], users["arrived"][3])
    assert np.array_equal(users["settled"][2], users["settled"][3])
    assert not np.array_equal(users["delivered"][2], users["delivered"][3])
    assert not np.array_equal(users["arrived"][1], users["arrived"][2])


def test_an_allocation_survives_its_encoding_and_a_bad_one_is_refused():
    scenario, rng = NrScenario(), np.random.default_rng(0)
    users, power = rng.integers(-1, 8, (5, 13)), 10 ** rng.uniform(-0.6, 0.6, (5, 8))
    plan = NrAllocation(users, rng.integers(29, size=(5, 8)), power)
    again = NrAllocation.from_action(plan.to_action(scenario), scenario)
    assert np.array_equal(again.user, plan.user)
    assert np.array_equal(again.mcs, plan.mcs)
    assert again.power == pytest.approx(plan.power, rel=1e-6)
    with pytest.raises(ValueError, match=r"power from 0\.2512 to 3\.981"):
        NrAllocation([0] * 13, [0] * 8, [5] * 8).to_action(scenario)
    with pytest.raises(ValueError, match="each of 13 groups"):
        NrAllocation([0] * 51, [0] * 8, [1] * 8).to_action(scenario)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"utility": "capacity"}, "utility is a field of the paper's task"),
        ({"rate_mbps": 3}, "traffic 'full-buffer' would ignore rate_mbps=3"),
        ({"traffic": "xr", "packet_bytes": 9}, "set traffic to ftp"),
        ({"traffic": "xr", "deadline_s": 1e-4}, "0.2 slots"),
        ({"traffic": "xr", "deadline_s": 100}, "give seconds"),
        ({"traffic": "ftp", "packet_bytes": 1}, "raise packet_bytes"),
        ({"n_subchannels": 2000, "group_size": 1}, "raise group_size"),
        ({"mcs": "coded"}, "table of the NR task"),
        ({"alpha": 0.1}, "would ignore alpha"),
        ({"scenario": "paper"}, "use OFDMA-AckNak-v0"),
        ({"scenario": SAMPLES / "scenario.toml"}, 'task = "nr"'),
        ({"n_users": 4096, "traffic": "ftp", "rate_mbps": 400, "deadline_s": 10}, "lower"),
    ],
)
def test_a_bad_setting_is_named(fields, words):
    with pytest.raises(ValueError, match=words):
        gym.make(NR_ENV_ID, **fields)


def test_the_papers_task_refuses_what_is_nrs():
    with pytest.raises(ValueError, match="traffic is a field of the NR task"):
        Scenario(traffic="xr")
    with pytest.raises(ValueError, match="use OFDMA-NR-v0"):
        gym.make(ENV_ID, scenario="nr-xr")


def test_defaults_follow_the_traffic_and_the_channel():
    assert make_scenario("nr-xr", traffic="ftp") == make_scenario("nr-ftp")
    assert make_scenario("nr-xr").replace(traffic="full-buffer") == NrScenario()
    assert NrScenario(channel="gauss-markov", slot_s=1e-3).doppler_hz is None
    assert NrScenario(**make_scenario("nr-cqi").to_dict()).cqi_period == 40


def test_a_frame_marks_naks_and_leaves_the_episode_alone():
    scenario = NrScenario(snr_db=60)
    env, plain = (
        gym.make(NR_ENV_ID, scenario=scenario, render_mode=m) for m in ("rgb_array", None)
    )
    env.reset(seed=0), plain.reset(seed=0)
    action, blank = NrAllocation([1] * 13, [28] * 8, [1] * 8).to_action(scenario), env.render()
    assert env.step(action)[1] == plain.step(action)[1]
    failing = gym.make(NR_ENV_ID, snr_db=-20, render_mode="rgb_array")
    failing.reset(seed=0), failing.step(action)
    column = np.s_[270:420, 66:79]  # the first slot of the resource grid
    black = [(f[column].sum(axis=2) < 100).sum() for f in (blank, env.render(), failing.render())]
    assert black[0] == black[1] < black[2] - 50
