"""What every link estimator does, and the two ways to pick an MCS from an SNR."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from ofdma_gym.core.fading import make_fading
from ofdma_gym.nr.feedback import Heard
from ofdma_gym.nr.link import tables
from ofdma_gym.nr.link.errors import decibels
from ofdma_gym.nr.link.own_curves import MAX_MCS
from ofdma_gym.nr.link.tables import Link
from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.support.extensions import simd
from ofdma_gym.support.jit import inlined

from ...core.policy import Generators
from ..plan import Candidate, SlotPlan
from ..radio import Radio

#: A logistic curve of scale σ/1.702 is within 0.01 of the Gaussian one of deviation σ.
LOGISTIC = 1.702
_ROWS = MAX_MCS - 1  # a mask for the bits of an MCS index, since MAX_MCS is a power of two


class LinkEstimator(ABC):
    """The base of the compiled estimators, which follow each user's SNR and pick its MCS.

    A subclass's other arguments are its options. An estimator in plain NumPy needs no base.

    Args:
        scenario: The cell.
        plan: Where it leaves its estimates and MCS, and finds the groups and powers.
        rngs: A generator for each episode.

    Attributes:
        radio: The scenario's link.
    """

    #: What it sees of the channel, as ``Policy.genie`` says.
    genie: ClassVar[str | None] = None

    def __init__(self, scenario: NrScenario, plan: SlotPlan, rngs: Generators) -> None:
        self.scenario = scenario
        self.plan = plan
        self.rngs = rngs
        self.radio = Radio.of(scenario)

    def restart(self, row: int) -> None:  # noqa: B027
        """Begin a new episode in one ``row`` of the batch."""

    @abstractmethod
    def update(self, heard: Heard, gains: np.ndarray) -> None:
        """Take what was ``heard``, and estimate the coming slot's SNRs.

        ``gains`` is what follows the env's own observation, (B, N·K) for a genie and else empty.
        """

    def estimate_db(self) -> np.ndarray:
        """Return the (B, K, G) SNRs. The plan's own may be stale for users that cannot send."""
        return self.plan.snr_db

    def long_run(self, out: np.ndarray) -> None:
        """Put each user's long-run level and its deviation, in dB, in the (B, K, 2) ``out``."""
        out[..., 0] = self.plan.snr_db.mean(axis=2)

    def forgetting(self) -> float:
        """Return the share of the fading's variance that is new after the delay; 0 if unknown."""
        return 0.0

    @abstractmethod
    def choose_mcs(self, heard: Heard) -> None:
        """Pick the MCS of each user that has won groups, for the queues in ``heard``."""


def mean_snr_db(scenario: NrScenario) -> np.ndarray:
    """Return the middle of the range of each user's mean SNR in ``scenario``, (K,)."""
    gains = make_fading(scenario).mean_gains() * scenario.user_gains
    return scenario.usual_snr_db[0] + 10 * np.log10(gains)


def cqi_edges_db(scenario: NrScenario) -> np.ndarray:
    """Return the 17 edges in dB of the reports 0 to 15 in ``scenario``, the outer two nominal."""
    return tables.cqi_edges_db(scenario.mcs, min(scenario.group_size, scenario.n_subchannels))


@inlined
def gather_levels(plan: SlotPlan, e: int, k: int) -> int:
    """Count the groups of user ``k`` of episode ``e``, and note them in ``plan.scratch``.

    Its first row gets their dB at the user's power, and its second row their indices.
    """
    levels = plan.scratch[0]
    groups = plan.scratch[1]
    count = np.uint64(0)
    power_db = 0.0
    if plan.power[e, k] != 1:
        power_db = decibels(plan.power[e, k])
    for g in range(plan.user.shape[1]):
        levels[count] = plan.snr_db[e, k, g] + power_db
        groups[count] = g
        count += np.uint64(plan.user[e, g] == k)  # a branch here would often be mispredicted
    return int(np.int64(count))


@inlined
def _ranked(value: float, row: int) -> int:
    """Return an integer that sorts as a positive ``value`` does, and ends in ``_ROWS − row``.

    A search for the largest of these vectorises, where one that keeps an index does not.
    """
    return (int(np.float64(value).view(np.int64)) | _ROWS) - row


@inlined
def fastest(link: Link, n_prbs: int, snr_db: float, queued: float) -> int:
    """Return the MCS of ``link`` that sends most of ``queued`` on ``n_prbs`` at ``snr_db``.

    Only rows with a BLER of at most one half count. Among equals the most robust wins, and if
    there are none, the most robust of all.
    """
    centres = link.centre_db[n_prbs]
    sizes = link.bits[n_prbs]
    best = _ROWS
    for m in range(len(centres)):
        bits = min(sizes[m], queued) * (centres[m] <= snr_db) + 1 - 1e-4 * centres[m]
        best = max(best, _ranked(bits, m))
    return _ROWS - (best & _ROWS)


@inlined
def most_expected(
    link: Link, candidate: Candidate, snr_db: float, variance: float, queued: float
) -> int:
    """Return the MCS of ``link`` with the most expected bits of ``queued``.

    Args:
        link: The MCS table.
        candidate: The user, with its PRBs and margin.
        snr_db: The mean of the block's effective SNR.
        variance: Its variance, in dB².
        queued: The bits that there are to send.
    """
    n = candidate.n_prbs
    best = _ROWS
    steepness = LOGISTIC / np.sqrt(variance + link.width_db[n, len(link.beta) // 2] ** 2)
    snr_db = max(snr_db - candidate.margin_db, link.centre_db[n, 0] - 30 / steepness)
    centres = link.centre_db[n]
    sizes = link.bits[n]
    for m in range(len(centres)):
        excess = min(steepness * (centres[m] - snr_db), 100.0)
        best = max(best, _ranked(min(sizes[m], queued) / (1.0 + simd.exp(excess)), m))
    return _ROWS - (best & _ROWS)
