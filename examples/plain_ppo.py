"""Stable-Baselines3's PPO as it comes. Usage: python plain_ppo.py [STEPS]"""

import sys

import gymnasium as gym
from stable_baselines3 import PPO

from ofdma_agents import evaluate

env = gym.make("ofdma_gym:OFDMA-AckNak-v0")
model = PPO("MlpPolicy", env, gamma=0.5, policy_kwargs={"log_std_init": -1.5}, seed=0)
model.learn(int(sys.argv[1]) if sys.argv[1:] else 100_000)
print(evaluate([model, "fp-rus", "cgg"], episodes=20))
