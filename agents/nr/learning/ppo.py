"""The method ``"ppo"``: Stable-Baselines3's PPO, with one network that all users share."""

from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

from ofdma_gym.nr.scenario import EPISODE_SLOTS, NrScenario

from ...learning.method import Arrays, Setup, under_prefix, with_prefix
from ...learning.torch_tools import TorchLearner, one_thread
from ..view.space import UserSpace
from .policies import arrays_of, space_of
from .user_vec_env import UserVecEnv


class Learner(TorchLearner):
    """Trains the agent of a run's ``setup``. Each round has a new model, for its cell's size."""

    def __init__(self, setup: Setup) -> None:
        recipe = setup.recipe
        self._plan_rounds(setup, recipe.envs * EPISODE_SLOTS)
        # The options are rounded as a checkpoint rounds them, so that a resumed run has the same.
        stored = arrays_of(UserSpace(setup.scenario, recipe.link))
        self._space = space_of(stored, recipe.link, setup.scenario, "the tuned rule")
        self._network = self._model(setup.scenario, recipe.seed, 1.0).policy
        self._adam = self._network.optimizer

    def _model(self, scenario: NrScenario, seed: int, left: float) -> PPO:
        """Return an untrained model, whose step size suits the share ``left`` of the run."""
        env = UserVecEnv(self._setup.recipe.envs, scenario, self._space.link)
        env.env.single_observation_space.options = self._space.options
        settings = env.ppo_kwargs
        first = self._setup.recipe.learning_rate
        settings["learning_rate"] = first * left if first else settings["learning_rate"](left)
        with one_thread():
            model = PPO("MlpPolicy", env, seed=seed, device="cpu", **settings)
        model.set_logger(Logger(None, []))
        return model

    def train_round(self, index: int) -> None:
        left = 1 - index / self.rounds
        model = self._model(self._setup.scenarios(index)[0], self._setup.seed(index), left)
        model.policy.load_state_dict(self._network.state_dict())
        model.policy.optimizer.load_state_dict(self._adam.state_dict())
        self._network = model.policy
        self._adam = model.policy.optimizer
        with one_thread():
            model.learn(model.n_envs * EPISODE_SLOTS)

    def weights(self) -> Arrays:
        return with_prefix(super().weights(), "network.") | arrays_of(self._space)

    def restore(self, weights: Arrays, optimiser: Arrays, source: object) -> None:
        super().restore(under_prefix(weights, "network."), optimiser, source)
        self._space = space_of(weights, self._setup.recipe.link, self._setup.scenario, source)
