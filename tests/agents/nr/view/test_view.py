"""The view of each user, through its three interfaces, and the scoring of what learns on it."""

import gymnasium as gym
import numpy as np
import pytest

from ofdma_agents import UserView, evaluate, make_policy
from ofdma_agents.nr.view.bidding import BID, MARGIN
from ofdma_gym import NrScenario, make_scenario

SMALL = {"n_users": 3, "n_subchannels": 12}
both_traffics = pytest.mark.parametrize("preset", ["nr-full-buffer", "nr-xr"])


def view_of(preset="nr-full-buffer", cells=2, link="belief", **settings):
    return UserView(gym.make_vec("OFDMA-NR-v0", cells, scenario=preset, **settings), link)


def played(view, act, slots, seed=0):
    rows, _ = view.reset(seed=seed)
    steps = [(rows, np.zeros(len(rows)), np.zeros(len(rows)))]
    for _ in range(slots):
        rows, rewards, _, _, info = view.step(act(rows))
        steps.append((rows, rewards, info["acked_bits"]))
    return [np.array(part) for part in zip(*steps, strict=True)]


def idle(rows):
    return np.zeros((len(rows), 6), np.float32)


@pytest.mark.parametrize(("preset", "rule"), [("nr-full-buffer", "pf"), ("nr-xr", "least-work")])
@pytest.mark.parametrize("link", ["belief", "olla", "learned"])
def test_at_zero_it_plays_as_the_rule_that_spends_its_budget(preset, rule, link):
    view = view_of(preset, link=link)
    options = view.single_observation_space.options
    envs = gym.make_vec("OFDMA-NR-v0", 2, scenario=preset)
    policy = make_policy(rule, preset, link=link, power="full", slope=0, **options)
    observations, bits = envs.reset(seed=0)[0], []
    for _ in range(60):
        observations, _, _, _, info = envs.step(policy.predict(observations)[0])
        bits.append(info["user_acked_bits"].ravel())
    assert np.array_equal(played(view, idle, 60)[2][1:], bits)


@both_traffics
@pytest.mark.parametrize("size", [{"n_users": 1, "n_subchannels": 1}, {"n_users": 40, "delay": 1}])
def test_rows_keep_their_space_and_stay_small_at_any_size(preset, size):
    view = view_of(preset, **size)
    view.action_space.seed(0)
    rows, rewards, _ = played(view, lambda _: view.action_space.sample(), 60)
    assert view.single_observation_space == view_of(preset).single_observation_space
    assert all(slot in view.observation_space for slot in rows)
    assert np.abs(rewards).mean() < 5


@both_traffics
def test_no_row_shows_a_block_before_its_feedback(preset):
    """Two channels differ, and the rows can tell only once the first ACKs are due."""
    runs = [view_of(preset, 1, delay=6, user_gains_db=[0] * 8) for _ in range(2)]
    rows = [view.reset(seed=3)[0] for view in runs]
    runs[1].unwrapped.simulator.state.users["snr"] *= 1e-4
    same = []
    for _ in range(60):
        rows = [view.step(idle(own))[0] for view, own in zip(runs, rows, strict=True)]
        heard = runs[0].unwrapped.simulator.state.users["first_sent"].any()
        same.append((heard, np.array_equal(*rows)))
    assert all(alike for heard, alike in same if not heard)
    assert not same[-1][1]


def test_a_user_gets_more_by_bidding_more_but_is_not_paid_for_it():
    def act(rows):
        actions = idle(rows)
        actions[::8, BID] = 1
        return actions

    view = view_of(cells=16, snr_spread_db=0)
    (_, paid, bits), (_, usual, usual_bits) = played(view, act, 200), played(view, idle, 200)
    assert bits[:, ::8].sum() > 1.1 * usual_bits[:, ::8].sum()
    assert paid[:, ::8].mean() < usual[:, ::8].mean() + 0.02
    assert usual.std() > 0.3


def test_a_block_is_paid_in_the_slot_in_which_it_is_sent():
    """A lone user displaces nobody, so it is paid for just the blocks that are decoded."""
    _, paid, bits = played(view_of(cells=1, n_users=1), idle, 100)
    assert np.array_equal(paid[1:-3] > 0, bits[4:] > 0)
    assert 10 < np.count_nonzero(paid) < 100


def test_with_packets_all_share_a_reward_that_falls_when_packets_are_lost():
    def reckless(rows):
        actions = idle(rows)
        actions[:, MARGIN] = -1
        return actions

    view = view_of("nr-xr", 32, max_transmissions=1)
    careful, bold = (played(view, act, 80)[1] for act in (idle, reckless))
    assert np.array_equal(careful[:, 0], careful[:, 7])
    assert bold.sum() < careful.sum()


