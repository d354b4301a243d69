"""What an NR cell is made of while it runs: its constants, and the arrays that kernels change."""

import math
from statistics import fmean
from typing import Annotated, NamedTuple, get_args

import numpy as np

from ..support.jit import inlined, record_dtype
from ..support.released import add_released_names
from .link.tables import make_link
from .link.tdd import DATA_SYMBOLS
from .logs.replay import LOGGED
from .scenario import NrScenario

NO_PACKETS, XR, FTP, LOG = range(4)
#: How many of the latest slots a picture can show.
SHOWN_SLOTS = 40
#: With no deadline, how many packets a user can keep. Any more are lost as they arrive.
MAX_BACKLOG = 1024


class Cell(NamedTuple):
    """The constants of a scenario that kernels need. Times are in slots.

    Attributes:
        n_prbs: N.
        group_size: The PRBs in a full group.
        n_groups: G.
        n_mcs: M.
        delay: From a block to its feedback.
        max_transmissions: How often a block is sent at most.
        cqi_period: Between a user's reports; 0 for none.
        traffic: ``NO_PACKETS``, ``XR``, ``FTP`` or ``LOG``.
        deadline: How many slots a packet may be sent in.
        packets_per_slot: A user's mean arrivals.
        packet_bits: A packet's mean size.
        slot_s: The length of a slot, in seconds.
        largest_block: The bits of the fastest MCS on the whole band: the unit of observations.
        reward_memory: m, in the reward of a full buffer.
        has_deadline: Whether packets expire.
        has_tdd: Whether slots follow a pattern.
        downlink_share: The mean data symbols of a slot, over those of a full one.
        feedback_loss: The chance that no answer is heard.
        feedback_error: The chance that one which is heard is flipped.
    """

    n_prbs: int
    group_size: int
    n_groups: int
    n_mcs: int
    delay: int
    max_transmissions: int
    cqi_period: int
    traffic: int
    deadline: int
    packets_per_slot: float
    packet_bits: float
    slot_s: float
    largest_block: float
    reward_memory: float
    has_deadline: bool = True
    has_tdd: bool = False
    downlink_share: float = 1.0
    feedback_loss: float = 0.0
    feedback_error: float = 0.0

    @classmethod
    def of(cls, scenario: NrScenario) -> "Cell":
        """Return the constants of ``scenario``."""
        link = make_link(scenario.mcs, scenario.n_subchannels)
        return cls(
            n_prbs=scenario.n_subchannels,
            group_size=min(scenario.group_size, scenario.n_subchannels),
            n_groups=scenario.n_groups,
            n_mcs=len(link.beta),
            delay=scenario.delay,
            max_transmissions=scenario.max_transmissions,
            cqi_period=scenario.cqi_period,
            traffic={"xr": XR, "ftp": FTP, "log": LOG}.get(scenario.traffic, NO_PACKETS),
            deadline=scenario.deadline_slots,
            packets_per_slot=scenario.packets_per_slot,
            packet_bits=scenario.packet_bits,
            slot_s=scenario.slot_s,
            largest_block=float(link.bits.max()),
            reward_memory=scenario.reward_memory or 0.0,
            has_deadline=scenario.deadline_s != math.inf,
            has_tdd=bool(scenario.tdd),
            downlink_share=fmean(scenario.data_symbols) / DATA_SYMBOLS,
            feedback_loss=scenario.feedback_loss,
            feedback_error=scenario.feedback_error,
        )


@inlined
def width_of(cell: Cell, group: int) -> int:
    """Return how many PRBs the RBG ``group`` of ``cell`` has. The last may be short."""
    return min(cell.group_size, cell.n_prbs - group * cell.group_size)


@inlined
def prbs_of(cell: Cell, group: int) -> range:
    """Return the PRBs of the RBG ``group`` of ``cell``."""
    return range(group * cell.group_size, min((group + 1) * cell.group_size, cell.n_prbs))


def dtype_of(record: type) -> np.dtype:
    """Return the dtype of an array whose items have the fields that the class ``record`` declares.

    Such a class is never built: it types one item for a kernel. A number takes eight bytes, unless
    it is ``Annotated`` with another of NumPy's codes.
    """
    codes = {int: "i8", float: "f8", bool: "?", np.uint64: "u8"}
    declared = record.__annotations__.items()
    return record_dtype(*((name, codes.get(kind) or get_args(kind)[1]) for name, kind in declared))


class User:
    """One user of an episode."""

    snr: float  # the mean per PRB at nominal power, linear
    ack_key: np.uint64
    traffic_key: np.uint64
    phase: float  # of its video frames, in frame periods; or the slot of its next logged packet
    logged: int  # the row of that packet
    average: float  # the running average of its acknowledged bits per slot
    log_average: float  # its logarithm, in Mbit/s
    cqi_slot: int  # when the latest report that has arrived was measured, or −1
    # Packets are numbered as they arrive. Those from `unsettled` up to `next_packet` are kept.
    unsettled: int
    oldest: int  # the first that is still in the queue
    next_packet: int
    queued: int  # unsent bits
    # Totals since the episode began:
    arrived: int
    delivered: int  # the bits that it has decoded
    acked: int  # those that the station takes for decoded
    lost: int
    first_sent: int  # first transmissions whose feedback has arrived
    first_failed: int
    settled: int  # packets whose deadline, and the feedback on that slot, has passed
    in_time: int  # those of them that were decoded in time
    completed: int  # those that the station takes for in time
    rates: float  # the sum of their decoded bits over the slots that they took


