"""Learning with Stable-Baselines3: the only package that imports it or torch."""

from ..support.errors import require_extra

require_extra("train", "a learned agent", "torch", "stable_baselines3")

from .sb3.link_policy import LinkPolicy  # noqa: E402
from .sb3.trained import TrainedModel  # noqa: E402
from .sb3.vec_env import OfdmaVecEnv, SubchannelVecEnv  # noqa: E402

__all__ = ["LinkPolicy", "OfdmaVecEnv", "SubchannelVecEnv", "TrainedModel"]
