"""The paper's optimal controller, solved by search on cells that are small enough."""
