"""A training run's settings, and the files that it leaves: agent, checkpoint and curve."""
