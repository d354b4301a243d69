"""Tables I and II: from a distribution of the gains to the slot's best allocation."""

from .dispatch import Allocator, allocate, solve
from .problem import Gains, Rician, Sampled, Solution

__all__ = ["Allocator", "Gains", "Rician", "Sampled", "Solution", "allocate", "solve"]
