"""Training a recipe, round by round. A round is one episode in each env.

Each round is seeded from the recipe's seed and its own number. So the weights and the optimiser
are the whole state, and a resumed run gives the same agent as an unbroken one.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from ofdma_gym import Scenario
from ofdma_gym.acknak.scenario import EPISODE_SLOTS
from ofdma_gym.acknak.utility import FAIR

from ....learning.method import Setup, round_seed
from ....learning.sb3.vec_env import OfdmaVecEnv
from ....learning.torch_tools import TorchLearner, one_thread
from ... import wrappers
from ..methods import Recipe
from ..subchannel_env import SubchannelVecEnv
from .agent import network_of
from .imitation import Teacher, imitate

_ROLLOUT_SLOTS = 25
_MINIBATCHES = 8
_PASSES = 3
_IMITATION_RATE = 5e-3


def wrappers_of(recipe: Recipe) -> list[Callable]:
    """Return the functions that wrap an env as ``recipe`` asks, innermost first."""
    kinds = (getattr(wrappers, name) for name in recipe.wrappers)
    return [
        kind if kind is wrappers.AckStatistics else partial(kind, particles=recipe.particles)
        for kind in kinds
    ]


class _Rewards(VecEnvWrapper):
    """Multiplies rewards, so that returns are near 1 in any scenario, and bootstraps the last.

    SB3 would add the value of an episode's last observation itself, but with a call of the network
    for each env, and here each subchannel is one.
    """

    model: PPO

    def __init__(self, venv: OfdmaVecEnv, factor: float) -> None:
        super().__init__(venv)
        self._factor = np.float32(factor)

    def reset(self) -> VecEnvObs:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        rewards = rewards * self._factor
        if not dones[0]:  # all episodes end together, and until then SB3 would search infos in vain
            return observations, rewards, dones, []
        last = np.stack([info.pop("terminal_observation") for info in infos])
        with torch.no_grad():
            values = self.model.policy.predict_values(torch.as_tensor(last))
        return observations, rewards + self.model.gamma * values.numpy()[:, 0], dones, infos


class _Rollout(RolloutBuffer):
    """Ends a pass after so many ``minibatches``, which may leave some of the samples out."""

    minibatches: int

    def get(self, batch_size: int | None = None) -> Any:
        return itertools.islice(super().get(batch_size), self.minibatches)


class _Board(TensorBoardOutputFormat):
    """Counts slots, where SB3 counts each subchannel as a step."""

    steps_per_slot = 1

    def write(
        self, key_values: dict[str, object], key_excluded: dict[str, tuple[str, ...]], step: int = 0
    ) -> None:
        super().write(key_values, key_excluded, step // self.steps_per_slot)


class Learner(TorchLearner):
    """Trains a recipe's agent with SB3's PPO, one round at a time.

    Args:
        scenario: The scenario to train on.
        recipe: How to build and train the agent.
        typical_reward: A good policy's reward per slot, by which rewards are scaled.
        scenario_of: Gives a round's scenario from its index, if settings vary.

    Attributes:
        rounds: The number of rounds in the whole run, imitation included.
        round_steps: The slots in one round, over all envs.
        env: The vector env that PPO trains on.
        model: The SB3 model.
    """

    def __init__(
        self,
        scenario: Scenario,
        recipe: Recipe,
        typical_reward: float,
        scenario_of: Callable[[int], Scenario] | None = None,
    ) -> None:
        self.recipe = recipe
        self.round_steps = recipe.envs * EPISODE_SLOTS
        self._imitation_rounds = math.ceil(recipe.imitation_steps / self.round_steps)
        self.rounds = self._imitation_rounds + math.ceil(recipe.steps / self.round_steps)
        self._scenario_of = scenario_of
        parts = scenario.n_subchannels if recipe.network == "shared" else 1
        self._reward_scale = parts * max(1 - recipe.gamma, 0.01) / max(typical_reward, 1e-12)
        self._build(scenario)
        self.model.set_logger(Logger(None, []))

    def _build(self, scenario: Scenario) -> None:
        """Make the envs and an untrained model for ``scenario``."""
        recipe = self.recipe
        kind = SubchannelVecEnv if recipe.network == "shared" else OfdmaVecEnv
        self.env = kind(recipe.envs, scenario, wrappers_of(recipe))
        if self._imitation_rounds:
            self._taught_env = kind(recipe.envs, scenario, [Teacher, *wrappers_of(recipe)])
        network, network_kwargs = network_of(recipe, scenario, per_subchannel=True)
        samples = self.env.num_envs * _ROLLOUT_SLOTS
        minibatches = max(d for d in range(1, _MINIBATCHES + 1) if samples % d == 0)
        # Neighbouring subchannels teach much the same, so a wide band need not be fitted in full.
        passes = min(recipe.samples_per_slot * recipe.envs / self.env.num_envs or _PASSES, _PASSES)
        rewards = _Rewards(self.env, self._reward_scale)
        with one_thread():
            self.model = rewards.model = PPO(
                network,
                rewards,
                policy_kwargs=network_kwargs,
                n_steps=_ROLLOUT_SLOTS,
                batch_size=samples // minibatches,
                n_epochs=math.ceil(passes),
                rollout_buffer_class=_Rollout,
                gamma=recipe.gamma,
                gae_lambda=0.8,
                seed=recipe.seed,
                device="cpu",
            )
        self._network = self.model.policy
        self._adam = self._network.optimizer
        self.model.rollout_buffer.minibatches = minibatches  # type: ignore[attr-defined]
        # Set afterwards, since SB3 warns of a size that does not divide the rollout.
        self.model.batch_size = max(round(self.model.batch_size * passes / math.ceil(passes)), 2)

    def _move_to(self, scenario: Scenario) -> None:
        """Go on in another ``scenario``, with a new model: SB3 ties one to its env's sizes."""
        logger = self.model.logger
        weights = self.weights()
        optimiser = self.optimiser()
        self._build(scenario)
        self.restore(weights, optimiser, "the agent")
        self.model.set_logger(logger)

    def log_to(self, folder: Path) -> Logger:
        """Send SB3's own logs to TensorBoard files in ``folder``, and return the logger."""
        self.model.set_logger(Logger(str(folder), [_Board(str(folder))]))
        return self.model.logger

    def train_round(self, index: int) -> None:
        """Train round ``index``, counted from 0. The imitation rounds come first, then PPO's."""
        seed = round_seed(self.recipe.seed, index)
        if self._scenario_of is not None:
            self._move_to(self._scenario_of(index))
        for board in self.model.logger.output_formats:
            board.steps_per_slot = self.env.num_envs // self.recipe.envs  # type: ignore[attr-defined]
        with one_thread():
            self.model.set_random_seed(seed)
            if index < self._imitation_rounds:
                self._taught_env.seed(seed)
                rate = _IMITATION_RATE * (1 - index / self._imitation_rounds)
                imitate(self.model.policy, self._taught_env, rate, obey=index == 0)
                return
            left = (self.rounds - index) / (self.rounds - self._imitation_rounds)
            self.model.learning_rate = self.recipe.learning_rate * left
            self.model._setup_lr_schedule()
            self.model._last_obs = None  # start from the new seeds
            samples = self.env.num_envs * EPISODE_SLOTS
            self.model.num_timesteps = index * samples
            self.model.learn(samples, reset_num_timesteps=False)

    def log(self, scores: dict[str, float], rounds: int) -> None:
        """Log each of the ``scores`` after so many ``rounds`` as ``eval/<name>``."""
        for name, value in scores.items():
            self.model.logger.record(f"eval/{name}", value)
        self.model.logger.dump(rounds * self.env.num_envs * EPISODE_SLOTS)

    def close(self) -> None:
        self.model.logger.close()


def learner_for(setup: Setup) -> Learner:
    """Return the learner of a run's ``setup``."""
    scenario = setup.scenario
    fair = scenario.utility == FAIR
    typical = float(scenario.weights.sum()) if fair else abs(setup.yardsticks["cgg"].utility)
    drawn = None if setup.variation is None else lambda index: setup.scenarios(index)[0]
    return Learner(scenario, setup.recipe, typical, drawn)
