"""The settings of a 5G cell, each declared once."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from ..channels.interface import FIELDS, Channel
from ..core.scenario import MAX_SUBCHANNELS, optional, shared
from ..files.traces import check_range
from ..support import checks
from ..support.settings import setting
from .link.carrier import beyond_shannon, departures
from .link.own_curves import TABLES, Points, by_mcs, check_curves
from .link.tdd import ROUND_TRIP_SLOTS, check_pattern, check_timing, data_symbols
from .logs.scenario import MAX_DEADLINE_SLOTS, ScenarioWithLogs
from .logs.settings import TRAFFIC_LOG, Reading, check_columns, check_files, check_rows

EPISODE_SLOTS = 1000
FULL_BUFFER = "full-buffer"
SCORE = "score"
#: The fields that each kind of traffic reads.
TRAFFIC = {
    FULL_BUFFER: ("reward_memory",),
    "xr": ("rate_mbps", "deadline_s", "frame_rate"),
    "ftp": ("rate_mbps", "deadline_s", "packet_bytes"),
    "log": ("deadline_s", TRAFFIC_LOG, *(f"{TRAFFIC_LOG}_{part}" for part in Reading._fields[1:])),
}
MAX_GROUPS = 1024
MAX_PACKETS_PER_SLOT = 100

_check_step = partial(checks.number, low=1e-9, high=1e6)
_CHANCE: dict[str, Any] = {"low": 0, "high": 1, "kw_only": True}
_STANDARD_ROWS = {"nr-64qam": 29, "nr-256qam": 28}
# Traffic and throughput need the slot's length, whatever the channel.
_CHANNELS = {kind: tuple(n for n in names if n != "slot_s") for kind, names in FIELDS.items()}


def _check_reward(name: str, value: object) -> str | None:
    """The default is kept as None, which is what a scenario stored without the field has."""
    return SCORE if checks.choice(name, value, ("default", SCORE)) == SCORE else None


def _check_deadline(name: str, value: object) -> float:
    return (
        math.inf if value in (math.inf, "inf") else checks.number(name, value, 0, 1e6, above=True)
    )


@dataclass(frozen=True)
class NrScenario(ScenarioWithLogs):
    """Everything that defines a cell of ``OFDMA-NR-v0``. The defaults are 20 MHz at 30 kHz.

    Each field is also a ``gym.make`` keyword, a command-line flag and a key of a scenario file.
    None stands for a field's default. The fields of other channels and other kinds of traffic than
    the chosen ones stay None.

    Args:
        n_users: K, the number of users.
        n_subchannels: N, the number of resource blocks (PRBs).
        group_size: The PRBs in a resource block group (RBG); the last one may be short.
        channel: A 3GPP profile such as ``"tdl-a"``, ``"gauss-markov"``, ``"awgn"`` for no fading,
            ``"trace"``, or a ``Channel`` of your own.
        delay_spread_ns: A TDL channel's RMS delay spread, in nanoseconds.
        doppler_hz: A 3GPP channel's maximum Doppler shift, in Hz.
        slot_s: The length of a slot, in seconds.
        subchannel_hz: A 3GPP channel's PRB spacing, in Hz.
        snr_db: The middle of the users' mean SNRs per PRB at nominal power, in dB.
        snr_spread_db: Each episode draws each user's mean SNR uniformly within this many dB of it.
        mcs: ``"nr-64qam"``, ``"nr-256qam"``, or a file, a list or a folder of BLER curves.
        delay: The slots from a transport block to its HARQ feedback, an ACK or a NAK.
        max_transmissions: How often HARQ sends a transport block before it gives up.
        cqi_period: The slots between a user's CQI reports; 0 for none.
        traffic: ``"full-buffer"``, ``"xr"``, ``"ftp"`` or ``"log"``.
        rate_mbps: Each user's mean load in Mbit/s, for ``xr`` and ``ftp``.
        deadline_s: The seconds in which a packet must be decoded. With ``inf`` there is no
            deadline, and the score is the user-perceived throughput.
        frame_rate: Video frames a second, for ``xr``.
        packet_bytes: The size of a packet, for ``ftp``.
        reward_memory: The share of a user's running average that outlasts a slot, in the reward
            of ``full-buffer``. It changes no score.
        user_gains_db: K values in dB, added to the users' mean SNRs.
        n_taps: The Gauss-Markov channel's number of taps, at most N.
        alpha: The Gauss-Markov channel's fading rate per slot, in (0, 1].
        trace: The path of a file of gains, for the channel ``"trace"``.
        normalize_trace: Whether to scale the trace's mean gain to 1.
        reward: ``"score"`` for rewards whose mean over an episode is its score. None, or
            ``"default"``, is the reward that ``NrEnv`` describes first.
        snr_log: A file of each user's mean SNR or CQI over time, or a list with a file for each
            user. It sets ``n_users``, and ``snr_db`` is then an offset that defaults to 0.
        snr_log_columns: Roles and their columns, by name or by number from 1, such as
            ``"time=Time,user=RNTI,snr_db=SINR(dB)"``. ``snr`` (linear) or ``cqi`` may stand for
            ``snr_db``, and ``time_ms``, ``time_us`` or ``time_ns`` for ``time``.
        snr_log_rows: The rows to keep, such as ``"cellId=1,rnti=1|2"``.
        snr_log_step_s: The seconds between a user's rows, where there is no column of times.
        traffic_log: A file of packets, or a list with a file for each user, for ``log``.
        traffic_log_columns: Likewise. The roles are ``bytes`` or ``bits``, ``time`` or ``gap`` (to
            the next packet), and ``user``.
        traffic_log_rows: Likewise.
        traffic_log_step_s: Likewise.
        log_range: The part of the logs to use, as two fractions of their time. None is all of it.
        tdd: A pattern of downlink, special and uplink slots, such as ``"DDDSU"``. ``delay`` is then
            a whole number of its periods, by default the fewest that make 10 slots.
        special_symbols: The downlink symbols of an S slot, two of which carry no data.
        feedback_loss: The chance that no answer is heard, which the station takes for a NAK.
        feedback_error: The chance that an answer which is heard is flipped.
        task: Always ``"nr"``. It marks this task's files and results.

    Examples:
        >>> NrScenario(traffic="xr").n_groups
        13
    """

    title = "the NR task"
    table_names = tuple(TABLES)
    switches: ClassVar = {"channel": _CHANNELS, "traffic": TRAFFIC}

    n_users: int = shared("n_users", 8)
    n_subchannels: int = shared("n_subchannels", 51)
    group_size: int = setting(4, checks.integer, "PRBs in a group", low=1, high=MAX_SUBCHANNELS)
    channel: str | Channel = shared("channel", "tdl-a")
    delay_spread_ns: float = shared("delay_spread_ns", 100.0)
    doppler_hz: float = shared("doppler_hz", 10.0)
    slot_s: float = shared("slot_s", 5e-4)
    subchannel_hz: float = shared("subchannel_hz", 360e3)
    snr_db: float = shared("snr_db", 15.0)
    snr_spread_db: float = setting(
        10.0, checks.number, "each user's mean SNR is drawn within this of snr_db", low=0, high=100
    )
    mcs: str | Points = setting("nr-64qam", check_curves, "nr-64qam, nr-256qam or files of curves")
    delay: int = shared("delay", 4)
    max_transmissions: int = setting(
        4, checks.integer, "transmissions of a block before it is given up", low=1, high=32
    )
    cqi_period: int = setting(
        0, checks.integer, "slots between a user's CQI reports; 0 for none", low=0, high=10**6
    )
    traffic: str = setting(FULL_BUFFER, checks.choice, ", ".join(TRAFFIC), options=tuple(TRAFFIC))
    rate_mbps: float = setting(4.0, checks.number, "xr, ftp: each user's load", low=1e-6, high=1e5)
    deadline_s: float = setting(0.01, _check_deadline, "xr, ftp, log: a packet's deadline, or inf")
    frame_rate: float = setting(60.0, checks.number, "xr: frames a second", low=1e-3, high=1e4)
    packet_bytes: int = setting(2500, checks.integer, "ftp: a packet's size", low=1, high=10**9)
    reward_memory: float = setting(
        0.999, checks.number, "full-buffer: the memory of the reward", low=0.5, high=0.99999
    )
    user_gains_db: tuple[float, ...] | None = shared("user_gains_db", None)
    n_taps: int = shared("n_taps", 2)
    alpha: float = shared("alpha", 1e-3)
    trace: str = shared("trace", None)
    normalize_trace: bool = shared("normalize_trace", True)
    reward: str | None = optional(
        _check_reward, "default, or score: its mean is the episode's score"
    )
    snr_log: str | tuple[str, ...] | None = optional(
        check_files, "a log of SNR or CQI over time, or one for each user: a,b"
    )
    snr_log_columns: str | None = optional(
        check_columns, "its columns, such as time=Time,user=RNTI,snr_db=5"
    )
    snr_log_rows: str | None = optional(check_rows, "its rows to keep, such as cellId=1")
    snr_log_step_s: float | None = optional(
        _check_step, "the time between its rows, if it has no times"
    )
    traffic_log: str | tuple[str, ...] | None = optional(
        check_files, "log: a file of packets, or one for each user: a,b"
    )
    traffic_log_columns: str | None = optional(
        check_columns, "log: its columns, such as bytes=1,gap=2"
    )
    traffic_log_rows: str | None = optional(check_rows, "log: its rows to keep, such as port=5004")
    traffic_log_step_s: float | None = optional(
        _check_step, "log: the time between its rows, if it has no times"
    )
    log_range: tuple[float, float] | None = optional(
        check_range, "the part of the logs to use, in fractions, such as 0,0.8"
    )
    tdd: str | None = optional(check_pattern, "a TDD pattern, such as DDDSU")
    special_symbols: int = setting(
        10, checks.integer, "tdd: the downlink symbols of an S slot", low=0, high=14, kw_only=True
    )
    feedback_loss: float = setting(0.0, checks.number, "the chance of no ACK/NAK", **_CHANCE)
    feedback_error: float = setting(0.0, checks.number, "the chance of a flipped one", **_CHANCE)
    task: str = setting("nr", checks.choice, "the task", options=("nr",), kw_only=True)

    def __setstate__(self, state: dict[str, object]) -> None:
        """Restore a pickle, which may be older than failing feedback."""
        vars(self).update(feedback_loss=0.0, feedback_error=0.0)
        vars(self).update(state)

    def _axes_advice(self, name: str) -> str:
        if name == "n_subchannels" and self.read_trace().values.shape[2] == 1:
            return "one wideband level a slot; give such a file as snr_log, in place of a trace"
        return super()._axes_advice(name)

    def _default(self, name: str) -> object:
        if name == "delay" and self.tdd:
            return math.ceil(ROUND_TRIP_SLOTS / len(self.tdd)) * len(self.tdd)
        if name == "special_symbols" and "S" not in (self.tdd or ""):
            return None
        return super()._default(name)

    def _check(self) -> None:
        super()._check()
        if self.n_groups > MAX_GROUPS:
            raise ValueError(
                f"n_subchannels={self.n_subchannels} with group_size={self.group_size} makes "
                f"{self.n_groups:,} groups; the limit is {MAX_GROUPS:,}: raise group_size"
            )
        checks.number("slot_s", self.slot_s, 1e-6, 1)
        if self.special_symbols is not None and "S" not in (self.tdd or ""):
            raise ValueError("special_symbols needs a pattern with an S, such as tdd=DDDSU")
        if self.tdd:
            check_timing(self.tdd, self.special_symbols, self.delay)
        if self.reward == SCORE and self.deadline_s == math.inf:
            raise ValueError(
                "reward 'score' needs a deadline, and deadline_s is inf; leave one out"
            )
        if self.reward == SCORE and self.reward_memory != self._default("reward_memory"):
            raise ValueError(
                f"reward 'score' would ignore reward_memory={self.reward_memory:g}; leave one out"
            )
        if not self.has_packets:
            return
        if not 1 <= self.deadline_slots <= MAX_DEADLINE_SLOTS:
            raise ValueError(
                f"deadline_s={self.deadline_s:g} is {self.deadline_s / self.slot_s:g} slots of "
                f"slot_s={self.slot_s:g}; give seconds, from 1 to {MAX_DEADLINE_SLOTS:,} slots, "
                "or inf"
            )
        if self.packets_per_slot > MAX_PACKETS_PER_SLOT or self.packet_bits < 8:
            fixes = {"xr": "lower frame_rate", "ftp": "raise packet_bytes"}
            fix = fixes.get(self.traffic, "check the unit of its times")
            load = "traffic_log" if self.traffic_log else "rate_mbps"
            raise ValueError(
                f"{load}={checks.show(getattr(self, load))} makes {self.packets_per_slot:g} "
                f"packets of {self.packet_bits:g} bits a slot for each user; the limits "
                f"are {MAX_PACKETS_PER_SLOT} packets, of at least 8 bits: {fix}"
            )

    def notices(self) -> list[str]:
        notices = [*super().notices(), *departures(self)]
        if not isinstance(self.mcs, str):
            notices += beyond_shannon(self.mcs)
        notices += self._log_notices(EPISODE_SLOTS)
        if self.channel == "trace" and self.n_subchannels == 1:
            notices.append("The trace makes a cell of one PRB. Give wideband levels as snr_log.")
        return notices

    @property
    def usual_snr_db(self) -> tuple[float, float]:
        """The middle and the half-width in dB of the users' mean SNRs: a base station's prior."""
        if self.snr_log is None:
            return self.snr_db, self.snr_spread_db
        from .logs.replay import level_statistics  # it loads numba

        levels = level_statistics(self)
        return levels.mean_db, math.sqrt(3 * (levels.between + levels.within))

    @property
    def data_symbols(self) -> list[int]:
        """The symbols that carry data in each slot of a period: 12 in a full downlink slot."""
        return data_symbols(self.tdd, self.special_symbols)

    @property
    def n_groups(self) -> int:
        """G, the number of resource block groups (RBGs)."""
        return -(-self.n_subchannels // self.group_size)

    @property
    def n_mcs(self) -> int:
        """M, the number of rows in the MCS table."""
        return _STANDARD_ROWS[self.mcs] if isinstance(self.mcs, str) else len(by_mcs(self.mcs))

    @property
    def has_packets(self) -> bool:
        """Whether data comes in packets with deadlines, and not from a full buffer."""
        return self.traffic != FULL_BUFFER

    @property
    def packet_bits(self) -> float:
        """A packet's mean size in bits; 0 with a full buffer."""
        if self.traffic_log:
            log = self.read_traffic_log()
            return float(log.bits_per_s.sum() / log.packets_per_s.sum())
        if self.traffic == "xr":
            return 1e6 * self.rate_mbps / self.frame_rate
        return 8.0 * self.packet_bytes if self.has_packets else 0.0

    @property
    def packets_per_slot(self) -> float:
        """The mean number of packets that arrive for one user in a slot; 0 with a full buffer."""
        if self.traffic_log:
            return float(self.read_traffic_log().packets_per_s.mean() * self.slot_s)
        return 1e6 * self.rate_mbps * self.slot_s / self.packet_bits if self.has_packets else 0.0
