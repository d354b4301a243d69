"""The NR task with each user as an agent, in which stock algorithms learn."""
