"""Wrappers that fit both tasks, on a single env or the native vector env."""

from ..acknak.simulator import genie_space
from ..core.simulator import MAX_GAIN
from .genie import GenieObservation

__all__ = ["MAX_GAIN", "GenieObservation", "genie_space"]
