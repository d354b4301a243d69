"""A small recurrent network that follows each group's SNR, and is told nothing about the fading.

A user's SNR on a group, in dB, is its *rating*, which is slow and moves as a chess player's does,
plus the group's *level*. Each (user, group) also has a gated memory, from which the network reads
how uncertain the level is, how fast it fades, and how far a surprising ACK should move it.

The code runs on NumPy arrays or torch tensors, whichever ``xp`` is, so that playing needs no torch.
Arrays have R rows, one for each user of each cell, and G groups.
"""

import sys
from collections.abc import Mapping
from types import ModuleType
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ofdma_gym.nr.link.errors import DB

from .base import LOGISTIC

#: A NumPy array or a torch tensor.
Array: TypeAlias = Any

#: The learned numbers that belong to no layer. Each is kept as the logarithm of its value.
(NEAR, FAR, ALIKE, CONCAVITY, NOISE, FIRST_VARIANCE) = range(6)
_FIRST_DIALS = (2.5, 10.0, 4.0, 0.04, 0.5, 20.0)
# The rating's pace is not learned: a window of training is too short to show what it is worth.
_STEP = 0.55
_NARROWING = 0.2
_DRIFT = 0.001
_ABSORB = 0.002
#: What the network reads from a memory.
(NOW, NOW_STD, AHEAD, AHEAD_STD, KEPT, FADING, BY_NEAR, BY_FAR, BY_ALL, BY_REPORT) = range(10)
_N_OUTPUTS = 10
_GROUP_INPUTS = 10
_USER_INPUTS = 6
_TYPICAL_DB = 4.0


class Feedback(NamedTuple):
    """What a slot's feedback says of each user. Any axis of slots comes first.

    Attributes:
        share: Each group's share of the block, (R, G); even, where there was no block.
        ack: +1, −1, or 0 without a block, (R,).
        needed_db: The SNR at nominal power at which the block would fail half the time, (R,).
        beta: EESM's parameter, likewise at nominal power, (R,).
        first: 1 for a first transmission, (R,).
        reported: 1 if a CQI report has just arrived, (R,).
        low_db: The least SNR that it stands for, (R, G).
        high_db: The most, (R, G). The two differ only at the ends of the scale.
    """

    share: Array
    ack: Array
    needed_db: Array
    beta: Array
    first: Array
    reported: Array
    low_db: Array
    high_db: Array


class Memory(NamedTuple):
    """The network's state, which stands at the next slot to be heard of.

    Attributes:
        hidden: (H, R, G).
        outputs: What is read from it, (outputs, R, G).
        level: (R, G).
        rating: (R,).
        variance: The rating's, over what it is at first, (R,).
    """

    hidden: Array
    outputs: Array
    level: Array
    rating: Array
    variance: Array

    @classmethod
    def blank(cls, width: int, start_db: np.ndarray, n_groups: int) -> "Memory":
        """Return a memory of this ``width`` for ``n_groups``, with the ratings ``start_db``."""
        links = (len(start_db), n_groups)
        parts = np.zeros((width, *links)), np.zeros((_N_OUTPUTS, *links)), np.zeros(links)
        return cls._make(a.astype(np.float32) for a in (*parts, start_db, np.ones(len(start_db))))


