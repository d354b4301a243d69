"""The NR observation: a row per user, with all that the station knows and nothing else."""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from ..support.jit import kernel
from .allocation import MAX_POWER
from .link.tdd import DATA_SYMBOLS
from .scenario import NrScenario
from .state import NO_PACKETS, Cell, dtype_of

#: The columns of a row after its G groups. Only with reports, G CQIs and their age follow.
#: Only under TDD, the coming slot's share of data symbols ends it.
ACK, MCS, POWER, TRANSMISSION, PAYLOAD, RESENT, QUEUED, OLDEST, AGE, FIRST, CQI = range(11)
#: Queues are shown up to this many of the largest block.
MAX_QUEUE = 10_000.0
TOP_CQI = 15


class HeardUser:
    """A decoded row, without its groups and CQIs. The fields are those of ``NrFeedback``."""

    ack: int
    mcs: int
    power: float
    transmission: int
    payload: float
    resent: bool
    queued: float
    oldest_bits: float
    oldest_age: int
    cqi_age: int
    n_prbs: int
    symbols: int
    demand: float  # the queue, scaled up by what the coming slot lacks; 0 if that sends nothing


HEARD = dtype_of(HeardUser)


def row_size(scenario: NrScenario) -> int:
    """Return the numbers in one user's row of an observation of ``scenario``."""
    reports = (scenario.n_groups + 1) * (scenario.cqi_period > 0)
    return scenario.n_groups + CQI + reports + bool(scenario.tdd)


def observation_space(scenario: NrScenario) -> spaces.Box:
    """Return the box of observations in ``scenario``."""
    low = np.zeros(row_size(scenario), np.float32)
    high = np.ones(row_size(scenario), np.float32)
    g = scenario.n_groups
    low[g + ACK] = -1
    high[g + POWER] = MAX_POWER
    high[[g + QUEUED, g + OLDEST]] = MAX_QUEUE
    return spaces.Box(*np.tile([low, high], scenario.n_users), dtype=np.float32)


class NrFeedback(NamedTuple):
    """An NR observation, decoded. Arrays are (K,) or (K, G), with a first axis B for a batch.

    "The block" is the user's block whose feedback has just arrived; its fields are 0 if none has.

    Attributes:
        groups: Which of the G groups the block used.
        ack: +1 if it was decoded, −1 if it failed, 0 if there was no block.
        mcs: Its MCS index.
        power: Its power per PRB over nominal, linear.
        transmission: How often it has been sent, from 1.
        payload: The bits that it carries.
        resent: Whether it is sent again in the coming slot, which keeps its groups and its user.
        queued: The unsent bits in the user's queue; infinite with a full buffer.
        oldest_bits: The unsent bits of the oldest packet; likewise.
        oldest_age: The slots since that packet arrived.
        cqi: The latest report for each of the G groups, from 0 to 15.
        cqi_age: The slots since that was measured; 0 if there has been no report.
        symbols: The data symbols of the coming slot: 12, or fewer under TDD.

    Examples:
        >>> import gymnasium
        >>> env = gymnasium.make("OFDMA-NR-v0")
        >>> heard = NrFeedback.from_observation(env.reset(seed=0)[0], env.unwrapped.scenario)
        >>> heard.groups.shape, heard.ack.tolist()
        ((8, 13), [0, 0, 0, 0, 0, 0, 0, 0])
    """

    groups: np.ndarray
    ack: np.ndarray
    mcs: np.ndarray
    power: np.ndarray
    transmission: np.ndarray
    payload: np.ndarray
    resent: np.ndarray
    queued: np.ndarray
    oldest_bits: np.ndarray
    oldest_age: np.ndarray
    cqi: np.ndarray
    cqi_age: np.ndarray
    symbols: np.ndarray = np.array(DATA_SYMBOLS)

    @classmethod
    def from_observation(cls, observation: np.ndarray, scenario: NrScenario) -> "NrFeedback":
        """Decode the env's own ``observation`` of ``scenario``, or a batch of them."""
        rows = rows_of(observation, scenario)
        heard = Heard.blank(len(rows), scenario)
        read(Cell.of(scenario), heard, rows)
        batch = np.shape(observation)[:-1]
        return cls._make(field.reshape(*batch, *field.shape[1:]) for field in cls.of(heard))

    @classmethod
    def of(cls, heard: "Heard") -> "NrFeedback":
        """Return a copy of a batch that has been ``heard``."""
        users = heard.users.copy()
        fields = {name: users[name] for name in cls._fields if name not in ("groups", "cqi")}
        return cls(groups=heard.groups.copy(), cqi=heard.cqi.copy(), **fields)


