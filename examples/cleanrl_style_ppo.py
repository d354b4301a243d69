"""PPO in one file of plain torch, on the native vector env of either task.

Usage: python cleanrl_style_ppo.py [--scenario small] [--steps 400000]
"""

import argparse
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn
from torch.distributions import Normal

from ofdma_agents import AckStatistics, Evaluation, LinkAdaptation, evaluate
from ofdma_gym import ENV_ID, NR_ENV_ID, NrScenario, Scenario, make_scenario

ENVS, ROLLOUT, EPOCHS, MINIBATCHES = 64, 32, 4, 4
GAMMA, LAMBDA, CLIP, LEARNING_RATE = 0.5, 0.8, 0.2, 3e-3


def wrap(env: Any) -> Any:
    """Ease the job: on NR choose only each MCS, and otherwise see statistics of past feedback."""
    on_nr = isinstance(env.unwrapped.scenario, NrScenario)
    return LinkAdaptation(env) if on_nr else AckStatistics(env)


def network(inputs: int, outputs: int) -> nn.Sequential:
    hidden = [nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh()]
    return nn.Sequential(*hidden, nn.Linear(64, outputs))


class Agent(nn.Module):
    """An actor and a critic. `batched`, `wrap_env` and `predict` are for `evaluate`."""

    batched = True
    wrap_env = staticmethod(wrap)

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.actor, self.critic = network(inputs, outputs), network(inputs, 1)
        self.log_std = nn.Parameter(torch.full((outputs,), -1.0))

    def distribution(self, observations: Tensor) -> Normal:
        return Normal(self.actor(observations), self.log_std.exp())

    @torch.no_grad()
    def predict(self, observation: np.ndarray, **_: Any) -> tuple[np.ndarray, None]:
        return self.actor(torch.as_tensor(observation)).numpy(), None


@torch.no_grad()
def collect(
    envs: gym.vector.VectorEnv, agent: Agent, observation: np.ndarray, resetting: np.ndarray
) -> tuple[dict[str, Tensor], np.ndarray, np.ndarray]:
    """Play ROLLOUT steps. Return them with their advantages, and where to go on from."""
    steps = []
    for _ in range(ROLLOUT):
        policy = agent.distribution(torch.as_tensor(observation))
        action = policy.sample()
        after, reward, _, truncated, _ = envs.step(action.numpy())  # the env clips the action
        log_prob = policy.log_prob(action).sum(-1)
        steps.append((observation, action, log_prob, reward, after, truncated, resetting))
        observation, resetting = after, truncated
    seen, actions, log_probs, rewards, after, ends, resets = (
        torch.as_tensor(np.stack(column)) for column in zip(*steps, strict=True)
    )

    # Episodes are only ever truncated, so the value of `after` always counts. At an episode's end
    # it is the true last observation, because the env resets one step later.
    values = agent.critic(seen).squeeze(-1)
    advantages = rewards.float() + GAMMA * agent.critic(after).squeeze(-1) - values
    for t in reversed(range(ROLLOUT - 1)):
        advantages[t] += GAMMA * LAMBDA * ~ends[t] * advantages[t + 1]

    # That later step ignores its action and pays nothing, so there is nothing to learn from it.
    batch = {"seen": seen, "action": actions, "log_prob": log_probs}
    batch |= {"advantage": advantages, "target": advantages + values}
    return {name: column[~resets] for name, column in batch.items()}, observation, resetting


def update(agent: Agent, optimizer: torch.optim.Optimizer, batch: dict[str, Tensor]) -> None:
    advantages = (batch["advantage"] - batch["advantage"].mean()) / (
        batch["advantage"].std() + 1e-8
    )
    for _ in range(EPOCHS):
        for rows in torch.randperm(len(advantages)).chunk(MINIBATCHES):
            seen, advantage = batch["seen"][rows], advantages[rows]
            log_prob = agent.distribution(seen).log_prob(batch["action"][rows]).sum(-1)
            ratio = (log_prob - batch["log_prob"][rows]).exp()
            gain = torch.min(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
            value_error = agent.critic(seen).squeeze(-1) - batch["target"][rows]
            optimizer.zero_grad()
            (value_error.square().mean() / 2 - gain.mean()).backward()
            nn.utils.clip_grad_norm_(agent.parameters(), 0.5)
            optimizer.step()


def train(scenario: Scenario | NrScenario, steps: int, seed: int) -> Agent:
    torch.manual_seed(seed)
    env_id = NR_ENV_ID if isinstance(scenario, NrScenario) else ENV_ID
    envs = wrap(gym.make_vec(env_id, ENVS, scenario=scenario))
    envs = gym.wrappers.vector.NormalizeReward(envs, gamma=GAMMA)
    agent = Agent(envs.single_observation_space.shape[0], envs.single_action_space.shape[0])
    optimizer = torch.optim.Adam(agent.parameters(), LEARNING_RATE)

    # Copy i gets the seed + i, so neighbouring seeds would share most of their episodes.
    observation, _ = envs.reset(seed=seed * ENVS)
    resetting = np.zeros(ENVS, bool)
    for done in range(0, steps, ENVS * ROLLOUT):
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - done / steps)
        batch, observation, resetting = collect(envs, agent, observation, resetting)
        update(agent, optimizer, batch)
    return agent


def main(arguments: list[str] | None = None) -> Evaluation:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scenario", type=make_scenario, default="small", help="preset or file")
    parser.add_argument("--steps", type=int, default=400_000, help="slots to train on")
    parser.add_argument("--episodes", type=int, default=50, help="episodes to score")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(arguments)

    agents = {
        "untrained": train(args.scenario, 0, args.seed),
        "trained": train(args.scenario, args.steps, args.seed),
    }
    yardsticks = ["pf"] if isinstance(args.scenario, NrScenario) else ["fp-rus", "olla", "cgg"]
    policies = agents | {name: name for name in yardsticks}
    return evaluate(policies, args.scenario, args.episodes, workers=1)


if __name__ == "__main__":
    print(main())