class Block:
    """A transport block whose feedback has not arrived."""

    transmissions: int  # so far; 0 where there is no block
    mcs: int
    n_prbs: int
    power: float  # per PRB, over nominal
    payload: int
    first_packet: int  # it holds bits of the packets from here up to `end_packet`
    end_packet: int
    first_bits: int  # those of the first
    last_bits: int  # and of the last
    decoded: bool  # in any transmission so far
    is_fresh: bool  # whether the last one decoded it
    acked: bool  # whether the station hears an ACK for the last one


class Packet:
    """One packet of a user."""

    arrival: int
    bits: int
    unsent: int
    decoded: int  # the bits that the user has got
    in_flight: Annotated[int, "i4"]  # blocks that hold some of its bits
    took: Annotated[int, "i4"]  # the slots to the last of those bits
    # What the station takes it for:
    lost: bool
    completed: bool


USER, BLOCK, PACKET = map(dtype_of, (User, Block, Packet))
#: One group in one slot, for the picture: its user, and which transmission it was (< 0 if failed).
SHOWN = record_dtype(("user", "i2"), ("transmission", "i2"))


class State(NamedTuple):
    """The episodes of a batch. Slot t uses row t mod d of the arrays with an axis of length d.

    A block that is sent again stays where it is, since that happens d slots later.

    Attributes:
        users: (B, K) records of ``USER``.
        blocks: (B, d, K) records of ``BLOCK``.
        owner: The user of each group, or −1, (B, d, G).
        combined: Each PRB's linear SNR, summed over its block's transmissions, (B, d, N).
        packets: (B, K, capacity) records of ``PACKET``, as a ring.
        reports: CQI reports on their way, (B, d, K, G); G is 0 without reports.
        cqi: The latest that have arrived, (B, K, G), likewise.
        delays: How many settled packets took 0 … deadline slots, (B, deadline + 1).
        shown: The latest slots' ``SHOWN`` records, (B, SHOWN_SLOTS, G), as a ring.
        scratch: Room for a gain on each PRB, (N + 4,).
        eligible: Room for one episode's users who may get a new block, (K,).
        logged: The ``LOGGED`` packets of a traffic log, which all episodes share and none changes.
        returns: The sum of the slots' rewards so far, (B,).
        snrs: Room for the SNRs of one episode's blocks, user after user, (N,).
        ends: Room for the place in ``snrs`` at which each user's block ends, (K,).
    """

    users: np.ndarray
    blocks: np.ndarray
    owner: np.ndarray
    combined: np.ndarray
    packets: np.ndarray
    reports: np.ndarray
    cqi: np.ndarray
    delays: np.ndarray
    shown: np.ndarray
    scratch: np.ndarray
    eligible: np.ndarray
    logged: np.ndarray = np.zeros(0, LOGGED)
    returns: np.ndarray = np.zeros(0)
    snrs: np.ndarray = np.zeros(0)
    ends: np.ndarray = np.zeros(0, np.int64)


def layout(cell: Cell, n_users: int, logged: int = 1) -> list[tuple[tuple[int, ...], np.dtype]]:
    """Return one episode's shape and type of each batched array of ``State``.

    ``logged`` is the most packets of a traffic log that a user can have to keep.
    """
    d = cell.delay
    reported = cell.n_groups * (cell.cqi_period > 0)
    return [
        ((n_users,), USER),
        ((d, n_users), BLOCK),
        ((d, cell.n_groups), np.dtype(np.int64)),
        ((d, cell.n_prbs), np.dtype(float)),
        ((n_users, _packet_capacity(cell, logged)), PACKET),
        ((d, n_users, reported), np.dtype(np.int8)),
        ((n_users, reported), np.dtype(np.int8)),
        ((cell.deadline * cell.has_deadline + 1,), np.dtype(np.int64)),
        ((SHOWN_SLOTS, cell.n_groups), SHOWN),
    ]


def _packet_capacity(cell: Cell, logged: int) -> int:
    """Return a power of two that a user's kept packets pass with a chance under 1e-25 a slot.

    There is room too for those that have just been settled, which a meter may want to record.
    """
    if not cell.has_deadline:
        return 2 * MAX_BACKLOG
    if cell.traffic in (NO_PACKETS, LOG):
        return 2 ** math.ceil(math.log2(logged) + 1)
    jitter = 0.008 / cell.slot_s if cell.traffic == XR else 0
    mean = cell.packets_per_slot * (cell.deadline + cell.delay + jitter)
    most = 2 * (mean + 2) if cell.traffic == XR else mean + 12 * math.sqrt(mean) + 24
    return 2 ** math.ceil(math.log2(most))


add_released_names(__name__)
