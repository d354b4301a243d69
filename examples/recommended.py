"""What `ofdma-gym train` does, in plain SB3 to build on. Usage: python recommended.py [SLOTS]"""

import sys

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from ofdma_agents import BeliefStatistics, evaluate
from ofdma_agents.learning import LinkPolicy, SubchannelVecEnv

# 16 episodes appear to SB3 as 16 x 32 one-subchannel envs, each with its own reward.
env = SubchannelVecEnv(16, "paper", wrappers=[BeliefStatistics])
model = PPO(
    LinkPolicy,
    VecNormalize(env, norm_obs=False, gamma=0.5),
    policy_kwargs=LinkPolicy.kwargs(env.scenario, per_subchannel=True),
    n_steps=25,
    batch_size=1600,
    n_epochs=3,
    gamma=0.5,
    gae_lambda=0.8,
    learning_rate=lambda remaining: 3e-3 * max(remaining, 0),
    seed=0,
)
slots = int(sys.argv[1]) if sys.argv[1:] else 32_000
model.learn(slots * env.scenario.n_subchannels)
print(evaluate([model, "greedy", "fp-rus", "cgg"], episodes=20))
