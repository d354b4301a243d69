"""TDD and failing feedback, against the block sizes and closed forms."""

import json

import gymnasium as gym
import numpy as np
import pytest

from ofdma_agents import LinkAdaptation, Scheduling, UserView, evaluate, nr_policy, train
from ofdma_agents.core.envs import native_envs
from ofdma_gym import NR_ENV_ID, DiscreteActions, NrAllocation, NrFeedback, make_scenario, nr

PERFECT = {"task": "nr", "channel": "awgn", "snr_db": 60, "snr_spread_db": 0, "n_users": 1}


def send_all(slots, count=1, mcs=20, **settings):
    """Give the one user every group; return the simulator, the feedback and the acked bits."""
    envs = native_envs(count, PERFECT | settings, max_episode_steps=slots)
    cell = envs.unwrapped.scenario
    action = NrAllocation([0] * 13, [mcs], [1]).to_action(cell)
    envs.reset(seed=0)
    steps = [envs.step(np.tile(action, (count, 1))) for _ in range(slots)]
    heard = NrFeedback.from_observation(np.array([step[0] for step in steps]), cell)
    return envs.unwrapped.simulator, heard, sum(step[4]["acked_bits"] for step in steps)


@pytest.mark.parametrize(
    ("settings", "elements", "delay"),
    [
        ({"tdd": "dddsu"}, [144, 144, 144, 96, 0], 10),
        ({"tdd": "DDDDDDDSUU", "special_symbols": 6}, [144] * 7 + [48, 0, 0], 10),
        ({"tdd": "USD", "special_symbols": 0}, [0, 0, 144], 12),
        ({"tdd": "DSUU", "delay": 4}, [144, 96, 0, 0], 4),
    ],
)
def test_throughput_is_what_the_block_sizes_give(settings, elements, delay):
    simulator, heard, acked = send_all(60 + delay - 1, **settings)
    sizes = [nr.transport_block_size(51, 20, res_per_prb=n) if n else 0 for n in elements]
    assert simulator.scenario.delay == delay
    assert acked == simulator.state.users["delivered"] == sum(sizes) * 60 // len(sizes)
    assert (12 * heard.symbols.ravel()[: len(sizes)]).tolist() == elements[1:] + elements[:1]


@pytest.mark.parametrize(("loss", "error"), [(0.2, 0.0), (0.0, 0.1), (0.3, 0.2)])
def test_needless_repeats_and_lost_blocks_have_their_closed_forms(loss, error):
    faults = {"feedback_loss": loss, "feedback_error": error}
    tbs = nr.transport_block_size(51, 20)

    # Every block is decoded at once, so each NAK is false, and the bits count once.
    simulator, heard, acked = send_all(1000, 20, **faults)
    false_nak = loss + (1 - loss) * error
    assert np.mean(heard.ack[3:] < 0) == pytest.approx(false_nak, abs=0.01)
    repeats = np.sum(heard.transmission > 1) / np.sum(heard.transmission == 1)
    assert repeats == pytest.approx(false_nak + false_nak**2 + false_nak**3, rel=0.06)
    assert simulator.state.users["delivered"].sum() == tbs * np.sum(heard.transmission == 1)
    assert acked.sum() == tbs * np.sum(heard.ack > 0)

    # No block is ever decoded, so each ACK is false, and loses its block.
    simulator, heard, acked = send_all(1000, 20, snr_db=-30, **faults)
    lost_early = np.sum(heard.ack > 0) / np.sum(heard.transmission == 1)
    assert lost_early == pytest.approx(1 - (1 - (1 - loss) * error) ** 4, abs=0.02)
    assert acked.sum() == tbs * np.sum(heard.ack > 0)
    assert not simulator.state.users["delivered"].any()


def test_the_score_counts_packets_that_the_user_got_and_the_reward_those_that_were_heard():
    def play(**settings):
        cell = make_scenario(PERFECT | {"traffic": "ftp", "packet_bytes": 100} | settings)
        (result,) = evaluate("pf", cell, 2, workers=1).values()
        return result.score, result.episodes["return"].mean()

    assert play(feedback_loss=1, rate_mbps=0.01) == (100, 0)
    score, heard = play(feedback_error=1, snr_db=-30, rate_mbps=0.01)
    assert score == 0 < heard


