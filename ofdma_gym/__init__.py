"""Scheduling an OFDMA downlink from ACK/NAK feedback alone, as a Gymnasium environment.

Importing this package registers ``OFDMA-AckNak-v0``; :class:`OfdmaEnv` is its specification.
"""

from functools import partial
from typing import TYPE_CHECKING

import gymnasium

from . import lazy
from .acknak.scenario import EPISODE_SLOTS, Scenario
from .acknak.task import ENV_ID, PRESETS
from .acknak.utility import Utility
from .channels.interface import Channel
from .scenarios import make_scenario
from .version import __version__

if TYPE_CHECKING:
    from .acknak.allocation import Allocation
    from .acknak.feedback import Feedback
    from .env import OfdmaEnv
    from .vector import OfdmaVectorEnv
    from .wrappers.genie import GenieObservation
else:
    __getattr__ = partial(
        lazy.find,
        __name__,
        {
            "Allocation": "acknak.allocation",
            "Feedback": "acknak.feedback",
            "GenieObservation": "wrappers.genie",
            "OfdmaEnv": "env",
            "OfdmaVectorEnv": "vector",
        },
    )


gymnasium.register(
    ENV_ID,
    entry_point="ofdma_gym.env:OfdmaEnv",
    vector_entry_point="ofdma_gym.vector:OfdmaVectorEnv",
    max_episode_steps=EPISODE_SLOTS,
)

__all__ = [
    "ENV_ID",
    "PRESETS",
    "Allocation",
    "Channel",
    "Feedback",
    "GenieObservation",
    "OfdmaEnv",
    "OfdmaVectorEnv",
    "Scenario",
    "Utility",
    "__version__",
    "make_scenario",
]
