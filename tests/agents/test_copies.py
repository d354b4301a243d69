"""Every env, wrapper, view and shipped policy, copied in mid-episode, goes on as the original."""

import copy
import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pytest

from ofdma_agents import (
    AckStatistics,
    BeliefStatistics,
    LinkAdaptation,
    Scheduling,
    UserScores,
    UserView,
    make_policy,
    user_parallel_env,
)
from ofdma_agents.methods import SHIPPED
from ofdma_agents.nr.parts.choice import LINKS
from ofdma_agents.suites import SUITES
from ofdma_gym import DiscreteActions, GenieObservation, RandomScenario, make_scenario
from ofdma_gym.network import parallel_env
from ofdma_gym.tasks import task_of
from tests.helpers import HAS_TORCH, TINY

SMALL = {"n_users": 2, "n_subchannels": 12}
CELLS = {
    "acknak": make_scenario(**TINY),
    "nr": make_scenario("nr-full-buffer", **SMALL),
    "xr": make_scenario("nr-xr", **SMALL),
    "tdd": make_scenario("nr-tdd", **SMALL),
    "tdd-xr": make_scenario("nr-tdd-xr", **SMALL),
    "network": make_scenario("network-full-buffer", n_sites=1, **SMALL),
    "network-xr": make_scenario("network-xr", n_sites=1, **SMALL),
}


def pickled(thing):
    return pickle.loads(pickle.dumps(thing))


def from_an_object_store(thing):
    buffers = []
    stream = pickle.dumps(thing, protocol=5, buffer_callback=buffers.append)
    return pickle.loads(stream, buffers=[bytes(buffer.raw()) for buffer in buffers])


def single(cell):
    return gym.make(task_of(CELLS[cell]).env_id, scenario=CELLS[cell], max_episode_steps=50)


def batch(cell):
    return gym.make_vec(task_of(CELLS[cell]).env_id, 2, scenario=CELLS[cell], max_episode_steps=50)


class Player:
    """Plays random actions on an env, across its resets."""

    def __init__(self, env):
        self.env = env
        self.env.reset(seed=0)
        self.env.action_space.seed(0)

    def step(self):
        observation, reward, _, truncated, _ = self.env.step(self.env.action_space.sample())
        if truncated is True:
            self.env.reset()
        return np.append(observation, reward)


class Agents:
    def __init__(self, make, cell):
        pytest.importorskip("pettingzoo")
        self.env = make(CELLS[cell])
        self.env.reset(seed=0)
        self.rng = np.random.default_rng(0)

    def step(self):
        spaces = self.env.action_spaces
        actions = {name: self.rng.uniform(-1, 1, box.shape) for name, box in spaces.items()}
        return np.append(list(self.env.step(actions)[1].values()), self.env.state())


class Sb3Player:
    def __init__(self, kind, cell):
        pytest.importorskip("stable_baselines3")
        from ofdma_agents import learning

        self.env = getattr(learning, kind)(2, CELLS[cell], max_episode_steps=50)
        self.env.seed(0)
        self.env.reset()
        self.env.action_space.seed(0)

    def step(self):
        actions = [self.env.action_space.sample() for _ in range(self.env.num_envs)]
        return np.append(*self.env.step(np.array(actions))[:2])


class PolicyPlayer:
    def __init__(self, name, cell):
        if cell == "acknak" and name not in SUITES["acknak"].policies and not HAS_TORCH:
            pytest.skip("it needs torch")
        scenario = CELLS[cell]
        if name == "optimal":
            scenario = make_scenario("tiny")
        self.policy = make_policy(name, scenario, seed=0)
        self.env = gym.make(task_of(scenario).env_id, scenario=scenario)
        if self.policy.genie:
            self.env = GenieObservation(self.env, causal=self.policy.genie == "causal")
        self.observation, _ = self.env.reset(seed=0)

    def step(self):
        action, _ = self.policy.predict(self.observation)
        self.observation, *_ = self.env.step(action)
        return action


WRAPPERS = {
    "bare": (lambda env: env, ["acknak", "nr", "xr", "network"]),
    "GenieObservation": (GenieObservation, ["acknak", "nr", "network"]),
    "DiscreteActions": (DiscreteActions, ["acknak", "xr", "network"]),
    "RandomScenario": (partial(RandomScenario, delay=[2, 3]), ["acknak", "nr"]),
    "AckStatistics": (AckStatistics, ["acknak"]),
    "BeliefStatistics": (BeliefStatistics, ["acknak"]),
    "UserScores": (UserScores, ["acknak"]),
    "LinkAdaptation": (LinkAdaptation, ["nr", "network"]),
    "Scheduling": (Scheduling, ["xr"]),
    "learned Scheduling": (partial(Scheduling, link="learned"), ["nr"]),
}


def wrapped(wrap, make, cell):
    return Player(wrap(make(cell)))


def policies():
    yield from ((name, "acknak") for name in SUITES["acknak"].policies)
    yield from ((rule, "tdd-xr") for rule in SUITES["nr"].policies)
    yield from ((f"pf:link={link}", "tdd") for link in LINKS)
    yield "pf:link=learned", "network"
    cells = {"acknak": ["acknak"], "nr": ["nr", "xr"], "network": ["network", "network-xr"]}
    yield from ((row.name, cell) for row in SHIPPED for cell in cells[row.task])


PLAYERS = {
    f"{name} {make.__name__} {cell}": partial(wrapped, wrap, make, cell)
    for name, (wrap, cells) in WRAPPERS.items()
    for cell in cells
    for make in (single, batch)
}
for link, cell in [("belief", "nr"), ("olla", "xr"), ("learned", "nr"), ("salad", "network")]:
    PLAYERS[f"UserView {link}"] = partial(wrapped, partial(UserView, link=link), batch, cell)
PLAYERS["users"] = partial(Agents, user_parallel_env, "xr")
PLAYERS["cells"] = partial(Agents, parallel_env, "network")
for kind, cell in [("OfdmaVecEnv", "nr"), ("SubchannelVecEnv", "acknak"), ("UserVecEnv", "nr")]:
    PLAYERS[kind] = partial(Sb3Player, kind, cell)
PLAYERS |= {f"{name} on {cell}": partial(PolicyPlayer, name, cell) for name, cell in policies()}


@pytest.mark.parametrize("name", PLAYERS)
def test_a_copy_goes_on_as_the_original(name):
    original = PLAYERS[name]()
    for _ in range(12):
        original.step()
    twins = {clone: clone(original) for clone in (copy.deepcopy, pickled, from_an_object_store)}
    expected = [original.step() for _ in range(45)]
    for clone, twin in twins.items():
        assert np.array_equal([twin.step() for _ in range(45)], expected), clone.__name__
