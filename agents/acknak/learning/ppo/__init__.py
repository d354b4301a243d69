"""Training a recipe with PPO, and playing the agent that it leaves."""
