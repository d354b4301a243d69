"""The method ``"ppo"``: Stable-Baselines3's PPO, with each user as an agent."""
