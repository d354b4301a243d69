"""An algorithm of your own, in plain PyTorch, on the NR task with each user an agent.

This one is an advantage actor-critic. Usage: python nr_actor_critic.py [STEPS]
"""

import copy
import sys

import gymnasium as gym
import numpy as np
import torch
from torch import nn

from ofdma_agents import UserView, evaluate

STEPS = int(sys.argv[1]) if sys.argv[1:] else 8_000_000
SLOTS, GAMMA, LAMBDA, NOISE = 50, 0.98, 0.97, 0.3

torch.manual_seed(1)
torch.set_num_threads(1)
view = UserView(gym.make_vec("ofdma_gym:OFDMA-NR-v0", 16))


def network(outputs: int) -> nn.Sequential:
    """Return a small network whose outputs start at zero, where the view plays as the rule does."""
    last = nn.Linear(32, outputs)
    nn.init.zeros_(last.weight)
    nn.init.zeros_(last.bias)
    return nn.Sequential(nn.Linear(view.single_observation_space.shape[0], 32), nn.Tanh(), last)


def as_policy(net: nn.Module) -> object:
    """Return what ``evaluate`` scores for users who act by ``net``, without noise."""
    return view.policy(lambda rows: net(torch.from_numpy(rows)).detach().numpy())


actor, critic = network(view.single_action_space.shape[0]), network(1)
untrained = copy.deepcopy(actor)
adam = torch.optim.Adam([{"params": actor.parameters()}, {"params": critic.parameters()}])
updates = max(STEPS // (SLOTS * view.num_envs), 1)
rows, _ = view.reset(seed=1)
for update in range(updates):
    seen, taken, paid = [torch.from_numpy(rows)], [], []
    for _ in range(SLOTS):
        with torch.no_grad():
            mean = actor(seen[-1])
        taken.append(mean + NOISE * torch.randn_like(mean))
        rows, rewards, _, truncated, _ = view.step(taken[-1].numpy())
        seen.append(torch.from_numpy(rows))
        paid.append(rewards)
    if truncated.any():  # an episode is a whole number of rollouts
        rows, _ = view.reset()

    observations = torch.stack(seen)
    values = critic(observations).squeeze(-1)
    errors = torch.tensor(np.array(paid)).float() + (GAMMA * values[1:] - values[:-1]).detach()
    for t in reversed(range(SLOTS - 1)):
        errors[t] += GAMMA * LAMBDA * errors[t + 1]
    likelihood = -((torch.stack(taken) - actor(observations[:-1])) ** 2).sum(-1) / (2 * NOISE**2)
    loss = -(likelihood * errors).mean() - (values[:-1] * errors).mean()
    for group, rate in zip(adam.param_groups, (1e-3, 1e-2), strict=True):
        group["lr"] = rate * (1 - update / updates)
    adam.zero_grad()
    loss.backward()
    adam.step()

policies = {"trained": as_policy(actor), "untrained": as_policy(untrained)}
results = evaluate(policies | {"pf:link=belief": "pf:link=belief"}, episodes=200)
print(results)
print("Its lead, with a paired interval:", results.difference("trained", "untrained"))
