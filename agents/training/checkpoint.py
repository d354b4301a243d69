"""``checkpoint.npz``: everything that a run needs to go on from where it stopped."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ofdma_gym.files.reading import read_arrays
from ofdma_gym.files.writing import write_arrays
from ofdma_gym.support import checks

from ..learning.method import Arrays, under_prefix, with_prefix
from .curve import SCORE_COLUMNS, Point
from .saved_agent import MAX_BYTES

CHECKPOINT = "checkpoint.npz"
CHECKPOINT_FORMAT = 2
# Format 1 did not name its curve's columns, and had no score among them.
_FIRST_COLUMNS = ("steps", "goodput", "ci95_low", "ci95_high", "share_of_cgg", "training_seconds")


class Checkpoint(NamedTuple):
    """A run after so many ``rounds``: its ``curve``, its ``weights`` and its ``optimiser``."""

    rounds: int
    curve: list[Point]
    weights: Arrays
    optimiser: Arrays

    def write(self, path: Path) -> None:
        """Write the checkpoint to ``path``, atomically."""
        columns = list(self.curve[-1])
        state = {"format": CHECKPOINT_FORMAT, "rounds": self.rounds, "columns": np.array(columns)}
        state["curve"] = np.array([[point[name] for name in columns] for point in self.curve])
        state |= with_prefix(self.weights, "weights/") | with_prefix(self.optimiser, "optimiser/")
        write_arrays(path, state)

    @classmethod
    def read(cls, path: Path, score_is_goodput: bool) -> "Checkpoint":
        """Read a checkpoint of either format, or raise ValueError if it is damaged.

        Args:
            path: The file.
            score_is_goodput: Whether the goodput in a curve of format 1 is also its score.
        """
        saved = read_arrays(path, MAX_BYTES)
        found = checks.plain(saved.get("format"))
        if found != 1:
            checks.format_version(path, found, CHECKPOINT_FORMAT)
        columns = _FIRST_COLUMNS if found == 1 else np.ravel(saved.get("columns", ())).tolist()
        rounds = checks.plain(saved.get("rounds"))
        table = np.asarray(saved.get("curve", 0))
        needed = {"steps", "training_seconds", *(SCORE_COLUMNS if found != 1 else ())}
        fits = table.shape[1:] == (len(columns),) and table.size and table.dtype.kind == "f"
        if not (isinstance(rounds, int) and rounds >= 0 and fits and needed <= set(columns)):
            raise ValueError(f"{path} is damaged: it needs its rounds and curve; train again")
        curve = [dict(zip(columns, row, strict=True)) for row in table.tolist()]
        for point in curve:
            point["steps"] = checks.integer(f"{path}: steps", point["steps"], 0, 2**62)
            if found == 1:
                for name, old in zip(SCORE_COLUMNS, _FIRST_COLUMNS[1:4], strict=True):
                    point[name] = point[old] if score_is_goodput else math.nan
        return cls(
            rounds, curve, under_prefix(saved, "weights/"), under_prefix(saved, "optimiser/")
        )