def test_no_action_changes_the_faults():
    one, other = (send_all(200, mcs=mcs, feedback_loss=0.3)[1] for mcs in (3, 25))
    assert np.array_equal(one.ack, other.ack)


def test_round_robin_takes_no_turn_in_an_uplink_slot():
    cell = make_scenario(PERFECT | {"n_users": 2, "tdd": "DU"})
    (result,) = evaluate("round-robin:shrink=1,start_db=0", cell, 1, 409, workers=1).values()
    assert result.user_throughput[0] == result.user_throughput[1]


def test_olla_holds_its_target_although_special_slots_have_smaller_blocks():
    cell = make_scenario(PERFECT | {"snr_db": 10, "tdd": "DSSSU"})
    (result,) = evaluate("pf:target=0.2,step_db=0.5", cell, 2, 5000, workers=1).values()
    assert result.first_bler == pytest.approx(0.2, abs=0.02)


def test_a_report_in_an_uplink_slot_still_measures_the_neighbours():
    gains = [[[-90, -90]], [[-90, -90]]]
    settings = {"path_gains": gains, "channel": "awgn", "cqi_period": 1, "tdd": "DU"}
    envs = native_envs(1, {"task": "network"} | settings)
    envs.reset(seed=0)
    rows = [envs.step(np.full(envs.action_space.shape, 0.01))[0].reshape(2, -1) for _ in range(30)]
    cqi = NrFeedback.from_observation(np.array(rows[15:]), envs.unwrapped.scenario).cqi
    assert 0 < cqi.min() == cqi.max() < 8


@pytest.mark.parametrize("preset", ["nr-tdd", "nr-tdd-xr"])
def test_every_wrapper_view_and_picture_plays(preset):
    for wrap in (LinkAdaptation, Scheduling, UserView, DiscreteActions):
        envs = wrap(gym.make_vec(NR_ENV_ID, 1, scenario=preset, render_mode="rgb_array"))
        envs.reset(seed=0)
        envs.action_space.seed(0)
        for _ in range(40):
            observations, rewards, *_ = envs.step(envs.action_space.sample())
            assert observations in envs.observation_space
            assert np.isfinite(rewards).all()
        assert envs.unwrapped.simulator.state.users["delivered"].any()
    assert envs.render()[0].std() > 0


@pytest.mark.parametrize("method", ["es", "ppo", "tracker"])
@pytest.mark.usefixtures("brief_validation")
def test_every_method_trains(method, tmp_path):
    if method != "es":
        pytest.importorskip("stable_baselines3")
    cell = make_scenario("nr-tdd", n_users=2, n_subchannels=8)
    train(tmp_path / "run", cell, method=method, steps=1, envs=1)
    (result,) = evaluate(tmp_path / "run", episodes=1, slots=300, workers=1).values()
    assert result.score > 0.5
    assert json.loads((tmp_path / "run" / "agent.json").read_text())["scenario"]["tdd"] == "DDDSU"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tdd": "DDXU"}, "tdd='DDXU' must be .* letters D"),
        ({"tdd": ""}, "such as DDDSU"),
        ({"tdd": "UU"}, "has no downlink; add a D"),
        ({"tdd": "SU", "special_symbols": 0}, "has no downlink"),
        ({"tdd": "DDDSU", "delay": 4}, "the nearest is delay=5"),
        ({"tdd": "DDDSU", "delay": 13}, "the nearest is delay=15"),
        ({"special_symbols": 6}, "needs a pattern with an S"),
        ({"feedback_loss": 2}, "feedback_loss"),
    ],
)
def test_bad_settings_name_the_fix(settings, message):
    for task in ("nr", "network"):
        with pytest.raises(ValueError, match=message):
            make_scenario({"task": task} | settings)


def test_a_changed_pattern_brings_its_own_delay():
    assert make_scenario("nr-full-buffer").replace(tdd="DDSU").delay == 12
    assert make_scenario("nr-tdd").replace(tdd="DDU").special_symbols is None


def test_the_belief_is_not_thrown_by_lost_answers():
    cell = make_scenario("nr-full-buffer", feedback_loss=0.1)
    belief, olla = evaluate([nr_policy(link="belief"), "pf"], cell, 5, workers=1).values()
    assert belief.score > 1.1 * olla.score
