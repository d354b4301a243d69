"""Everything that acts, learns or measures on ``OFDMA-AckNak-v0``."""

from typing import TYPE_CHECKING

from ofdma_gym import __version__
from ofdma_gym.lazy import lazy_attributes

if TYPE_CHECKING:
    from .allocator import allocate, solve
    from .catalog import make_policy
    from .errors import PolicyError
    from .experiments.evaluation import Evaluation, evaluate
    from .experiments.recording import watch
    from .experiments.reproduction import reproduce
    from .experiments.sweep_files import Sweep, load_sweep
    from .experiments.sweeps import sweep
    from .experiments.training import train
    from .wrappers import AckStatistics, BeliefStatistics, UserScores
else:
    __getattr__ = lazy_attributes(
        __name__,
        {
            "AckStatistics": "wrappers",
            "BeliefStatistics": "wrappers",
            "UserScores": "wrappers",
            "reproduce": "experiments.reproduction",
            "Sweep": "experiments.sweep_files",
            "load_sweep": "experiments.sweep_files",
            "sweep": "experiments.sweeps",
            "watch": "experiments.recording",
            "train": "experiments.training",
            "Evaluation": "experiments.evaluation",
            "PolicyError": "errors",
            "allocate": "allocator",
            "evaluate": "experiments.evaluation",
            "make_policy": "catalog",
            "solve": "allocator",
        },
    )

__all__ = [
    "AckStatistics",
    "BeliefStatistics",
    "Evaluation",
    "PolicyError",
    "Sweep",
    "UserScores",
    "__version__",
    "allocate",
    "evaluate",
    "load_sweep",
    "make_policy",
    "reproduce",
    "solve",
    "sweep",
    "train",
    "watch",
]
