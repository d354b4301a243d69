"""SAC on the small preset, from a belief's statistics. Usage: python sac_small.py [STEPS]"""

import sys

from stable_baselines3 import SAC

from ofdma_agents import BeliefStatistics, evaluate
from ofdma_agents.learning import OfdmaVecEnv

env = OfdmaVecEnv(16, "small", wrappers=[BeliefStatistics])
model = SAC(
    "MlpPolicy",
    env,
    gamma=0.5,
    learning_rate=3e-3,
    ent_coef="auto_0.1",
    policy_kwargs={"net_arch": [64, 64]},
    seed=0,
)
print("Before:", evaluate([model, "fp-rus", "cgg"], episodes=30), sep="\n")
model.learn(int(sys.argv[1]) if sys.argv[1:] else 48_000)
print("After:", evaluate([model, "fp-rus", "cgg"], episodes=30), sep="\n")
