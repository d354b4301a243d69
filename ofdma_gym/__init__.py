"""Scheduling an OFDMA downlink from ACK/NAK feedback alone, as Gymnasium environments.

Importing this package registers ``OFDMA-AckNak-v0``, the paper's task; ``OFDMA-NR-v0``, the same
question on a 5G radio; ``OFDMA-Link-v0``, one user of that radio; and ``OFDMA-Network-v0``, where
such cells interfere. ``OfdmaEnv``, ``NrEnv``, ``LinkEnv`` and ``NetworkEnv`` specify them.

The public names are listed in ``__init__.pyi``, and each loads when it is first used.
"""

import gymnasium
import lazy_loader

from . import version  # noqa: F401
from .support.released import add_released_names
from .tasks import TASKS

__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = list(_names)
add_released_names(__name__)

for _task in TASKS.values():
    gymnasium.register(
        _task.env_id,
        entry_point=_task.env,
        vector_entry_point=_task.vector_env,
        max_episode_steps=_task.episode_slots,
    )
gymnasium.register(
    "OFDMA-Link-v0",
    entry_point="ofdma_gym.single_link:LinkEnv",
    vector_entry_point="ofdma_gym.single_link:LinkVectorEnv",
    max_episode_steps=TASKS["nr"].episode_slots,
)
