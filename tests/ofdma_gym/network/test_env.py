"""The network env: against a plain slot and the NR link, and through each interface."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from hypothesis import given, settings
from hypothesis import strategies as st

from ofdma_gym import (
    NETWORK_ENV_ID,
    NR_ENV_ID,
    DiscreteActions,
    GenieObservation,
    NetworkScenario,
    NrAllocation,
    NrFeedback,
)
from ofdma_gym.network import parallel_env
from ofdma_gym.network.simulator import NetworkSimulator
from ofdma_gym.support import draws
from tests.helpers import play, random_actions
from tests.helpers.nr_cells import scenarios
from tests.helpers.plain_nr import PlainCell

SMALL = {"n_sites": 1, "n_users": 2, "n_subchannels": 12}


def noise_dbm(n_prbs):
    return -174 + 9 + 10 * np.log10(360e3 * n_prbs)


def plain_sinr(network, fading, sent, cell):
    """Return the (N, K) SINRs in one ``cell``, from its links' fading and all (C, N) powers."""
    snr = 10 ** ((np.array(network.path_gains[cell]) + 49 - noise_dbm(sent.shape[1])) / 10)
    links = fading.reshape(len(fading), network.n_users, -1)
    sinr = np.empty(links.shape[:2])
    for n, k in np.ndindex(sinr.shape):
        others = sorted(set(range(len(sent))) - {cell}, key=lambda other: -snr[k, other])
        interference = sum(
            sent[other, n] * snr[k, other] * (links[n, k, 1 + rank] if rank < 4 else 1)
            for rank, other in enumerate(others)
        )
        sinr[n, k] = snr[k, cell] * links[n, k, 0] / (1 + interference)
    return sinr


@settings(max_examples=20)
@given(scenarios(), st.sampled_from([7, 1, 2, 3]), st.integers(0, 99))
def test_a_plain_slot_agrees_with_the_kernel(cell, n_cells, seed):
    rng, k, n = np.random.default_rng(seed), cell.n_users, cell.n_subchannels
    gains = rng.uniform(-150, -130, (n_cells, k, n_cells)) + 15 * np.eye(n_cells)[:, None]
    fields = cell.changed() | {"n_users": k, "snr_db": None}
    network = NetworkScenario(**fields, path_gains=gains)
    env = gym.make(NETWORK_ENV_ID, scenario=network)
    env.reset(seed=seed)
    simulator, seen = env.unwrapped.simulator, np.zeros((n_cells, k), int)
    plains, users = [PlainCell(network) for _ in range(n_cells)], simulator.state.users
    past = [np.zeros((n_cells, n))] * network.delay
    for slot in range(25):
        rows = rng.uniform(-1.2, 1.2, (n_cells, k, network.n_groups + 2)).astype(np.float32)
        rows[..., -2] = rng.uniform(-1.1, 0.2, (n_cells, k))
        for (c, user), first in np.ndenumerate(seen.copy()):
            ring, seen[c, user] = simulator.state.packets[c, user], users["next_packet"][c, user]
            for number in range(first, seen[c, user]):
                plains[c].arrive(user, int(ring["unsent"][number % len(ring)]))
        sent, chosen = np.zeros((n_cells, n)), list(map(PlainCell.choose, plains, rows))
        for c, blocks in enumerate(chosen):
            for block in blocks:
                sent[c, plains[c].prbs(block.groups)] = block.power
        fading, old = simulator.channel.gains(0), simulator.channel.gains(network.delay)
        mixed = old.copy()
        mixed[..., :: 1 + network.n_faded] = fading[..., :: 1 + network.n_faded]
        expected = []
        for c, plain in enumerate(plains):
            for lag, taps in ((0, mixed), (network.delay, old)) if slot % 8 == 7 else ():
                shown = plain_sinr(network, taps[c], past[slot], c)
                assert simulator.snr(lag)[c] == pytest.approx(shown, rel=1e-5)
            luck = [draws.uniform(key, slot) for key in users["ack_key"][c]]
            expected.append(plain.send(chosen[c], plain_sinr(network, fading[c], sent, c), luck))
        past.append(sent)
        observation, reward, _, _, info = env.step(rows.ravel())
        assert reward == pytest.approx(np.mean(expected, axis=0)[0], abs=1e-6)
        assert info["power"] == pytest.approx(np.array(expected)[:, 1], abs=1e-6)
        heard = NrFeedback.from_observation(observation.reshape(n_cells, -1), network)
        for acks, plain in zip(heard.ack, plains, strict=True):
            assert {u: a for u, a in enumerate(acks) if a} == {
                block.user: 1 if block.decoded else -1 for block in plain.heard
            }


