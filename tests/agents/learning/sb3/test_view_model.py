"""A model that users or cells shared in training scores as it does when it is run by hand."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

from ofdma_agents import UserView, evaluate, user_parallel_env
from ofdma_gym import NR_ENV_ID, make_scenario
from ofdma_gym.network import parallel_env

sb3 = pytest.importorskip("stable_baselines3")
from stable_baselines3.common import vec_env  # noqa: E402

from ofdma_agents.learning import OfdmaVecEnv, UserVecEnv  # noqa: E402

SMALL = {"n_users": 2, "n_subchannels": 12}
CELL = make_scenario("nr-full-buffer", **SMALL)
NETWORK = make_scenario("network-full-buffer", n_sites=1, **SMALL)
BRIEFLY = {"episodes": 1, "slots": 60, "workers": 1}


class AgentsAsEnvs(vec_env.VecEnv):
    """Shows each agent of a parallel env to SB3 as an env, for less than an episode."""

    def __init__(self, agents):
        self.agents, names = agents, agents.possible_agents
        super().__init__(
            len(names), agents.observation_space(names[0]), agents.action_space(names[0])
        )

    def reset(self):
        return np.array(list(self.agents.reset(seed=0)[0].values()))

    def step_async(self, actions):
        self.actions = dict(zip(self.agents.agents, actions, strict=True))

    def step_wait(self):
        seen, paid, _, ended, infos = (list(x.values()) for x in self.agents.step(self.actions))
        return np.array(seen), np.array(paid), np.array(ended), infos

    def get_attr(self, attr_name, indices=None):
        return [getattr(self.agents, attr_name)] * self.num_envs

    close = set_attr = env_method = env_is_wrapped = None


def trained(env):
    """Return a model whose actions depend strongly on what it sees."""
    model = sb3.PPO("MlpPolicy", env, n_steps=16, batch_size=16, n_epochs=1, seed=0).learn(1)
    model.policy.action_net.weight.data *= 100
    return model


def scores(policies, scenario):
    return [result.throughput for result in evaluate(policies, scenario, **BRIEFLY).values()]


class InEachCell:
    def __init__(self, model, normalise):
        self.network, self.normalise = model.policy, normalise

    def predict(self, observation, **_):
        cells = self.normalise(observation.reshape(-1, self.network.observation_space.shape[0]))
        return self.network.predict(cells, deterministic=True)[0].ravel(), None


@pytest.mark.parametrize("normalised", [False, True])
def test_a_model_that_the_cells_shared_runs_in_each_cell(normalised, tmp_path):
    pytest.importorskip("pettingzoo")
    env = AgentsAsEnvs(parallel_env(NETWORK))
    env = vec_env.VecNormalize(env) if normalised else env
    model = trained(env)
    model.save(tmp_path / "m")
    if normalised:
        env.save(tmp_path / "m_vecnormalize.pkl")
    saved = f"{tmp_path}/m.zip:trust=true"
    by_hand = InEachCell(model, env.normalize_obs if normalised else np.asarray)
    for scenario in (NETWORK, NETWORK.replace(n_sites=7), CELL):
        memory, zipped, expected = scores([model, saved, by_hand], scenario)
        assert memory == zipped == expected > 0
    assert evaluate(saved, **BRIEFLY).scenario == NETWORK
    with pytest.raises(ValueError, match="cells with other observations"):
        scores(model, NETWORK.replace(n_users=3))


def test_a_model_that_the_users_agents_shared_is_scored():
    pytest.importorskip("pettingzoo")
    agents = user_parallel_env(CELL, link="olla")
    model = trained(AgentsAsEnvs(agents))
    by_hand = agents.view.policy(lambda rows: model.predict(rows, deterministic=True)[0])
    assert len(set(scores([model, by_hand], CELL))) == 1


def two_frames(env):
    return vec_env.VecFrameStack(UserVecEnv(1, env.unwrapped.scenario, "olla"), 2)


@pytest.mark.parametrize("order", ["stacked", "normalised, then stacked", "stacked, normalised"])
def test_stacked_frames_are_scored_as_if_stacked_by_hand(order, tmp_path):
    env = two_frames(gym.make(NR_ENV_ID, scenario=CELL))
    count, before, after = 2, np.asarray, np.asarray
    if order == "normalised, then stacked":
        inner = vec_env.VecNormalize(env.venv)
        env = vec_env.VecFrameStack(inner, count := 3)
        before = inner.normalize_obs
    elif order == "stacked, normalised":
        env = vec_env.VecNormalize(env)
        after = env.normalize_obs
    model = trained(env)
    frames = [np.zeros((2, 13), np.float32)] * count

    def act(rows):
        frames.append(before(rows))
        return model.predict(after(np.hstack(frames[-count:])), deterministic=True)[0]

    view = UserView(gym.make_vec(NR_ENV_ID, 1, scenario=CELL), "olla")
    assert scores(model, None) == scores(view.policy(act), CELL)
    if order == "stacked":
        model.save(tmp_path / "m")
        saved = f"{tmp_path}/m.zip:trust=true,wrap={__name__}.two_frames"
        assert scores(saved, CELL) == scores(model, CELL)


def test_a_wrapper_around_the_view_is_not_dropped():
    def halved(view):
        return gym.wrappers.vector.TransformAction(view, lambda actions: actions / 2)

    model = trained(OfdmaVecEnv(1, CELL, [UserView, halved]))
    with pytest.raises(ValueError, match="trained behind TransformAction"):
        scores(model, CELL)


def first_six(rows):
    return np.tanh(rows[:, :6])


def test_the_users_of_a_view_survive_a_pickle():
    users = UserView(gym.make_vec(NR_ENV_ID, 1, scenario=CELL), "olla").policy(first_six)
    copied = pickle.loads(pickle.dumps(users))
    policy = pickle.loads(pickle.dumps(users(CELL)))
    assert len(set(scores({"users": users, "copied": copied, "policy": policy}, CELL))) == 1
