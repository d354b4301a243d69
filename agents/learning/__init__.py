"""What the tasks' learning methods share, and the building blocks for Stable-Baselines3.

Only the subfolders import torch or SB3, so each public name loads when it is first used.
"""

from functools import partial

from ofdma_gym.support.released import add_released_names, find

_HOMES = {
    "LinkPolicy": "acknak.learning.link_policy",
    "OfdmaVecEnv": "learning.sb3.vec_env",
    "SubchannelVecEnv": "acknak.learning.subchannel_env",
    "TrainedModel": "learning.sb3.trained",
    "UserVecEnv": "nr.learning.user_vec_env",
}
__all__ = list(_HOMES)
__dir__ = __all__.copy
__getattr__ = partial(find, "ofdma_agents", _HOMES)
add_released_names(__name__)
