"""How the paper's task is learned."""
