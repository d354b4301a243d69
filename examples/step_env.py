"""Step the env by hand: stay with a user while it ACKs, and try another after a NAK."""

import gymnasium as gym
import numpy as np

from ofdma_gym import Allocation, Feedback, Scenario

scenario = Scenario()
env = gym.make("OFDMA-AckNak-v0", scenario=scenario)
n, k = scenario.n_subchannels, scenario.n_users
plan = Allocation(
    user=np.arange(n) % k, mcs=np.full(n, 2), power=np.full(n, scenario.power_budget / n)
)

observation, info = env.reset(seed=0)
for slot in range(1, 101):
    observation, reward, terminated, truncated, info = env.step(plan.to_action(scenario))
    failed = Feedback.from_observation(observation, scenario).ack < 0
    plan.user[failed] = (plan.user[failed] + 1) % k
    if slot % 20 == 0:
        print(f"slot {slot:3d}: goodput {info['goodput']:6.1f}, {failed.sum():2d} NAKs")
