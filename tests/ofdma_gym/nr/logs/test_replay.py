"""Logs drive an episode as they stand."""

import gymnasium as gym
import numpy as np
import pytest

from ofdma_agents import evaluate
from ofdma_gym import NR_ENV_ID, NrScenario
from ofdma_gym.nr.logs.replay import level_statistics
from ofdma_gym.nr.simulator import NrSimulator
from tests.helpers.log_files import table

SMALL = {"n_subchannels": 4, "channel": "awgn"}


def idle(scenario, episodes, slots, copies=1):
    """Yield the simulator before each slot, in which nothing is sent."""
    simulator = NrSimulator(scenario, episodes, slots, copies)
    simulator.reset([np.random.default_rng(seed) for seed in range(episodes)])
    actions = -np.ones((episodes * copies, *simulator.action_space(scenario).shape))
    for _ in range(slots):
        yield simulator
        simulator.step(actions, actions.shape)


def levels(scenario, episodes, slots, lag=0, copies=1):
    snr = [simulator.snr(lag)[:, 0] for simulator in idle(scenario, episodes, slots, copies)]
    return (10 * np.log10(snr)).round(6)


@pytest.fixture
def stairs(saved):
    """Two users for a second. One gains a decibel every 20 slots, and the other loses one."""
    rows = [
        (step / 100, user, sign * step) for step in range(100) for user, sign in enumerate((1, -1))
    ]
    return saved(table([("time", "user", "snr_db"), *rows]))


def test_each_level_holds_until_the_next_from_a_random_start(stairs):
    scenario = NrScenario(snr_log=stairs, **SMALL)
    found = levels(scenario, 40, 200)
    assert (found[..., 0] == -found[..., 1]).all()  # the users of a file share its clock
    assert (found[20:, :, 0] - found[:-20, :, 0] == 1).all()
    assert found[0, :, 0].min() < 10
    assert found[0, :, 0].max() > 80
    assert (levels(scenario, 2, 200, lag=4)[4:] == found[:-4, :2]).all()
    assert (levels(scenario, 2, 200, copies=3) == found[:, :2].repeat(3, axis=1)).all()


def test_an_offset_and_a_range_act_on_the_levels(stairs):
    scenario = NrScenario(snr_log=stairs, log_range=(0.5, 1), user_gains_db=(-50, 0), **SMALL)
    assert set(levels(scenario, 1, 1000)[:, 0, 0]) == set(range(50))


def test_a_short_log_begins_again_and_says_so(saved):
    with pytest.warns(UserWarning, match="only 0.002 s"):
        scenario = NrScenario(snr_log=saved("snr_db\n1\n2\n"), snr_log_step_s=1e-3, **SMALL)
    with pytest.warns(UserWarning, match="only 0.002 s"):
        found = levels(scenario, 1, 12).ravel()
    assert sorted(found[:4]) == [1, 1, 2, 2]
    assert (found[4:] == found[:-4]).all()


def test_the_fading_goes_on_top_and_the_kernels_see_the_level(saved):
    log = saved("time,snr_db\n0,-60\n0.25,60\n")
    env = gym.make(NR_ENV_ID, snr_log=log, n_subchannels=4, max_transmissions=1)
    env.reset(seed=0)
    action = np.ones(env.action_space.shape, np.float32)
    acked = np.array([env.step(action)[4]["acked_bits"] > 0 for _ in range(1000)])
    assert not acked[:503].any()  # the first ACK is that of slot 500, four slots later
    assert acked[503:].all()
    assert np.ptp(env.unwrapped.simulator.snr(0)) > 0


def test_a_constant_log_scores_as_that_snr_does(saved):
    log, policies = saved("time,snr_db\n0,12\n1,12\n"), ["pf", "pf:link=belief"]
    logged = evaluate(policies, NrScenario(snr_log=[log] * 3), 2, 100, workers=1)
    plain = evaluate(policies, NrScenario(n_users=3, snr_db=12, snr_spread_db=0), 2, 100, workers=1)
    for name in policies:
        assert logged[name].score == pytest.approx(plain[name].score, rel=1e-9)


def test_a_station_knows_the_statistics_of_the_levels(stairs):
    mean, between, within, rho = level_statistics(NrScenario(snr_log=stairs))
    assert (mean, between, within) == pytest.approx((0, 49.5**2, (100**2 - 1) / 12), rel=0.01)
    change = 0.95 * 5**2 + 0.05 * 95**2  # in 100 slots, with the step from the end to the start
    assert rho**100 == pytest.approx(1 - change / (2 * within), rel=0.02)


def test_equal_frames_deliver_the_bits_that_the_log_holds(saved):
    log = saved("# bytes, gap\n" + "1000,0.01\n" * 7)
    fields = {"traffic_log": log, "traffic_log_columns": "bytes=1,gap=2", "snr_db": 30}
    scenario = NrScenario(traffic="log", n_users=3, snr_spread_db=0, channel="awgn", **fields)
    (result,) = evaluate("pf", scenario, 2, 500, 100, workers=1).values()
    assert result.score == 100
    assert result.throughput == pytest.approx(3 * 8000 / 0.01 / 1e6, rel=1e-3)


def test_each_user_replays_its_own_packets_from_its_own_start(saved):
    burst = [(0, "a", 1)] * 70
    log = saved(
        table([("time", "user", "bytes"), *burst, (0.01, "a", 5), (0, "b", 2), (0.005, "b", 3)])
    )
    scenario = NrScenario(traffic="log", traffic_log=log, deadline_s=0.03, **SMALL)
    totals = [simulator.state.users["arrived"] // 8 for simulator in idle(scenario, 30, 120)]
    sizes = np.diff(totals, axis=0, prepend=0)
    for episode in range(30):
        for user, (first, after, second, period) in enumerate([(70, 20, 5, 40), (2, 10, 3, 20)]):
            own, one_round = sizes[:, episode, user], np.zeros(period)
            one_round[[0, after]] = first, second
            assert (own == np.resize(np.roll(one_round, (own == first).argmax()), 120)).all()
    assert len(set((sizes[..., 0] == 70).argmax(axis=0))) > 15
    for simulator in idle(scenario, 3, 200):  # the ring holds every packet until it is counted
        users = simulator.state.users
        assert (users["next_packet"] - users["unsettled"]).max() <= simulator.state.packets.shape[2]


def test_the_belief_follows_a_level_that_moves(saved):
    """With no drift in its model it would keep to the first level, far from the genie's score."""
    log = saved("snr_db\n" + "3\n18\n" * 20)
    scenario = NrScenario(snr_log=log, snr_log_step_s=0.1, channel="awgn")
    results = evaluate(["pf:link=belief", "pf:link=genie"], scenario, 2, 1000, workers=1)
    assert results["pf:link=belief"].score > 0.75 * results["pf:link=genie"].score
