"""No wrapper is dropped in silence, and a refused reset leaves an env as it was."""

import copy
from functools import partial

import gymnasium as gym
import numpy as np
import pytest

from ofdma_agents import LinkAdaptation, UserView, learning, train, user_parallel_env
from ofdma_gym import NETWORK_ENV_ID, NR_ENV_ID, DiscreteActions
from ofdma_gym.network import parallel_env
from tests.helpers import TINY, play, random_actions

SMALL = {"n_users": 2, "n_subchannels": 12}
network = partial(gym.make, NETWORK_ENV_ID, n_sites=1, **SMALL)


def vec_env(env, kind="OfdmaVecEnv"):
    pytest.importorskip("stable_baselines3")
    return getattr(learning, kind)(2, env)


@pytest.mark.parametrize(
    "build", [parallel_env, user_parallel_env, vec_env, partial(vec_env, kind="UserVecEnv")]
)
def test_an_env_lends_its_scenario_only_if_no_wrapper_would_be_dropped(build):
    pytest.importorskip("pettingzoo")
    wrapped = {
        "LinkAdaptation": LinkAdaptation(network()),
        "ClipAction": gym.wrappers.OrderEnforcing(gym.wrappers.ClipAction(network())),
        "TimeLimit": network(max_episode_steps=20),
        "SyncVectorEnv": gym.vector.SyncVectorEnv([lambda: LinkAdaptation(network())]),
    }
    for name, env in wrapped.items():
        with pytest.raises(ValueError, match=f"{name} would be dropped"):
            build(env)
    assert build(network()).scenario == network().unwrapped.scenario


def test_training_drops_no_wrapper(tmp_path):
    with pytest.raises(ValueError, match="LinkAdaptation would be dropped"):
        train(tmp_path / "run", LinkAdaptation(network()))
    assert not (tmp_path / "run").exists()


def episode(agents, slots):
    """Return the states and the flags of truncation of some ``slots``."""
    rows = []
    for _ in range(slots):
        actions = {name: np.full(agents.action_space(name).shape, 0.1) for name in agents.agents}
        truncated = agents.step(actions)[3]
        rows.append(np.append(agents.state(), list(truncated.values())))
    return rows


@pytest.mark.parametrize(
    ("build", "options"),
    [
        (user_parallel_env, {"traffic": "xr"}),
        (partial(user_parallel_env, "nr-xr"), {"traffic": "full-buffer"}),
        (user_parallel_env, {"n_users": 5}),
        (partial(parallel_env, n_sites=1), {"n_users": 5}),
    ],
)
def test_agents_go_on_after_a_refused_reset(build, options):
    pytest.importorskip("pettingzoo")
    refused, untouched = (build(max_episode_steps=20, **SMALL) for _ in range(2))
    for agents in (refused, untouched):
        agents.reset(seed=0)
        episode(agents, 8)
    with pytest.raises(ValueError, match=r"made for|spaces"):
        refused.reset(seed=1, options=options)
    assert np.array_equal(episode(refused, 12), episode(untouched, 12))
    assert not refused.agents
    refused.reset()
    untouched.reset()
    assert np.array_equal(episode(refused, 12), episode(untouched, 12))


def test_a_view_drops_an_assigned_scenario_that_it_refuses():
    view = UserView(gym.make_vec(NR_ENV_ID, 2, **SMALL))
    first, _ = view.reset(seed=0)
    view.unwrapped.change_scenario({"traffic": "xr"})
    with pytest.raises(ValueError, match="full buffers"):
        view.reset()
    assert np.array_equal(view.reset(seed=0)[0], first)


@pytest.mark.parametrize("make", [gym.make, partial(gym.make_vec, num_envs=2)])
def test_a_wrapper_refuses_a_scenario_before_the_env_changes(make):
    env = DiscreteActions(make("OFDMA-AckNak-v0", **TINY))
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(10)]
    play(env, actions)
    untouched = copy.deepcopy(env)
    with pytest.raises(ValueError, match="spaces of DiscreteActions"):
        env.reset(seed=1, options={"mcs": [(1, 1, 0.5), (2, 1, 0.1)]})
    assert np.array_equal(play(env, actions), play(untouched, actions))


@pytest.mark.parametrize("preset", ["nr-full-buffer", "nr-xr", "network-xr"])
def test_the_users_state_joins_their_observations(preset):
    pytest.importorskip("pettingzoo")
    agents = user_parallel_env(preset, **SMALL)
    with pytest.raises(gym.error.ResetNeeded):
        agents.state()
    agents.reset(seed=0)
    for actions in random_actions(agents.view, 10):
        seen, *_ = agents.step(dict(zip(agents.agents, actions, strict=True)))
        joined = np.concatenate(list(seen.values()))
        seen["user_0"][:] = 99
        assert np.array_equal(agents.state(), joined)
        assert agents.state() in agents.state_space
