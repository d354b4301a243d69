"""How the network task is learned."""
