"""How the NR task is learned."""
