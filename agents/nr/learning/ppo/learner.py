"""Stock PPO on the view of each user, one episode in each cell at a time."""

import math

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

from ofdma_gym.nr.scenario import EPISODE_SLOTS, NrScenario

from ....learning.method import Arrays, BaseLearner, Setup, check_arrays
from ....learning.torch_tools import one_thread, optimiser_state, restore_optimiser
from ...view.space import UserSpace
from ..user_vec_env import UserVecEnv
from .agent import arrays_of, part, space_of


class Learner(BaseLearner):
    """Trains the agent of a run's ``setup``. Each round has a new model, for its cell's size."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        recipe = setup.recipe
        self.round_steps = recipe.envs * EPISODE_SLOTS
        self.rounds = math.ceil(recipe.steps / self.round_steps)
        # The options are rounded as a checkpoint rounds them, so that a resumed run has the same.
        stored = arrays_of(UserSpace(setup.scenario, recipe.link))
        self._space = space_of(stored, recipe.link, setup.scenario, "the tuned rule")
        self._network = self._model(setup.scenario, recipe.seed, 1.0).policy

    def _model(self, scenario: NrScenario, seed: int, left: float) -> PPO:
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
        model.policy.optimizer.load_state_dict(self._network.optimizer.state_dict())
        with one_thread():
            self._network = model.learn(model.n_envs * EPISODE_SLOTS).policy

    def weights(self) -> Arrays:
        own = {f"network.{n}": v.numpy().copy() for n, v in self._network.state_dict().items()}
        return own | arrays_of(self._space)

    def optimiser(self) -> Arrays:
        return optimiser_state(self._network.optimizer)

    def restore(self, weights: Arrays, optimiser: Arrays, source: object) -> None:
        own = part(weights, "network.")
        check_arrays(own, part(self.weights(), "network."), source)
        self._network.load_state_dict({name: torch.tensor(v) for name, v in own.items()})
        restore_optimiser(self._network.optimizer, optimiser, source)
        self._space = space_of(weights, self._setup.recipe.link, self._setup.scenario, source)