def first_weights(width: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Return untrained weights for memories of this ``width``, drawn from ``rng``."""
    user = rng.normal(0, 0.1, (2 * width, _USER_INPUTS + width))
    user[:width, 0] = -np.linspace(0.25, 2.5, width)  # some memories are brief, and some are long
    weights = {
        "group": rng.normal(0, 0.15, (2 * width, _GROUP_INPUTS + width)),
        "user": user,
        "out": np.zeros((_N_OUTPUTS, width)),
        "out_bias": np.zeros(_N_OUTPUTS),
        "dials": np.log(_FIRST_DIALS),
    }
    return {name: values.astype(np.float32) for name, values in weights.items()}


class Tracker:
    """The network with these ``weights``, for one band and one feedback delay.

    Args:
        weights: As ``first_weights`` gives them.
        apart: The PRBs between each two groups, (G, G).
        delay: The slots from a block to its feedback.
        xp: ``numpy`` or ``torch``.
    """

    def __init__(
        self, weights: Mapping[str, Array], apart: Array, delay: int, xp: ModuleType
    ) -> None:
        self._weights = weights
        self._library = xp.__name__  # a module cannot be copied
        self._delay = float(np.log(delay / 4))
        self.dials = xp.exp(weights["dials"])
        self._near, self._far, self.alike = (
            xp.exp(-apart / self.dials[reach]) for reach in (NEAR, FAR, ALIKE)
        )

    @property
    def _xp(self) -> ModuleType:
        return sys.modules[self._library]

    def ahead(self, memory: Memory) -> tuple[Array, Array]:
        """Return the (R, G) SNRs of the slot to be sent, and their variances, from ``memory``."""
        out = memory.outputs
        snr_db = memory.rating[:, None] + (1 + out[KEPT]) * memory.level + _TYPICAL_DB * out[AHEAD]
        return snr_db, (_TYPICAL_DB * self._xp.exp(out[AHEAD_STD])) ** 2

    def odds(
        self, snr_db: Array, variance: Array, shared: Array, heard: Feedback
    ) -> tuple[Array, Array, Array]:
        """Return the log-odds that the blocks of ``heard`` are decoded, and its slope per dB.

        ``snr_db`` and ``variance`` are each group's, and ``shared`` is the rating's variance. The
        third result is how much each group weighs in its block's effective SNR.
        """
        xp = self._xp
        dials = self.dials
        excess = xp.exp(snr_db.clip(-40, 60) / DB) / heard.beta[..., None]
        least = xp.amin(excess + 1e12 * (heard.share == 0), -1)
        terms = heard.share * xp.exp((least[..., None] - excess).clip(-25, 0))
        pooled_db = DB * xp.log((heard.beta * (least - xp.log(terms.sum(-1)))).clip(1e-4, None))
        rbg_variance = (heard.share * variance).sum(-1)
        alike = ((heard.share @ self.alike) * heard.share).sum(-1)
        slope = LOGISTIC / xp.sqrt(
            rbg_variance * alike + shared * dials[FIRST_VARIANCE] + dials[NOISE]
        )
        pooled_db = pooled_db - dials[CONCAVITY] * rbg_variance * (1 - alike)
        return slope * (pooled_db - heard.needed_db), slope, terms * excess

    def hear(self, memory: Memory, heard: Feedback) -> tuple[Memory, Array]:
        """Return the ``memory`` after ``heard``, and the log-odds that it had given each block."""
        xp = self._xp
        dials = self.dials
        out = memory.outputs
        snr_db = memory.rating[:, None] + memory.level + _TYPICAL_DB * out[NOW]
        std_db = _TYPICAL_DB * xp.exp(out[NOW_STD])
        odds, slope, blame = self.odds(snr_db, std_db**2, memory.variance, heard)

        sent = heard.ack**2
        chance = 0.5 + 0.5 * xp.tanh(odds / 2)
        pull = sent * slope * (0.5 + 0.5 * heard.ack - chance)
        told = sent * slope**2 * chance * (1 - chance)
        blame = blame / blame.sum(-1)[:, None]
        near = blame @ self._near
        far = blame @ self._far
        missed = heard.reported[:, None] * (snr_db.clip(heard.low_db, heard.high_db) - snr_db)

        gain = (0.5 + out[BY_NEAR]) * near + (0.5 + out[BY_FAR]) * far + out[BY_ALL]
        moved = gain * std_db**2 * pull[:, None] + (0.7 + out[BY_REPORT]) * missed
        level = (memory.level + moved) * (0.5 + 0.5 * xp.tanh(2 + out[FADING]))
        absorbed = level.mean(-1) * (_ABSORB + 0.2 * heard.reported * memory.variance)
        variance = memory.variance * dials[FIRST_VARIANCE]
        rating = memory.rating + _STEP * variance * pull + absorbed
        narrowing = _NARROWING * (told + 0.2 * heard.reported)
        variance = (1 / (1 / variance + narrowing) + _DRIFT) / dials[FIRST_VARIANCE]

        pull = 4 * pull
        told = 10 * told
        sent = sent[:, None]
        by_group = [x * y[:, None] for x in (near, far) for y in (pull, told)]
        by_group += [blame * sent, near * sent, level / _TYPICAL_DB, moved / 2, missed / 4]
        by_group += [out[NOW_STD]]
        ones = xp.ones_like(pull)
        by_user = [ones, ones * self._delay, pull, told, xp.sqrt(variance), heard.reported]
        hidden, outputs = self._remember(memory.hidden, xp.stack(by_group), xp.stack(by_user))
        return Memory(hidden, outputs, level - absorbed[:, None], rating, variance), odds

    def _remember(self, hidden: Array, by_group: Array, by_user: Array) -> tuple[Array, Array]:
        xp = self._xp
        weights = self._weights
        width, *links = hidden.shape
        by_link = weights["group"] @ xp.concatenate([by_group, hidden]).reshape(
            len(by_group) + width, -1
        )
        common = weights["user"] @ xp.concatenate([by_user, hidden.mean(-1)])
        units = xp.tanh(by_link.reshape(-1, *links) + common[..., None])
        hidden = hidden + (0.5 + 0.5 * units[:width]) * (units[width:] - hidden)
        outputs = weights["out"] @ hidden.reshape(width, -1) + weights["out_bias"][:, None]
        return hidden, outputs.reshape(-1, *links)
