"""Everything that acts, learns or measures on ``OFDMA-AckNak-v0``."""

from typing import TYPE_CHECKING

from ofdma_gym import __version__
from ofdma_gym.lazy import lazy_attributes

if TYPE_CHECKING:
    from .allocator import allocate, solve
    from .catalog import make_policy
    from .errors import PolicyError
    from .experiments.evaluation import Evaluation, evaluate
else:
    __getattr__ = lazy_attributes(
        __name__,
        {
            "Evaluation": "experiments.evaluation",
            "PolicyError": "errors",
            "allocate": "allocator",
            "evaluate": "experiments.evaluation",
            "make_policy": "catalog",
            "solve": "allocator",
        },
    )

__all__ = [
    "Evaluation",
    "PolicyError",
    "__version__",
    "allocate",
    "evaluate",
    "make_policy",
    "solve",
]
