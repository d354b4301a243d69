"""The paper's seven figures and its claims."""
