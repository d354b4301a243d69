"""The cells of a network learn from nothing through PettingZoo, and are scored.

Each user of each cell is an agent of the bare view, and all share one network. It learns by the PPO
of ``baseline.py``, which must lie beside this file.
"""

import argparse
from typing import Any

import numpy as np
import torch
from baseline import Agent, Player, Settings, train
from pettingzoo import ParallelEnv

from ofdma_agents import evaluate, user_parallel_env


class AsRows:
    """Stacks the dicts of a parallel ``env`` into arrays, with a row for each agent."""

    def __init__(self, env: ParallelEnv) -> None:
        self.env = env
        self.num_envs = env.max_num_agents
        self.reward_delay = env.view.reward_delay

    def reset(self, seed: int | None = None) -> tuple[np.ndarray, dict]:
        observations, infos = self.env.reset(seed=seed)
        return self.stacked(observations), infos

    def step(self, actions: np.ndarray) -> tuple[Any, ...]:
        *by_agent, infos = self.env.step(dict(zip(self.env.agents, actions, strict=True)))
        return *map(self.stacked, by_agent), infos

    def stacked(self, by_agent: dict[str, Any]) -> np.ndarray:
        return np.array([by_agent[name] for name in self.env.possible_agents])


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=1_500_000, help="of all agents together")
parser.add_argument("--episodes", type=int, default=25)
args = parser.parse_args()

torch.set_num_threads(1)
torch.manual_seed(0)
env = user_parallel_env("network-full-buffer", link=None)  # 21 cells of 4 users
first = env.possible_agents[0]
settings = Settings(steps=args.steps)
agent = Agent(env.observation_space(first).shape[0], env.action_space(first).shape[0], settings)
untrained = Player(agent)
for _ in train(AsRows(env), agent, settings):
    pass

policies = {"untrained": env.view.policy(untrained), "trained": env.view.policy(Player(agent))}
print(evaluate(policies | {"pf": "pf"}, episodes=args.episodes, workers=1))
