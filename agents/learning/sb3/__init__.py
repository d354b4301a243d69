"""Building blocks for Stable-Baselines3: vector envs, a policy class and an adapter for models."""
