"""Wrappers that fit every task, on a single env or the native vector env."""

from ..acknak.simulator import genie_space
from ..core.simulator import MAX_GAIN
from .discrete import DiscreteActions
from .genie import GenieObservation
from .random_scenario import RandomScenario

__all__ = ["MAX_GAIN", "DiscreteActions", "GenieObservation", "RandomScenario", "genie_space"]
