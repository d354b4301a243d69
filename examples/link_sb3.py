"""Stable-Baselines3's PPO or DQN, as they come, learn link adaptation on OFDMA-Link-v0."""

import argparse

import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env

from ofdma_agents import evaluate

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--algorithm", choices=["ppo", "dqn"], default="ppo")
parser.add_argument("--steps", type=int, default=1_500_000)
parser.add_argument("--seed", type=int, default=1)
args = parser.parse_args()

torch.set_num_threads(1)  # more threads only slow a small network down
env = make_vec_env("ofdma_gym:OFDMA-Link-v0", 32)
shared = {"gamma": 0.9, "learning_rate": lambda left: 0.003 * max(left, 0), "seed": 100 * args.seed}
if args.algorithm == "ppo":
    model = PPO("MlpPolicy", env, n_steps=256, batch_size=1024, n_epochs=4, **shared)
else:
    model = DQN("MlpPolicy", env, batch_size=256, train_freq=2, **shared)
model.learn(args.steps)

links = {link: f"pf:link={link}" for link in ("olla", "belief", "causal-genie")}
results = evaluate({args.algorithm: model} | links, workers=1)
print(results)
gain, (low, high) = results.difference(args.algorithm, "olla")
print(f"Over OLLA: {gain:+.2f} Mbit/s, from {low:+.2f} to {high:+.2f}")
