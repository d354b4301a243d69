"""Everything that acts, learns or measures on ``OFDMA-AckNak-v0``."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ofdma_gym import __version__

    from .acknak.allocator import allocate, solve
    from .acknak.wrappers import AckStatistics, BeliefStatistics, UserScores
    from .catalog import make_policy
    from .experiments.evaluation import evaluate
    from .experiments.paper.reproduction import reproduce
    from .experiments.recording import watch
    from .experiments.sweeps import sweep
    from .experiments.training import train
    from .results.evaluation import Evaluation
    from .results.sweep_files import Sweep, load_sweep
    from .support.errors import PolicyError

_HOMES = {
    "AckStatistics": "acknak.wrappers",
    "BeliefStatistics": "acknak.wrappers",
    "Evaluation": "results.evaluation",
    "PolicyError": "support.errors",
    "Sweep": "results.sweep_files",
    "UserScores": "acknak.wrappers",
    "allocate": "acknak.allocator",
    "evaluate": "experiments.evaluation",
    "load_sweep": "results.sweep_files",
    "make_policy": "catalog",
    "reproduce": "experiments.paper.reproduction",
    "solve": "acknak.allocator",
    "sweep": "experiments.sweeps",
    "train": "experiments.training",
    "watch": "experiments.recording",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # Even ofdma_gym waits until now, so that the command can catch an early Ctrl-C.
        from ofdma_gym import __version__, lazy

        return __version__ if name == "__version__" else lazy.find(__name__, _HOMES, name)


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
