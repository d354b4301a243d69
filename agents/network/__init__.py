"""The network task: the NR task's policies, scores and ways to learn, once in each cell."""
