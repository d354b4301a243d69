"""Building blocks for Stable-Baselines3: vector envs, a policy class and an adapter for models."""

from ofdma_gym.support.released import add_released_names

from ...support.errors import require_extra

require_extra("train", "a learned agent", "torch", "stable_baselines3")
add_released_names(__name__)
