"""Any Stable-Baselines3 model is scored as it behaves on its own env, or it is refused."""

# ruff: noqa: E402
import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces

from ofdma_agents import AckStatistics, BeliefStatistics, evaluate
from ofdma_agents.episodes.protocol import Protocol
from ofdma_gym import ENV_ID, GenieObservation, OfdmaEnv, Scenario
from ofdma_gym.wrappers.random_scenario import RandomScenario
from tests.helpers import TINY

sb3 = pytest.importorskip("stable_baselines3")
import torch
from sb3_contrib import ARS, MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker, TimeFeatureWrapper
from stable_baselines3.common import vec_env
from stable_baselines3.common.env_util import make_vec_env

from ofdma_agents.learning import OfdmaVecEnv, SubchannelVecEnv, TrainedModel

CELL = Scenario(**TINY, snr_db=25)
FEW = {"episodes": 2, "slots": 10, "burn_in": 0, "workers": 1}


def make(**settings):
    return gym.make(ENV_ID, scenario=CELL, max_episode_steps=10, **settings)


def dummy(wrap=lambda env: env, count=1, **settings):
    return make_vec_env(lambda: wrap(make(**settings)), count)


def untrained(env, algorithm=sb3.PPO, network="MlpPolicy"):
    """Return a model whose actions depend strongly on its observations."""
    model = algorithm(network, env, seed=0)
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights, std=0.5)
    return model


def on_its_own_env(model, episode):
    """Return the mean goodput of a plain loop over the env that the model holds."""
    env, state, goodputs = model.get_env(), None, []
    env.seed(Protocol().env_seed(episode))
    observations = env.reset()
    for _ in range(10):
        masks = {}
        if isinstance(model, MaskablePPO):
            masks["action_masks"] = np.stack(env.env_method("action_masks"))
        actions, state = model.predict(observations, state, deterministic=True, **masks)
        observations, *_, infos = env.step(actions)
        goodputs.append(infos[0]["goodput"])
    return np.mean(goodputs)


def assert_scored_as_on_its_own_env(model):
    results = evaluate({"it": model}, **FEW)
    if normaliser := model.get_vec_normalize_env():
        normaliser.training = False
    assert results.scenario == CELL
    expected = [on_its_own_env(model, episode) for episode in range(2)]
    assert results["it"].episodes["goodput"] == pytest.approx(expected, rel=1e-4)
    return results["it"]


class FixedMcs(vec_env.VecEnvWrapper):
    """Fixes the MCS, and adds a trace of earlier observations that it keeps for each env."""

    def __init__(self, venv):
        super().__init__(venv)
        self.trace = np.zeros((venv.num_envs, *venv.observation_space.shape), np.float32)

    def reset(self):
        self.trace[:] = self.venv.reset()
        return self.trace.copy()

    def step_async(self, actions):
        actions = actions.copy()
        actions[:, 3::5] = -0.5
        self.venv.step_async(actions)

    def step_wait(self):
        observations, *rest = self.venv.step_wait()
        self.trace[:] = self.trace / 2 + observations
        return self.trace.copy(), *rest


def as_dict(env):
    space = spaces.Dict({"heard": env.observation_space, "slot": spaces.Box(0, 10)})
    # The closure keeps the training env, whose place the evaluation's must take.
    slot = lambda: np.float32([env.unwrapped.simulator.slot])  # noqa: E731
    return gym.wrappers.TransformObservation(env, lambda o: {"heard": o, "slot": slot()}, space)


def choose_users(env):
    def to_action(users):
        return np.c_[np.eye(3)[users], np.full((4, 2), -0.5)].ravel()

    env = gym.wrappers.TransformAction(env, to_action, spaces.MultiDiscrete([3] * 4))
    return ActionMasker(env, lambda _: np.tile([True, False, True], 4))


def normalised(env):
    env = vec_env.VecNormalize(env)
    env.reset()
    for _ in range(5):
        env.step(np.array([env.action_space.sample() for _ in range(env.num_envs)]))
    return env


class Cautious(sb3.PPO):
    def predict(self, *args, **kwargs):
        actions, state = super().predict(*args, **kwargs)
        return actions / 2 - 0.5, state