class Heard(NamedTuple):
    """A batch of observations as kernels take them: as ``NrFeedback``, in three arrays.

    Attributes:
        users: (B, K) records of ``HEARD``.
        groups: (B, K, G).
        cqi: (B, K, G).
    """

    users: np.ndarray
    groups: np.ndarray
    cqi: np.ndarray

    @classmethod
    def blank(cls, batch: int, scenario: NrScenario) -> "Heard":
        """Return room for a ``batch`` of that many observations of ``scenario``."""
        shape = (batch, scenario.n_users, scenario.n_groups)
        return cls(np.zeros(shape[:2], HEARD), np.zeros(shape, bool), np.zeros(shape, np.int64))


def rows_of(observation: np.ndarray, scenario: NrScenario) -> np.ndarray:
    """Return an ``observation`` of ``scenario``, or a batch, as a (B, K, row) array."""
    observation = np.ascontiguousarray(observation, np.float32)
    row = row_size(scenario)
    size = scenario.n_users * row
    if observation.shape[-1:] != (size,):
        raise ValueError(
            f"feedback is the env's own observation of {size} numbers, not one of the shape "
            f"{observation.shape}; read it before any wrapper changes it"
        )
    return observation.reshape(-1, scenario.n_users, row)


@kernel
def read(cell: Cell, heard: Heard, rows: np.ndarray) -> None:
    """Decode the (B, K, row) observations ``rows`` of ``cell`` into ``heard``."""
    missing = cell.n_groups * cell.group_size - cell.n_prbs  # from the last group
    for e in range(rows.shape[0]):
        for k in range(rows.shape[1]):
            user = heard.users[e, k]
            row = rows[e, k, cell.n_groups :]
            count = used = 0
            for g in range(cell.n_groups):
                used = heard.groups[e, k, g] = int(rows[e, k, g] > 0)
                count += used
            user.n_prbs = count * cell.group_size - used * missing
            user.ack = np.sign(row[ACK])
            user.power = row[POWER]
            user.resent = row[RESENT] > 0
            user.mcs = min(max(np.rint(row[MCS] * cell.n_mcs) - 1, 0), cell.n_mcs - 1)
            user.transmission = np.rint(row[TRANSMISSION] * cell.max_transmissions)
            user.payload = np.rint(row[PAYLOAD] * cell.largest_block)
            user.queued = user.oldest_bits = np.inf
            if cell.traffic != NO_PACKETS:
                user.queued = np.rint(row[QUEUED] * cell.largest_block)
                user.oldest_bits = np.rint(row[OLDEST] * cell.largest_block)
            user.oldest_age = np.rint(row[AGE] * cell.deadline)
            share = row[-1] if cell.has_tdd else 1.0
            user.symbols = np.rint(share * DATA_SYMBOLS)
            user.demand = user.queued / share if share > 0 else 0.0
            if cell.cqi_period:
                user.cqi_age = np.rint(row[CQI + cell.n_groups] * (cell.cqi_period + cell.delay))
                for g in range(cell.n_groups):
                    heard.cqi[e, k, g] = min(max(np.rint(row[CQI + g] * TOP_CQI), 0), 15)
