"""Stock PPO on the NR task, with each user an agent. It starts as the leading rule, and gains.

Usage: python nr_ppo.py [STEPS [PRESET [SEED]]]
"""

import os
import sys

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import CheckpointCallback

from ofdma_agents import evaluate
from ofdma_agents.learning import UserVecEnv

steps = int(sys.argv[1]) if sys.argv[1:] else 10_000_000
preset = sys.argv[2] if sys.argv[2:] else "nr-full-buffer"
seed = int(sys.argv[3]) if sys.argv[3:] else 1
folder = f"runs/{preset}-seed-{seed}"

os.makedirs(folder, exist_ok=True)
torch.set_num_threads(1)  # the network is too small to gain from more
env = UserVecEnv(32, preset)
model = PPO("MlpPolicy", env, seed=seed, device="cpu", **env.ppo_kwargs)
model.save(f"{folder}/ppo_0_steps")
model.learn(steps, callback=CheckpointCallback(8_000, folder, "ppo"))

rule = "least-work:link=belief" if env.scenario.has_packets else "pf:link=belief"
policies = {"PPO": model, "untrained": f"{folder}/ppo_0_steps.zip:trust=true", rule: rule}
results = evaluate(policies, episodes=400)
print(results)
print("Its lead, with a paired interval:", results.difference("PPO", rule))
