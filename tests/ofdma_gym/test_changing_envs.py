"""Changing an env's scenario, assigning to it, and stacking our wrappers in any order."""

import copy
import json

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.envs.registration import EnvSpec
from scipy import stats

from ofdma_agents import AckStatistics, BeliefStatistics, UserScores
from ofdma_gym import ENV_ID, GenieObservation, Scenario, make_scenario
from ofdma_gym.tasks import TASKS
from ofdma_gym.wrappers.random_scenario import RandomScenario
from tests.helpers import SAMPLES, TINY, assert_same_vector_envs, play, random_actions

OURS = [AckStatistics, BeliefStatistics, UserScores, GenieObservation]
LEVELS = {"OFDMA-Network-v0": "tx_power_dbm"}  # what sets the SNRs, where snr_db does not
every_task = pytest.mark.parametrize("env_id", [task.env_id for task in TASKS.values()])


def make(env_id=ENV_ID, **settings):
    return gym.make(env_id, **(TINY | settings))


def assert_same_episode(env, expected, **reset):
    assert np.array_equal(env.reset(seed=1, **reset)[0], expected.reset(seed=1)[0])
    actions = random_actions(env, 8)
    assert np.array_equal(play(env, actions), play(expected, actions))


@every_task
def test_options_and_assignment_give_the_env_that_make_would(env_id):
    level = LEVELS.get(env_id, "snr_db")
    env, loud = make(env_id), make(env_id, **{level: 30})
    assert_same_episode(env, loud, options={level: 30})
    assert_same_episode(env, loud)
    env.unwrapped.scenario = make_scenario(loud, **{level: -3})
    assert getattr(env.unwrapped.scenario, level) == 30
    assert_same_episode(env, make(env_id, **{level: -3}))


@pytest.mark.parametrize("wrap", OURS)
def test_our_wrappers_follow_a_new_scenario(wrap):
    change = {"snr_db": 25, "channel": "eva", "delay": 3, "mcs": "coded"}
    assert_same_episode(wrap(make(alpha=0.1)), wrap(make(**change)), options=change)
    native = wrap(gym.make_vec(ENV_ID, 2, **TINY))
    native.reset(options=change)
    sync = gym.make_vec(ENV_ID, 2, "sync", wrappers=[wrap], **TINY, **change)
    assert_same_vector_envs(native, sync, 5)


def test_leaving_a_trace_keeps_its_sizes():
    env = gym.make(ENV_ID, channel="trace", trace=SAMPLES / "trace.npy")
    assert env.reset(options={"channel": "epa"})[0] in env.observation_space


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n_users": 4}, "n_users=4 would change the env's spaces"),
        ({"n_users": 2, "n_subchannels": 5}, "spaces"),  # as many numbers, in other rows
        ({"scenario": "paper"}, "spaces"),
        ({"snr": 3}, "did you mean 'snr_db'"),
        ({"doppler_hz": 3}, "would ignore doppler_hz"),
        ({"utility": "proportional-fair"}, "spaces of GenieObservation"),
    ],
)
def test_a_refused_change_leaves_the_scenario(options, words):
    env = GenieObservation(make())
    env.reset()
    with pytest.raises(ValueError, match=words):
        env.reset(options=options)
    assert_same_episode(env, GenieObservation(make()))


def test_assigning_a_field_is_refused():
    for env in (make().unwrapped, gym.make_vec(ENV_ID, 2)):
        with pytest.raises(AttributeError, match=r"reset\(options=\{'snr_db': 30\}\)"):
            env.snr_db = 30
    with pytest.raises(AttributeError, match="no effect"):
        gym.make_vec(ENV_ID, 2, "sync").set_attr("snr_db", 30)


def test_an_unknown_keyword_is_a_type_error_in_pythons_words():
    for build in (gym.make, gym.make_vec):
        with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
            build(ENV_ID, frameskip=1)
    for env in (make(), gym.make_vec(ENV_ID)):
        with pytest.raises(TypeError, match="unexpected keyword argument 'particle'"):
            BeliefStatistics(env, particle=3)


def test_a_batch_whose_channels_would_not_fit_is_refused():
    with pytest.raises(ValueError, match="num_envs=4096"):
        gym.make_vec(ENV_ID, 4096, channel="tdl-c", n_users=80)


def test_an_env_gives_its_scenario():
    envs = [AckStatistics(make()), *(gym.make_vec(ENV_ID, 2, m, **TINY) for m in (None, "sync"))]
    assert [make_scenario(env) for env in envs] == [Scenario(**TINY)] * 3
    with pytest.raises(ValueError, match="not an env of ofdma-gym"):
        make_scenario(gym.make_vec("CartPole-v1", 2, "sync"))


@pytest.mark.parametrize("kind", [np.random.MT19937, np.random.Philox, np.random.SFC64])
def test_any_generator_gives_unit_gains(kind):
    env, gains = GenieObservation(make()), []
    env.np_random = np.random.Generator(kind(0))
    gains = [env.reset()[0][0] for _ in range(300)]
    assert stats.kstest(gains, "expon").pvalue > 1e-3


