"""Print what Stable-Baselines3's PPO reaches on the raw NR env, and behind each of its wrappers.

Usage: python benchmarks/nr/plain_ppo.py [SLOTS [REWARD]]

The network is SB3's MlpPolicy on the env's own observation, with no memory. Rewards and
observations are normalised; all else is SB3's default, but for a batch that suits 32 envs.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import sys
from functools import partial
from typing import Any

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from ofdma_agents import LinkAdaptation, Scheduling, evaluate
from ofdma_agents.core.intervals import plus_minus
from ofdma_agents.learning import OfdmaVecEnv
from ofdma_agents.results.tables import Grid, to_text
from ofdma_gym import make_scenario

SLOTS, EPISODES = int(sys.argv[1]) if sys.argv[1:] else 500_000, 25
REWARD = sys.argv[2] if sys.argv[2:] else "default"
RULES = {"nr-full-buffer": "pf", "nr-xr": "m-lwdf"}


def trained(preset: str, wrappers: list[Any]) -> PPO:
    """Train on seeds that the evaluation does not use."""
    env = VecNormalize(OfdmaVecEnv(32, make_scenario(preset, reward=REWARD), wrappers))
    return PPO("MlpPolicy", env, n_steps=128, batch_size=512, n_epochs=5, seed=1).learn(SLOTS)


def column(preset: str) -> dict[str, str]:
    """Return the scores on one preset."""
    policies = {
        "PPO, raw env": trained(preset, []),
        "PPO, LinkAdaptation": trained(preset, [partial(LinkAdaptation, rule=RULES[preset])]),
        "PPO, Scheduling": trained(preset, [Scheduling]),
        "pf or m-lwdf, with OLLA": RULES[preset],
    }
    results = evaluate(policies, preset, EPISODES, workers=1)
    return {name: plus_minus(result.score, result.score_ci95) for name, result in results.items()}


if __name__ == "__main__":
    columns = [column(preset) for preset in RULES]
    rows = [[name, *(scores[name] for scores in columns)] for name in columns[0]]
    print(to_text(Grid(["policy", *RULES], rows, f"After {SLOTS:,} slots; {EPISODES} episodes.")))
