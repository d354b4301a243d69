"""What the parts of an NR policy hand each other within a slot."""

from typing import NamedTuple

import numpy as np

from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.nr.state import dtype_of
from ofdma_gym.support.released import add_released_names


class Candidate:
    """One user as a candidate for a new transport block. A learned policy may adjust it."""

    priority: float  # the rule's; 0 if the user cannot get a new block
    opening: float  # multiplies the priority until the user has won an RBG
    shrink: float  # multiplies the priority with each RBG that the user wins
    adjacency: float  # multiplies the rates of the RBGs next to each that it wins
    wanted: float  # the bits after which it takes only RBGs that nobody else wants
    bonus: float  # standard deviations added to its SNRs when RBGs are compared
    margin_db: float  # taken off its SNR when the MCS is chosen
    n_prbs: int  # what it has won
    best: int  # its best free RBG


CANDIDATE = dtype_of(Candidate)


class SlotPlan(NamedTuple):
    """The coming slot of a batch, as it takes shape.

    Attributes:
        snr_db: The link estimator's SNR of each user on each RBG at nominal power, (B, K, G).
        std_db: Its standard deviation, or 0 where the estimator has none, (B, K, G).
        candidates: (B, K) records of ``CANDIDATE``.
        user: The user of each free RBG, or −1, (B, G).
        mcs: Each user's MCS index, (B, K).
        power: Each user's linear power over nominal, (B, K).
        scratch: Room for a kernel's own use, (K + 2, N).
        bias_db: Added to a user's SNRs when RBGs are compared, (B, K, G).
        usable: 1 for each RBG that the cell may give out, and else 0, (B, G).
    """

    snr_db: np.ndarray
    std_db: np.ndarray
    candidates: np.ndarray
    user: np.ndarray
    mcs: np.ndarray
    power: np.ndarray
    scratch: np.ndarray
    bias_db: np.ndarray
    usable: np.ndarray

    @staticmethod
    def blank(batch: int, scenario: NrScenario) -> "SlotPlan":
        """Return room for a ``batch`` of that many episodes of ``scenario``."""
        users = (batch, scenario.n_users)
        links = (*users, scenario.n_groups)
        groups = (batch, scenario.n_groups)
        return SlotPlan(
            snr_db=np.zeros(links),
            std_db=np.zeros(links),
            candidates=np.zeros(users, CANDIDATE),
            user=np.zeros(groups, np.int64),
            mcs=np.zeros(users, np.int64),
            power=np.ones(users),
            scratch=np.zeros((scenario.n_users + 2, scenario.n_subchannels)),
            bias_db=np.zeros(links),
            usable=np.ones(groups),
        )

    @property
    def doubt_db(self) -> np.ndarray:
        """The released name of ``std_db``."""
        return self.std_db

    @property
    def claims(self) -> np.ndarray:
        """The released name of ``candidates``."""
        return self.candidates


add_released_names(__name__)
