"""The bare view: feedback alone, paid when the answer arrives."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from ofdma_agents import UserView, evaluate, user_parallel_env
from ofdma_agents.core.envs import native_envs
from ofdma_gym import NR_ENV_ID, NrFeedback, make_scenario

SCENARIOS = {
    "full-buffer": make_scenario("nr-cqi", delay=6),
    "packets": make_scenario("nr-xr", rate_mbps=20),
    "network": make_scenario("network-full-buffer", n_sites=1),
    "network-packets": make_scenario("network-xr", n_sites=1, rate_mbps=20),
}
everywhere = pytest.mark.parametrize("scenario", SCENARIOS.values(), ids=SCENARIOS)


def bare(scenario, count=1, **settings):
    view = UserView(native_envs(count, scenario, **settings), link=None)
    view.reset(seed=0)
    return view


def actions_for(view, slots):
    return np.random.default_rng(0).uniform(-1, 0.5, (slots, *view.action_space.shape))


def heard_by(view):
    simulator = view.unwrapped.simulator
    cells = simulator.observation.reshape(len(simulator.returns), -1)
    return NrFeedback.from_observation(cells, simulator.scenario)


@everywhere
def test_nothing_changes_before_a_flipped_answer_arrives(scenario):
    view = bare(scenario)
    actions = iter(actions_for(view, 200))
    while True:
        view.step(next(actions))
        simulator = view.unwrapped.simulator
        process = (simulator.slot - 1) % scenario.delay
        sent = np.argwhere(simulator.state.blocks[:, process]["transmissions"])
        if simulator.slot > 40 and len(sent):
            break
    other = copy.deepcopy(view)
    block = other.unwrapped.simulator.state.blocks[sent[0][0], process, sent[0][1]]
    for field in {"decoded", "acked"} & set(block.dtype.names):
        block[field] = not block[field]
    for waited in range(1, scenario.delay):
        action = next(actions)
        (rows, rewards, *_), (their_rows, their_rewards, *_) = view.step(action), other.step(action)
        has_arrived = waited == scenario.delay - 1
        assert np.array_equal(rows, their_rows) != has_arrived
        assert np.array_equal(rewards, their_rewards) != has_arrived
    assert view.reward_delay == scenario.delay - 1


@everywhere
def test_the_columns_are_what_their_names_say(scenario):
    view = bare(scenario)
    names = view.single_observation_space.columns
    shares = []
    for action in actions_for(view, 60):
        rows = view.step(action)[0]
        assert rows in view.observation_space
        seen = dict(zip(names, rows.T, strict=True))
        heard = heard_by(view)
        assert np.array_equal(seen["ACK"] - seen["NAK"], heard.ack.ravel())
        assert np.array_equal(seen["NAK on 3"], (heard.groups[..., 3] & (heard.ack < 0)).ravel())
        assert seen["last MCS"][won := seen["last share"] > 0] == pytest.approx(action[won, -2])
        shares.append(seen["last share"])
        if len(shares) >= scenario.delay:  # the env did grant what the view had noted
            first = heard.transmission.ravel() == 1
            assert shares[-scenario.delay] == pytest.approx(seen["block's share"] * first)


def test_the_reward_with_full_buffers_is_the_guides_formula():
    view = bare("nr-full-buffer")
    average = np.full(8, 0.4 * view.unwrapped.simulator.cell.largest_block / 8)
    mean_gain = 8.0
    for slot, action in enumerate(actions_for(view, 50), 1):
        average *= 1 - (slot == 1) / 21  # the first observation has no bits
        _, rewards, _, _, info = view.step(action)
        heard = heard_by(view)
        share = heard.groups[0] @ ([4] * 12 + [3]) / 51
        gain = info["acked_bits"] / average
        price = 0.8 * share * (0.7 + 0.3 * heard.power[0])
        assert rewards == pytest.approx(gain - mean_gain * price)
        mean_gain += (gain.sum() - mean_gain) / 50
        average += (info["acked_bits"] - average) / (21 + slot)


def test_a_lone_user_pays_no_price():
    view = bare("nr-link")
    for action in actions_for(view, 50):
        _, reward, _, _, info = view.step(action)
        assert np.sign(reward) == np.sign(info["acked_bits"])


def test_every_allocation_can_be_reached():
    view = bare("nr-full-buffer")
    wanted = np.array([3, -1, 0, 0, 7, -1, 3, 1, 2, 4, 5, 6, -1])
    action = -np.ones(view.action_space.shape)
    action[:, 1:-2] = np.where(wanted == np.arange(8)[:, None], 1, -1)
    for _ in range(4):
        view.step(action)
    assert np.array_equal(heard_by(view).groups[0], wanted == np.arange(8)[:, None])


def test_sparing_a_neighbour_pays():
    def reward_of_the_first_cell(gain_db):
        """It always gets its bits through, so only the harm that it does can change its reward."""
        gains = [[[-70, -300]], [[gain_db, -90]]]
        view = bare({"task": "network", "path_gains": gains, "channel": "awgn"})
        return sum(view.step(np.zeros(view.action_space.shape))[1][0] for _ in range(100))

    assert reward_of_the_first_cell(-300) > reward_of_the_first_cell(-90) + 100


class Counting:
    """Its MCS follows its state, so it scores as it played only if the state is carried."""

    def predict(self, rows, state=None, episode_start=None, deterministic=False):
        assert episode_start.all() == (state is None)
        state = 0.02 + (0 if state is None else state) + rows[:, 0] * 0.01
        action = np.zeros((len(rows), 16))
        action[:, 0] = -rows[:, 10]
        action[:, -2] = state % 1 - 1
        return action, state


def test_a_policy_with_memory_is_scored_as_it_plays():
    view = bare("nr-full-buffer", 2)
    results = evaluate(view.policy(Counting()), episodes=2, slots=100, workers=1)
    rows, _ = view.reset(seed=[results.protocol.env_seed(episode) for episode in range(2)])
    state, bits = None, 0
    for slot in range(100):
        action, state = Counting().predict(rows, state, np.full(16, slot == 0))
        rows, _, _, _, info = view.step(action)
        bits += info["acked_bits"]
    (result,) = results.values()
    assert result.episodes["user_throughput"].ravel() == pytest.approx(bits / 5e4)
    assert not result.notes


def test_a_recurrent_model_is_scored_as_it_plays_from_memory_and_from_its_zip(tmp_path):
    contrib = pytest.importorskip("sb3_contrib")
    from ofdma_agents.learning import UserVecEnv

    env = UserVecEnv(2, "nr-full-buffer", link=None)
    model = contrib.RecurrentPPO(
        "MlpLstmPolicy", env, policy_kwargs={"lstm_hidden_size": 8}, seed=0
    )
    model.policy.action_net.weight.data *= 300
    model.save(tmp_path / "model.zip")
    forms = {"memory": model, "zip": f"{tmp_path / 'model.zip'}:trust=true"}
    results = evaluate(forms | {"view": env.env.policy(model)}, episodes=2, slots=100, workers=1)

    rows, _ = env.env.reset(seed=[results.protocol.env_seed(episode) for episode in range(2)])
    state, bits = None, 0
    for slot in range(100):
        action, state = model.predict(rows, state, np.full(16, slot == 0), deterministic=True)
        rows, _, _, _, info = env.env.step(action)
        bits += info["acked_bits"]
    for result in results.values():
        assert result.episodes["user_throughput"].ravel() == pytest.approx(bits / 5e4)


def test_it_is_a_pettingzoo_env():
    test = pytest.importorskip("pettingzoo.test")
    env = user_parallel_env("network-xr", link=None, n_sites=1, max_episode_steps=20)
    test.parallel_api_test(env, 25)
    assert env.action_space("user_11").shape == (16,)


def test_a_pickled_view_goes_on_alike():
    view = bare("nr-xr")
    *before, last = actions_for(view, 30)
    for action in before:
        view.step(action)
    assert np.array_equal(pickle.loads(pickle.dumps(view)).step(last)[0], view.step(last)[0])


def test_what_does_not_fit_is_refused():
    view = bare("nr-full-buffer")
    with pytest.raises(ValueError, match="made for other observations"):
        evaluate(view.policy(Counting()), "nr-xr", episodes=1)
    with pytest.raises(ValueError, match="made for other observations"):
        view.reset(options={"traffic": "xr"})
    with pytest.raises(ValueError, match="NaN"):
        view.step(np.full(view.action_space.shape, np.nan))
    with pytest.raises(ValueError, match="has no rule"):
        UserView(gym.make_vec(NR_ENV_ID, 1), link=None, rule="pf")
