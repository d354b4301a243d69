"""PPO from TorchRL's parts, on either task.

Usage: python torchrl_ppo.py [--scenario small] [--steps 60000]
"""

import argparse
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from tensordict.nn import AddStateIndependentNormalScale, TensorDictModule
from torch import nn
from torchrl.collectors import Collector
from torchrl.envs import GymWrapper, SerialEnv
from torchrl.modules import MLP, IndependentNormal, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

from ofdma_agents import AckStatistics, Evaluation, LinkAdaptation, evaluate
from ofdma_gym import ENV_ID, NR_ENV_ID, NrScenario, Scenario, make_scenario

ENVS, BATCH, EPOCHS, MINIBATCHES, LEARNING_RATE = 8, 1000, 4, 4, 3e-3


def wrap(env: Any) -> Any:
    """Ease the job: on NR choose only each MCS, and otherwise see statistics of past feedback."""
    on_nr = isinstance(env.unwrapped.scenario, NrScenario)
    return LinkAdaptation(env) if on_nr else AckStatistics(env)


class Trained:
    """The actor's mean action, in the form that `evaluate` asks for."""

    batched = True
    wrap_env = staticmethod(wrap)

    def __init__(self, mean: nn.Module) -> None:
        self.mean = mean

    @torch.no_grad()
    def predict(self, observation: np.ndarray, **_: Any) -> tuple[np.ndarray, None]:
        return self.mean(torch.as_tensor(observation)).numpy(), None


def train(scenario: Scenario | NrScenario, steps: int, seed: int) -> Trained:
    torch.manual_seed(seed)
    env_id = NR_ENV_ID if isinstance(scenario, NrScenario) else ENV_ID
    env = SerialEnv(ENVS, lambda: GymWrapper(wrap(gym.make(env_id, scenario=scenario))))
    env.set_seed(seed)
    inputs, outputs = env.observation_spec["observation"].shape[-1], env.action_spec.shape[-1]

    mean = MLP(inputs, outputs, num_cells=[64, 64])
    spread = AddStateIndependentNormalScale(outputs, init_value=-1.0)
    actor = ProbabilisticActor(
        TensorDictModule(nn.Sequential(mean, spread), ["observation"], ["loc", "scale"]),
        in_keys=["loc", "scale"],
        distribution_class=IndependentNormal,  # the env clips the action
        return_log_prob=True,
    )
    critic = ValueOperator(MLP(inputs, 1, num_cells=[64, 64]))
    advantage = GAE(gamma=0.5, lmbda=0.8, value_network=critic)
    loss = ClipPPOLoss(actor, critic, entropy_bonus=False, normalize_advantage=True)
    optimizer = torch.optim.Adam(loss.parameters(), LEARNING_RATE)

    collector = Collector(env, actor, frames_per_batch=BATCH, auto_register_policy_transforms=True)
    for done, batch in zip(range(0, steps, BATCH), collector, strict=False):
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - done / steps)
        with torch.no_grad():
            batch = advantage(batch).reshape(-1)
        for _ in range(EPOCHS):
            for rows in torch.randperm(BATCH).chunk(MINIBATCHES):
                losses = loss(batch[rows])
                optimizer.zero_grad()
                (losses["loss_objective"] + losses["loss_critic"]).backward()
                nn.utils.clip_grad_norm_(loss.parameters(), 0.5)
                optimizer.step()
    collector.shutdown()
    return Trained(mean)


def main(arguments: list[str] | None = None) -> Evaluation:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scenario", type=make_scenario, default="small", help="preset or file")
    parser.add_argument("--steps", type=int, default=60_000, help="slots to train on")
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
