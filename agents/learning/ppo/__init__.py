"""Training a recipe with PPO, and playing the agent that it leaves."""

from ...support.errors import require_extra

require_extra("train", "a learned agent", "torch", "stable_baselines3")