def test_with_silent_neighbours_blocks_fail_as_in_a_lone_cell():
    same = {"n_subchannels": 12, "doppler_hz": 1000, "max_transmissions": 1, "delay": 1}
    gains = np.full((3, 1, 3), 10 - 49 + noise_dbm(12))  # each neighbour as loud as the signal
    network = gym.make_vec(NETWORK_ENV_ID, 128, path_gains=gains, **same)
    lone = gym.make_vec(NR_ENV_ID, 128, n_users=1, snr_db=10, snr_spread_db=0, **same)

    def failures(envs, cells, mcs):
        plan = NrAllocation(np.repeat(cells, 3).reshape(-1, 3), *np.full((2, len(cells), 1), mcs))
        plan.power[:] = 1
        actions = np.tile(plan.to_action(lone.scenario).ravel(), (128, 1))
        envs.reset(seed=mcs)
        return np.mean([envs.step(actions)[0][:, 3] < 0 for _ in range(100)])

    for mcs in (6, 12, 18):
        alone = failures(lone, [0], mcs)
        assert 0.03 < alone < 0.9
        assert failures(network, [0, -1, -1], mcs) == pytest.approx(alone, abs=0.025)
        assert failures(network, [0, 0, -1], mcs) > alone + 0.15


class Flat:
    def reset(self, rng, n_subchannels, n_users):
        return np.ones((n_subchannels, n_users))

    def step(self, state, rng):
        return state, state


def test_a_report_measures_the_interference_of_its_own_slot():
    gains = np.full((2, 1, 2), 20 - 49 + noise_dbm(8))
    fields = {"n_subchannels": 8, "cqi_period": 1, "delay": 1, "channel": Flat()}
    env = gym.make(NETWORK_ENV_ID, path_gains=gains, max_transmissions=1, **fields)
    network, _ = env.unwrapped.scenario, env.reset(seed=0)

    def lone_report(snr):
        lone = gym.make(NR_ENV_ID, n_users=1, snr_db=10 * np.log10(snr), snr_spread_db=0, **fields)
        lone.reset(seed=0)
        observation = lone.step(np.zeros(4, np.float32))[0]
        return NrFeedback.from_observation(observation, lone.unwrapped.scenario).cqi[0, 0]

    quiet, loud = lone_report(100), lone_report(100 / 101)
    assert quiet > loud
    for theirs, expected in (([0, -1], [loud, quiet]), ([-1, 0], [quiet, loud])):
        action = NrAllocation([[-1, -1], theirs], [[0], [0]], [[1], [1]]).to_action(network)
        cells = env.step(action.ravel())[0].reshape(2, -1)
        assert NrFeedback.from_observation(cells, network).cqi[0, 0].tolist() == expected


def test_copies_of_an_episode_play_it_alike():
    network = NetworkScenario(**SMALL, traffic="xr")
    plain, copied = (NetworkSimulator(network, 2, 30, copies) for copies in (1, 3))
    for simulator in (plain, copied):
        simulator.reset([np.random.default_rng(seed) for seed in (0, 1)])
    for actions in np.random.default_rng(0).uniform(-1, 1, (30, 2, 30)):
        expected = plain.step(actions, (2, 30)).observation.repeat(3, axis=0)
        assert np.array_equal(copied.step(actions.repeat(3, axis=0), (6, 30)).observation, expected)


