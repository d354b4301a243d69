"""Training the tracker and its dials, on the episodes that the agent itself plays.

The network learns to predict each link's true amplitude, which only training may see. The dials
learn from the env's reward, by an evolution strategy: two episodes meet the same channel with the
dials moved in opposite directions, and the dials follow the better one.
"""

import math
from typing import Any, NamedTuple

import gymnasium
import numpy as np
import torch

from ofdma_gym import ENV_ID, Scenario
from ofdma_gym.acknak.scenario import EPISODE_SLOTS, LOG_THROUGHPUT
from ofdma_gym.acknak.task import TASK
from ofdma_gym.acknak.utility import FAIR

from ....learning.method import Setup
from ....learning.torch_tools import TorchLearner, descend, one_thread
from . import network
from .agent import Tracked

_GROUP = 4  # episodes that share a scenario: two pairs
_USERS = 8  # users of an episode that the network learns from
_BATCH = 16  # the users behind one step of the network
_SPAN = 20  # the slots behind one step of the network
_SERVED = 4.0  # how much more a link counts in a slot in which it is used
_PERTURBATION = 0.15
_DIAL_RATE = 0.01


class _Trajectory(NamedTuple):
    """One user's band through an episode. Each array is (slots, N), and ``inputs`` has one more."""

    inputs: np.ndarray
    mean: np.ndarray
    std: np.ndarray
    truth: np.ndarray
    weight: np.ndarray


class Learner(TorchLearner):
    """Trains the agent of a run's ``setup``, one round at a time."""

    def __init__(self, setup: Setup) -> None:
        recipe = setup.recipe
        self._plan_rounds(setup, recipe.envs * EPISODE_SLOTS)
        self._hold(network.first_weights(recipe.width, np.random.default_rng(recipe.seed)))
        *tracker, dials = self._network.parameters()
        self._adam = torch.optim.Adam([{"params": tracker}, {"params": [dials]}])

    def train_round(self, index: int) -> None:
        rng = np.random.default_rng(self._setup.seed(index))
        recipe = self._setup.recipe
        rates = (recipe.learning_rate, _DIAL_RATE)
        for group, rate in zip(self._adam.param_groups, rates, strict=True):
            group["lr"] = rate * (1 - index / self.rounds)
        cells = self._setup.scenarios(index, recipe.envs // _GROUP)
        played = [self._play(cell, rng) for cell in cells]
        trajectories = [trajectory for picked, _ in played for trajectory in picked]
        with one_thread():
            self._adam.zero_grad()
            gradient = np.mean([gradient for _, gradient in played], axis=0)
            self._network["dials"].grad = torch.tensor(-gradient, dtype=torch.float32)
            self._adam.step()
            order = rng.permutation(len(trajectories))
            for batch in np.array_split(order, math.ceil(len(order) / _BATCH)):
                self._fit([trajectories[i] for i in batch])

    def _play(
        self, cell: Scenario, rng: np.random.Generator
    ) -> tuple[list[_Trajectory], np.ndarray]:
        """Play two pairs of episodes; return trajectories, and the return's gradient by dial."""
        perturbations = rng.normal(size=(_GROUP // 2, *network.DIALS))
        perturbations[:, -1] *= cell.utility == FAIR  # no other utility reads the last dial
        weights = self.weights()
        mirrored = np.concatenate([perturbations, -perturbations])
        weights["dials"] = weights["dials"] + _PERTURBATION * mirrored
        env_seeds, agent_seeds = rng.integers(2**63, size=(2, _GROUP // 2)).tolist()
        rngs = [np.random.default_rng(seed) for seed in agent_seeds * 2]
        agent = Tracked(cell, rngs, weights, self._setup.recipe.particles)
        for row in range(_GROUP):
            agent.restart(row)
        env: Any = gymnasium.make_vec(ENV_ID, _GROUP, scenario=cell)
        observations, _ = env.reset(seed=env_seeds * 2)
        slots = []
        rewards = []
        users = np.arange(cell.n_users)[:, None]
        for _ in range(EPISODE_SLOTS):
            plan = agent.act(observations)
            truth = agent.amplitudes(env.simulator.channel.gains(0))
            weight = np.where(plan.user[:, None] == users, _SERVED, 1).astype(np.float32)
            slots.append((*agent.seen, truth, weight))
            observations, reward, *_ = env.step(plan.to_action(cell))
            rewards.append(reward)
        # Exploring is free during the burn-in, but log-throughput ranks whole episodes only.
        returns = np.sum(rewards[0 if cell.reward == LOG_THROUGHPUT else TASK.burn_in :], axis=0)
        advantages = np.subtract(*np.split(returns, 2))
        gradient = np.tensordot(advantages / (np.linalg.norm(advantages) + 1e-30), perturbations, 1)
        return _pick_users(_Trajectory(*map(np.stack, zip(*slots, strict=True))), rng), gradient

    def _fit(self, trajectories: list[_Trajectory]) -> None:
        """Go through some trajectories side by side, with a step of the optimiser for each span."""
        *_, weights = joined = [_side_by_side(parts) for parts in zip(*trajectories, strict=True)]
        real = (weights[0] > 0).float()[:, None]
        memory = torch.zeros(len(real), self._setup.recipe.width)
        for span in zip(*(part.split(_SPAN) for part in joined), strict=True):
            inputs, mean, std, truth, weight = span
            memories = []
            memory = memory.detach()
            for slot in inputs:
                memory = network.remember(self._network, memory, slot, torch) * real
                memories.append(memory)
            mean, std = network.corrected(
                self._network, torch.stack(memories), inputs, mean, std + (1 - real[:, 0]), torch
            )
            # The normal law's log-likelihood, with linear tails so that no lost link outweighs all.
            error = (truth - mean) / std
            misfit = torch.nn.functional.huber_loss(error, 0 * truth, "none", delta=3.0)
            loss = ((misfit + std.log()) * weight).sum() / weight.sum()
            descend(self._adam, loss, max_norm=1.0)


def _pick_users(played: _Trajectory, rng: np.random.Generator) -> list[_Trajectory]:
    """Pick a few users of each episode in ``played``, (slots, B, K, N), favouring the busy ones."""
    trajectories = []
    for row, use in enumerate(played.weight.sum(axis=(0, 3), dtype=float)):
        for user in rng.choice(len(use), min(_USERS, len(use)), replace=False, p=use / use.sum()):
            trajectories.append(_Trajectory(*(part[:, row, user].copy() for part in played)))
    return trajectories


def _side_by_side(bands: tuple[np.ndarray, ...]) -> torch.Tensor:
    """Join bands of any widths into one, with an empty subchannel after each."""
    gap = np.zeros_like(bands[0][:, :1])
    return torch.from_numpy(np.concatenate([x for band in bands for x in (band, gap)], axis=1))
