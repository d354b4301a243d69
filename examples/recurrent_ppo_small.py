"""An LSTM on the small preset's raw feedback. Usage: python recurrent_ppo_small.py [STEPS]"""

import sys

from sb3_contrib import RecurrentPPO
from stable_baselines3.common.vec_env import VecNormalize

from ofdma_agents import evaluate
from ofdma_agents.learning import OfdmaVecEnv

env = VecNormalize(OfdmaVecEnv(64, "small"), gamma=0.5)
model = RecurrentPPO(
    "MlpLstmPolicy",
    env,
    n_steps=25,
    batch_size=400,
    n_epochs=4,
    gamma=0.5,
    learning_rate=3e-3,
    policy_kwargs={"lstm_hidden_size": 32, "net_arch": [32], "log_std_init": -1.5},
    seed=0,
)
print("Before:", evaluate([model, "fp-rus", "cgg"], episodes=30), sep="\n")
model.learn(int(sys.argv[1]) if sys.argv[1:] else 200_000)
print("After:", evaluate([model, "fp-rus", "cgg"], episodes=30), sep="\n")