def test_each_episode_is_a_new_drop_and_info_has_a_row_for_each_cell():
    env = GenieObservation(gym.make(NETWORK_ENV_ID, **SMALL))
    (first, info), (second, _) = env.reset(seed=0), env.reset()
    assert first in env.observation_space
    assert not np.array_equal(first, second)
    assert {key: value.shape for key, value in info.items()} == {
        "acked_bits": (3,),
        "user_acked_bits": (3, 2),
        "packets_in_time": (3,),
        "power": (3,),
    }


def test_discrete_choices_reach_their_own_cell():
    env = DiscreteActions(gym.make(NETWORK_ENV_ID, **SMALL))
    env.reset(seed=0)
    chosen = np.array([[2, 2, 2, 0, 0], [0, 2, 2, 0, 0], [0, 1, 1, 0, 0]]).ravel()
    assert env.step(chosen)[4]["power"] == pytest.approx([0, 4, 12])
    assert len(env.action_masks()) == env.action_space.nvec.sum()


@pytest.mark.parametrize("fields", [SMALL, {"path_gains": [[[-90, -99]], [[-95, -80]]]}])
def test_a_frame_shows_the_map_and_changes(fields):
    env = gym.make(NETWORK_ENV_ID, render_mode="rgb_array", **fields)
    env.reset(seed=0)
    before = env.render()
    play(env, random_actions(env, 3))
    assert before.shape == (640, 1440, 3)
    assert (before != env.render())[60:, :640].any()


def test_pettingzoos_checks_pass_without_a_warning():
    checks = pytest.importorskip("pettingzoo.test")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        checks.parallel_api_test(parallel_env(max_episode_steps=20, **SMALL), num_cycles=30)
        checks.parallel_seed_test(lambda: parallel_env("network-xr", max_episode_steps=20))


def test_the_cells_agents_play_the_gymnasium_env():
    pytest.importorskip("pettingzoo")
    agents = parallel_env(max_episode_steps=12, **SMALL)
    whole = gym.make(NETWORK_ENV_ID, **SMALL)
    agents.reset(seed=3), whole.reset(seed=3)
    with pytest.raises(ValueError, match="each of cell_0 to cell_2"):
        agents.step({"cell_0": np.zeros(10)})
    for action in random_actions(whole, 12):
        by_cell = dict(zip(agents.agents[::-1], action.reshape(3, -1)[::-1], strict=True))
        seen, rewards, _, truncated, infos = agents.step(by_cell)
        observation, reward, _, _, info = whole.step(action)
        assert np.array_equal(np.concatenate(list(seen.values())), observation)
        assert np.array_equal(agents.state(), observation)
        assert np.mean(list(rewards.values())) == pytest.approx(reward)
        assert infos["cell_2"]["power"] == info["power"][2]
    assert len(set(rewards.values())) > 1
    assert all(truncated.values())
    with pytest.raises(ResetNeeded):
        agents.step({})


def test_every_cell_replays_a_log_of_traffic(tmp_path):
    lines = (f"{0.002 * i},{user},{10 + 20 * user}" for i in range(500) for user in range(2))
    (tmp_path / "a.csv").write_text("\n".join(["time,user,bytes", *lines]))
    logged = {"traffic": "log", "traffic_log": tmp_path / "a.csv"}
    env = gym.make(NETWORK_ENV_ID, n_sites=1, n_subchannels=12, **logged)
    env.reset(seed=0)
    play(env, random_actions(env, 199))
    arrived = env.unwrapped.simulator.state.users["arrived"]
    assert arrived == pytest.approx(np.tile([50 * 80, 50 * 240], (3, 1)), rel=0.03)