def test_the_vector_env_answers_as_the_single_one():
    settings = {**TINY, "user_weights": np.ones(3)}
    many, one = gym.make_vec(ENV_ID, 2, max_episode_steps=None, **settings), make(**settings)
    many.reset(seed=7), one.reset(seed=7)
    assert (many.np_random_seed, many.np_random.random()) == (7, one.np_random.random())
    assert json.loads(many.spec.to_json())["kwargs"]["user_weights"] == [1, 1, 1]
    assert [many.step(a)[3].all() for a in random_actions(many, 100)] == [False] * 99 + [True]
    twins = [GenieObservation(gym.make_vec(ENV_ID, 3)) for _ in range(2)]
    for twin in twins:
        twin.np_random = np.random.default_rng(1)
    assert np.array_equal(twins[0].reset()[0], twins[1].reset()[0])


@pytest.mark.parametrize("wrap", OURS[:3])
@pytest.mark.parametrize(
    "inner",
    [
        wrappers.NormalizeObservation,
        lambda env: wrappers.FrameStackObservation(env, 2),
        lambda env: wrappers.TransformObservation(env, lambda o: o / 2, None),
        lambda env: wrappers.DelayObservation(env, 1),
        lambda env: wrappers.MaxAndSkipObservation(env, 2),
        GenieObservation,
    ],
)
def test_a_wrapper_that_spoils_the_feedback_must_go_outside(wrap, inner):
    def run():
        env = wrap(inner(make()))
        env.reset(seed=0)
        play(env, random_actions(env, 3))

    with pytest.raises(ValueError, match=rf"OtherWrapper\({wrap.__name__}\(env\)\)"):
        run()


def test_harmless_wrappers_may_go_inside():
    def inner(env):
        copied = wrappers.TransformObservation(env, np.copy, None)
        return wrappers.ClipAction(wrappers.RecordEpisodeStatistics(copied))

    assert_same_episode(AckStatistics(UserScores(inner(make()))), AckStatistics(UserScores(make())))
    assert_same_episode(GenieObservation(AckStatistics(make())), GenieObservation(make()))
    with pytest.raises(ValueError, match="writes the env's own actions"):
        UserScores(wrappers.RescaleAction(make(), np.float32(0), np.float32(1)))


@pytest.mark.parametrize("wrap", OURS)
def test_autoreset_may_be_inside_or_outside(wrap):
    inside = wrap(wrappers.Autoreset(make(max_episode_steps=3)))
    assert_same_episode(inside, wrappers.Autoreset(wrap(make(max_episode_steps=3))))


def drawn(env, count, seed=0):
    scenarios = []
    for episode in range(count):
        env.reset(seed=None if episode else seed)
        scenarios.append(env.unwrapped.scenario)
    return scenarios


@every_task
def test_random_scenarios_are_uniform_repeatable_and_simulated(env_id):
    level = LEVELS.get(env_id, "snr_db")
    env = RandomScenario(make(env_id), **{level: (0, 20)})
    levels = [getattr(scenario, level) for scenario in drawn(env, 40)]
    assert stats.kstest(levels, "uniform", (0, 20)).pvalue > 0.01
    rebuilt = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert [getattr(scenario, level) for scenario in drawn(rebuilt, 3)] == levels[:3]
    assert getattr(drawn(env, 1, seed=1)[0], level) not in levels
    assert_same_episode(
        copy.deepcopy(env), make(env_id, **{level: getattr(env.unwrapped.scenario, level)})
    )


def test_random_scenarios_combine_with_each_other_and_with_options():
    inner = RandomScenario(make(channel="eva", doppler_hz=70), channel=["gauss-markov", "epa"])
    env = RandomScenario(inner, snr_db=(0, 5))
    env.reset(options={"delay": 3})
    scenarios = drawn(env, 12)
    assert {(s.channel, s.doppler_hz, s.delay) for s in scenarios} == {
        ("gauss-markov", None, 3),
        ("epa", 70, 3),
    }
    assert len({s.snr_db for s in scenarios}) == 12
    with pytest.raises(ValueError, match="changes the env's spaces"):
        RandomScenario(make(), n_users=(2, 4))


def test_an_autoreset_draws_what_a_reset_would():
    expected = drawn(RandomScenario(make(), snr_db=(0, 20)), 3)
    for env in (
        wrappers.Autoreset(make(max_episode_steps=2)),
        gym.make_vec(ENV_ID, 2, max_episode_steps=2, **TINY),
    ):
        env, seen = BeliefStatistics(RandomScenario(env, snr_db=(0, 20))), []
        env.reset(seed=0)
        for action in random_actions(env, 8):
            env.step(action)
            seen.append(env.transform.scenario)
        assert list(dict.fromkeys(seen)) == expected
