"""One policy on one block of episodes: the protocol, the rollout, and ways to name a policy."""