def test_it_resets_itself_and_follows_a_new_scenario():
    view = view_of(max_episode_steps=3, **SMALL)
    first = played(view, idle, 2)[0][0]
    assert view.step(idle(first))[3].all()
    rows, rewards, *_ = view.step(idle(first))
    assert np.array_equal(rows, first)
    assert not rewards.any()
    view.reset(options={"max_transmissions": 8})
    changed = played(view, idle, 3)[0]
    assert np.array_equal(changed, played(view_of(max_transmissions=8, **SMALL), idle, 3)[0])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: view_of(link="genie"), "belief"),
        (lambda: view_of(link="./nowhere"), "holds no tracker"),
        (lambda: UserView(gym.make("OFDMA-NR-v0")), "make_vec"),
        (lambda: UserView(gym.make_vec("OFDMA-AckNak-v0", 2)), "make_vec"),
        (lambda: view_of().reset(options={"traffic": "xr"}), "full buffers"),
        (lambda: played(view_of(), lambda rows: idle(rows) * np.nan, 1), "NaN|finite"),
    ],
)
def test_what_cannot_work_is_refused(make, words):
    with pytest.raises(ValueError, match=words):
        make()


@both_traffics
def test_the_parallel_env_passes_pettingzoos_tests_and_is_the_same_view(preset):
    tests = pytest.importorskip("pettingzoo.test")
    from ofdma_agents import user_parallel_env

    def make():
        return user_parallel_env(preset, max_episode_steps=20, **SMALL)

    tests.parallel_api_test(make(), 50)
    tests.parallel_seed_test(make, 20)
    env, (rows, rewards, _) = make(), played(view_of(preset, 1, **SMALL), idle, 10)
    env.reset(seed=0)
    for _ in range(10):
        seen, paid, *_ = env.step(dict.fromkeys(env.agents, np.zeros(6)))
    assert np.array_equal(seen["user_2"], rows[-1, 2])
    assert paid["user_2"] == rewards[-1, 2]


@pytest.mark.parametrize("algorithm", ["PPO", "SAC", "normalised PPO"])
def test_a_model_scores_alike_in_memory_and_from_its_zip_at_any_size(algorithm, tmp_path):
    sb3 = pytest.importorskip("stable_baselines3")
    from ofdma_agents.learning import UserVecEnv

    env = UserVecEnv(2, "nr-xr", link="olla", **SMALL)
    if normalised := algorithm.startswith("normalised"):
        env = sb3.common.vec_env.VecNormalize(env)
    settings = {"buffer_size": 200} if algorithm == "SAC" else {"n_steps": 32, "n_epochs": 1}
    model = getattr(sb3, algorithm[-3:])("MlpPolicy", env, seed=0, **settings).learn(120)
    model.save(tmp_path / "m")
    if normalised:
        env.save(tmp_path / "m_vecnormalize.pkl")

    def act(rows):
        return model.predict(env.normalize_obs(rows) if normalised else rows, deterministic=True)[0]

    by_hand = view_of("nr-xr", link="olla").policy(act)
    policies = {"memory": model, "zip": f"{tmp_path}/m.zip:trust=true", "by hand": by_hand}
    results = evaluate(policies, make_scenario("nr-xr", n_users=11), 2, 80, workers=1)
    assert len({result.throughput for result in results.values()}) == 1
    assert not results["zip"].genie
    assert "n_users=3" in " ".join(results["zip"].notes)
    assert evaluate(policies["zip"], episodes=1, slots=80).scenario.n_users == 3
    with pytest.raises(ValueError, match="packets"):
        evaluate(model, NrScenario(), 1, 80, workers=1)


def test_a_model_that_has_lost_its_normalisation_is_not_scored_in_silence(tmp_path):
    sb3 = pytest.importorskip("stable_baselines3")
    from ofdma_agents.learning import UserVecEnv

    def env():
        return UserVecEnv(2, link="olla", **SMALL)

    normalise = sb3.common.vec_env.VecNormalize
    sb3.SAC("MlpPolicy", normalise(env()), buffer_size=200, seed=0).learn(60).save(tmp_path / "m")
    bare = evaluate(sb3.SAC.load(tmp_path / "m", env()), episodes=1, slots=80, workers=1)
    assert "VecNormalize" in " ".join(bare["SAC"].notes)
    with pytest.raises(ValueError, match="lacks the statistics"):
        evaluate(sb3.SAC.load(tmp_path / "m", normalise(env())), episodes=1, slots=80, workers=1)