MODELS = {
    "own vec wrapper": lambda: untrained(FixedMcs(dummy(count=3))),
    "on the native env": lambda: untrained(
        normalised(FixedMcs(OfdmaVecEnv(2, CELL, max_episode_steps=10)))
    ),
    "dict": lambda: untrained(
        vec_env.VecFrameStack(normalised(dummy(as_dict, 2)), 2), network="MultiInputPolicy"
    ),
    "recurrent dict": lambda: untrained(dummy(as_dict), RecurrentPPO, "MultiInputLstmPolicy"),
    "extracted": lambda: untrained(vec_env.VecExtractDictObs(dummy(as_dict), "heard")),
    "spaces kept below": lambda: untrained(normalised(dummy(TimeFeatureWrapper))),
    "own predict": lambda: untrained(dummy(AckStatistics), Cautious),
    "ars": lambda: untrained(dummy(), ARS, "LinearPolicy"),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_model_is_scored_as_on_its_own_env(name):
    assert not assert_scored_as_on_its_own_env(MODELS[name]()).genie


@pytest.mark.parametrize("outer", [lambda env: env, normalised])
def test_masks_are_obeyed(outer):
    model = untrained(outer(dummy(choose_users)), MaskablePPO)
    assert assert_scored_as_on_its_own_env(model).user_goodput[1] == 0


def test_a_model_of_one_subchannel_is_scored_through_its_vec_wrappers():
    own = untrained(vec_env.VecFrameStack(FixedMcs(SubchannelVecEnv(2, CELL)), 2))
    result = evaluate({"it": own}, **FEW)["it"]
    env = own.get_env()
    env.seed(Protocol().env_seed(0))
    observations, total = env.reset(), 0.0
    for _ in range(10):
        observations, rewards, *_ = env.step(own.predict(observations, deterministic=True)[0])
        total += rewards[:4].sum()
    assert result.episodes["goodput"][0] == pytest.approx(total / 10, rel=1e-4)


class LastReward(gym.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation + np.float32(reward / 10), reward, *rest


def test_a_wrapper_that_shows_the_reward_shows_the_acknowledged_one():
    leaky, honest = (untrained(dummy(LastReward, reward=r)) for r in ("expected", "acked"))
    results = evaluate({"leaky": leaky, "honest": honest}, **FEW)
    assert results["leaky"].goodput == pytest.approx(
        np.mean([on_its_own_env(honest, i) for i in (0, 1)])
    )
    assert "that a base station can measure" in results["leaky"].notes[0]


def test_a_model_that_sees_the_channel_is_a_genie_however_it_is_given():
    def peeking(env):
        gains = env.unwrapped.simulator.channel  # a part of the training env, kept for later
        return gym.wrappers.TransformObservation(env, lambda o: o * gains.gains(0).mean(), None)

    model = untrained(GenieObservation(make()))
    results = evaluate({"named": model, "made": lambda: model}, CELL, **FEW)
    assert [result.genie for result in results.values()] == [True, True]
    assert assert_scored_as_on_its_own_env(untrained(dummy(peeking))).genie


class Noisy(gym.ActionWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.rng = np.random.default_rng(0)

    def action(self, action):
        return self.rng.uniform(-1, 1, action.shape)


def test_a_wrappers_own_generator_draws_anew_in_each_episode():
    model = untrained(dummy(Noisy))
    one, other = (evaluate(model, **FEW)["PPO"].episodes["goodput"] for _ in range(2))
    told, actions = TrainedModel(model), []
    for seed in (0, 1):
        env = make()
        env.reset(seed=seed)
        actions.append(told.wrap_env(env).action(np.zeros(20)))
    assert np.array_equal(one, other)
    assert not np.isin(*actions).any()


class Swap(gym.Wrapper):
    def reset(self, **arguments):
        self.env = make(snr_db=40)
        return self.env.reset(**arguments)


class Mine(OfdmaEnv):
    pass


class Remote(vec_env.DummyVecEnv):
    """Stands for SubprocVecEnv, or any other batch that is not ours to look into."""


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: untrained(Remote([make])), r"(?s)holds a Remote.*\n.*TrainedModel\(model, env\)"),
        (lambda: untrained(make()).policy, "holds no env"),
        (lambda: untrained(Mine(CELL)), "is a Mine, whose own code"),
        (lambda: untrained(Swap(make())), "do not run the env"),
        (
            lambda: untrained(vec_env.DummyVecEnv([make, lambda: LastReward(make())])),
            "different wrappers",
        ),
        (
            lambda: untrained(vec_env.DummyVecEnv([make, lambda: make(snr_db=0)])),
            "trained on several scenarios",
        ),
    ],
)
def test_a_model_whose_setup_is_unknown_is_refused(build, words):
    with pytest.raises(ValueError, match=words):
        evaluate(build(), **FEW)


def test_a_loaded_model_is_refused_until_it_is_told_its_env(tmp_path):
    env = normalised(dummy(AckStatistics))
    model = sb3.PPO("MlpPolicy", env, n_steps=8, batch_size=8, n_epochs=1).learn(8)
    model.save(tmp_path / "model")
    with pytest.raises(ValueError, match="holds no env"):
        evaluate(sb3.PPO.load(tmp_path / "model"), **FEW)
    with pytest.raises(ValueError, match="trained behind VecNormalize"):
        evaluate(sb3.PPO.load(tmp_path / "model", dummy(AckStatistics)), **FEW)
    expected = assert_scored_as_on_its_own_env(model).goodput
    told = TrainedModel(sb3.PPO.load(tmp_path / "model"), env)
    assert evaluate(told, **FEW)["PPO"].goodput == expected
    # One plain env stands for a batch that cannot be looked into, under the held VecNormalize.
    env.venv = Remote([lambda: AckStatistics(make())])
    assert evaluate(TrainedModel(model, AckStatistics(make())), **FEW)["PPO"].goodput == expected


def test_another_scenario_is_announced_and_another_size_refused():
    model = untrained(dummy(BeliefStatistics))
    notes = evaluate(model, CELL.replace(snr_db=0), **FEW)["PPO"].notes
    assert notes[1:] == ("It was trained on another scenario, with snr_db=25.",)
    with pytest.raises(ValueError, match=r"the model observes \(72,\)"):
        evaluate(model, "small", **FEW)


def test_random_scenario_is_left_out_of_an_evaluation():
    varied = dummy(lambda env: AckStatistics(RandomScenario(env, snr_db=(0, 5))), 2)
    varied.reset()
    results = evaluate(
        {"varied": untrained(varied), "plain": untrained(dummy(AckStatistics))}, **FEW
    )
    assert results.scenario == CELL
    assert (results["varied"].goodput, results["varied"].notes) == (results["plain"].goodput, ())
