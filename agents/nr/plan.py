"""What the parts of an NR policy hand each other within a slot."""

from typing import NamedTuple

import numpy as np

from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.nr.state import dtype_of
from ofdma_gym.support.extensions.packing import Words

from .radio import Radio


class Claim:
    """One user's claim on a slot. The rule fills it in, and a learned correction may change it."""

    priority: float  # 0 if the user cannot get a new block
    opening: float  # multiplies it until the user has won a group
    shrink: float  # multiplies the priority with each group that the user wins
    huddle: float  # multiplies the rates of the groups next to each that it wins
    wanted: float  # the bits after which it takes only groups that nobody else wants
    bonus: float  # standard deviations added to its SNRs when groups are compared
    margin_db: float  # taken off its SNR when the MCS is chosen
    n_prbs: int  # what it has won
    best: int  # its best free group


CLAIM = dtype_of(Claim)


class Plan(NamedTuple):
    """A batch's slot as it takes shape.

    Attributes:
        snr_db: The link estimator's SNR of each user on each group at nominal power, (B, K, G).
        doubt_db: Its standard deviation, or 0 where the estimator has none, (B, K, G).
        claims: (B, K) records of ``CLAIM``.
        user: The user of each free group, or −1, (B, G).
        mcs: Each user's MCS index, (B, K).
        power: Each user's linear power over nominal, (B, K).
        scratch: Room for a kernel's own use, (K + 2, N).
        lean_db: Added to a user's SNRs when groups are given out, (B, K, G).
        usable: 1 for each group that the cell may give out, and else 0, (B, G).
    """

    snr_db: np.ndarray
    doubt_db: np.ndarray
    claims: np.ndarray
    user: np.ndarray
    mcs: np.ndarray
    power: np.ndarray
    scratch: np.ndarray
    lean_db: np.ndarray = np.zeros((0, 0, 0))
    usable: np.ndarray = np.zeros((0, 0))

    @classmethod
    def blank(cls, batch: int, scenario: NrScenario) -> "Plan":
        """Return room for a ``batch`` of that many episodes of ``scenario``."""
        k, g = scenario.n_users, scenario.n_groups
        return cls(
            snr_db=np.zeros((batch, k, g)),
            doubt_db=np.zeros((batch, k, g)),
            claims=np.zeros((batch, k), CLAIM),
            user=np.zeros((batch, g), np.int64),
            mcs=np.zeros((batch, k), np.int64),
            power=np.ones((batch, k)),
            scratch=np.zeros((k + 2, scenario.n_subchannels)),
            lean_db=np.zeros((batch, k, g)),
            usable=np.ones((batch, g)),
        )


#: What most kernels of a policy take first.
Common = Words[tuple[Radio, Plan]]
