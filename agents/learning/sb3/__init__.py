"""Building blocks for Stable-Baselines3: vector envs, a policy class and an adapter for models."""

from ...support.errors import require_extra

require_extra("train", "a learned agent", "torch", "stable_baselines3")
