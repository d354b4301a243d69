"""How a policy is scored on the NR task. Only what the station has heard by the end counts."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ofdma_gym.nr.scenario import FULL_BUFFER
from ofdma_gym.nr.simulator import NrSimulator
from ofdma_gym.nr.task import HEAD_START as HEAD_START
from ofdma_gym.nr.task import fair_throughput, percent_in_time

from ..core.intervals import Figure, Interval, mean_interval, quantile_interval, ratio_interval
from ..core.policy import PolicyState
from ..core.result import BaseResult, Scores
from ..core.suite import Meter
from .packets import RECORD, records

THROUGHPUT = "geometric-mean throughput"
IN_TIME = "packets in time"
PERCEIVED = "user-perceived throughput"

_ENOUGH_PACKETS = 100  # with fewer, a user who loses one has under 99%
_MOST_UNHEARD = 0.05  # the share of the scored slots whose feedback may come too late, unannounced


class NrMeter(Meter):
    """Reads the simulator's running totals, less what they were when the burn-in ended.

    With ``extra="packets"`` it also keeps a record of each packet.
    """

    def __init__(self, simulator: NrSimulator, state: PolicyState | None, extra: str) -> None:
        super().__init__(simulator, state, extra)
        self._start()

    def _start(self) -> None:
        simulator = self.simulator
        self._slot = simulator.slot
        self._returns = simulator.returns.copy()
        self._users = simulator.state.users.copy()
        self._delays = simulator.state.delays.copy()
        self._recorded = self._users["unsettled"].copy()
        self._packets: list[Any] = []

    def measure(self) -> Scores:
        return dict(self.simulator.info)

    def add(self, scored: bool) -> None:
        if not scored:
            self._start()
        elif self.extra == "packets":
            unsettled = self.simulator.state.users["unsettled"].copy()
            self._packets += records(self.simulator, self._recorded, unsettled)
            self._recorded = unsettled

    def scores(self) -> Scores:
        scenario = self.simulator.scenario
        state = self.simulator.state
        by_cell = (len(self._returns) // scenario.n_cells, scenario.n_cells, -1)
        bits, sent, failed, packets, in_time, rates = (
            (state.users[name] - self._users[name]).astype(float).reshape(by_cell[0], -1)
            for name in ("delivered", "first_sent", "first_failed", "settled", "in_time", "rates")
        )
        seconds = scenario.slot_s * (self.simulator.slot - self._slot)
        microseconds = 1e6 * seconds
        scores = {
            "return": (self.simulator.returns - self._returns).reshape(by_cell).mean(axis=(1, 2)),
            "throughput": bits.sum(axis=1) / microseconds / scenario.n_cells,
            "user_throughput": bits / microseconds,
            "first_sent": sent.sum(axis=1),
            "first_failed": failed.sum(axis=1),
        }
        if not scenario.has_packets:
            return scores | {"score": fair_throughput(bits, seconds)}
        scores |= {"user_packets": packets, "user_in_time": in_time}
        unfinished = []
        if scenario.deadline_s == math.inf:
            unfinished = list(
                records(self.simulator, state.users["unsettled"], state.users["next_packet"])
            )
        if self.extra == "packets":
            every = self._packets + unfinished
            scores["packets"] = np.array([r for _, r in sorted(every, key=lambda p: p[0])], RECORD)
            scores["recorded"] = np.bincount([episode for episode, _ in every], minlength=len(bits))
        if scenario.deadline_s == math.inf:
            mbps = rates / scenario.slot_s / 1e6
            for episode, (user, *_, rate) in unfinished:
                packets[episode, user] += 1
                mbps[episode, user] += rate
            mbps /= np.maximum(packets, 1)
            score = mbps.sum(axis=1) / np.maximum((packets > 0).sum(axis=1), 1)
            return scores | {"score": score, "user_perceived": np.where(packets > 0, mbps, np.nan)}
        took = (state.delays - self._delays).reshape(by_cell).sum(axis=1)[:, 1:].cumsum(axis=1)
        slots = 1 + (took < 0.95 * took[:, -1:]).sum(axis=1)
        return scores | {
            "score": percent_in_time(in_time, packets),
            "delay_p95": 1e3 * scenario.slot_s * slots * (took[:, -1] > 0),
        }


@dataclass(frozen=True)
class NrResult(BaseResult):
    """One policy's scores on the NR task.

    With a full buffer, ``score`` is the geometric mean of the users' throughputs in Mbit/s. With
    packets it is the percentage of them that were in time. With no deadline it is the users' mean
    of their files' user-perceived throughputs in Mbit/s, after 3GPP TR 36.814.

    Each is taken within an episode, and then averaged. An episode in which no packet's fate falls
    is left out; if all are, the score is NaN. Any other value is None where it is undefined.

    Attributes:
        traffic: The scenario's kind of traffic.
        throughput: The cell's decoded Mbit/s; in a network, the cells' mean.
        throughput_ci95: Its 95% interval over episodes.
        first_bler: The share of first transmissions that failed.
        user_throughput: Each of the K users' Mbit/s.
        user_p5: With a full buffer or no deadline, the 5th percentile of all episodes' users'
            Mbit/s, as the score takes them.
        delay_p95_ms: With packets, an episode's 95th percentile of the delay of those in time.
        satisfied_users: With packets, the share of all episodes' users with 99% of theirs in time.
        seconds_per_slot: The median time in ``predict``, per episode of a batch.
        episodes: The measures, episode by episode.
    """

    score_key = "score"
    episode_columns = ("score", "throughput", "return")
    derived = ("first_bler_ci95", "user_p5_ci95", "delay_p95_ms_ci95", "satisfied_users_ci95")

    traffic: str
    throughput: float
    throughput_ci95: Interval
    first_bler: float | None
    user_throughput: tuple[float, ...]
    user_p5: float | None
    delay_p95_ms: float | None
    satisfied_users: float | None
    seconds_per_slot: float
    episodes: Scores = field(repr=False, compare=False)

    def per_episode(self, measure: str | None = None) -> np.ndarray:
        values = super().per_episode(measure)
        if measure in (None, "score") and self.traffic != FULL_BUFFER:
            return values[self.episodes["user_packets"].any(axis=1)]
        return values

    def episode_values(self, measure: str) -> list[float | None]:
        values = super().episode_values(measure)
        if measure == "score" and self.traffic != FULL_BUFFER:
            scored = self.episodes["user_packets"].sum(axis=1) > 0
            return [value if has else None for value, has in zip(values, scored, strict=True)]
        return values

    @property
    def score(self) -> float:
        return float(values.mean()) if len(values := self.per_episode()) else math.nan

    @property
    def score_ci95(self) -> Interval:
        return mean_interval(values)[1] if len(values := self.per_episode()) else None

    @property
    def score_name(self) -> str:
        if "user_perceived" in self.episodes:
            return PERCEIVED
        return THROUGHPUT if self.traffic == FULL_BUFFER else IN_TIME

    @property
    def score_label(self) -> str:
        return f"{self.score_name} ({'%' if self.score_name == IN_TIME else 'Mbit/s'})"

    @property
    def units(self) -> str:
        if math.isnan(self.score):
            return "No score: the episodes end before any packet's deadline. Throughput in Mbit/s"
        if self.traffic == FULL_BUFFER:
            return "Score: the geometric mean of the users' throughputs. All in Mbit/s"
        if self.score_name == PERCEIVED:
            return "Score: the users' mean user-perceived throughput. All in Mbit/s"
        return "Score: the percentage of packets in time. Throughput in Mbit/s"

    @property
    def per_user(self) -> tuple[str, tuple[float, ...]]:
        return "throughput in Mbit/s", self.user_throughput

    @property
    def first_bler_ci95(self) -> Interval:
        """The 95% interval of ``first_bler``."""
        return ratio_interval(self.episodes["first_failed"], self.episodes["first_sent"])[1]

    @property
    def user_p5_ci95(self) -> Interval:
        """The 95% interval of ``user_p5``."""
        users = self.episodes.get("user_perceived", self.episodes["user_throughput"])
        return None if self.user_p5 is None else quantile_interval(users, 0.05)

    @property
    def delay_p95_ms_ci95(self) -> Interval:
        """The 95% interval of ``delay_p95_ms``."""
        return None if self.delay_p95_ms is None else mean_interval(_delays(self.episodes))[1]

    @property
    def satisfied_users_ci95(self) -> Interval:
        """The 95% interval of ``satisfied_users``."""
        return None if self.satisfied_users is None else _satisfied(self.episodes)[1]

    def packet_rows(self) -> list[dict[str, Any]]:
        """Return the record of each packet. A lost or unfinished one has a ``delay_s`` of None."""
        if "packets" not in self.episodes:
            raise ValueError("no packets were recorded; evaluate with packets=True")
        episodes = np.arange(len(counts := self.episodes["recorded"])).repeat(counts).tolist()
        rows = []
        for episode, record in zip(episodes, self.episodes["packets"].tolist(), strict=True):
            row = {"episode": episode, **dict(zip(RECORD.names or (), record, strict=True))}
            rows.append(row | ({"delay_s": None} if math.isnan(row["delay_s"]) else {}))
        return rows

    def delay_cdf(self) -> tuple[np.ndarray, np.ndarray]:
        """Return delays in ms, and the share of all recorded packets that took no longer."""
        delays = np.array([row["delay_s"] for row in self.packet_rows()], float)
        values, counts = np.unique(delays[~np.isnan(delays)], return_counts=True)
        return 1e3 * values, counts.cumsum() / max(len(delays), 1)

    def figures(self) -> dict[str, Figure]:
        return super().figures() | {
            "cell throughput": Figure(self.throughput, self.throughput_ci95),
            "first BLER": Figure(self.first_bler, self.first_bler_ci95, percent=True),
            "5th-percentile user": Figure(self.user_p5, self.user_p5_ci95),
            "95% delay (ms)": Figure(self.delay_p95_ms, self.delay_p95_ms_ci95),
            "users with 99%": Figure(self.satisfied_users, self.satisfied_users_ci95, percent=True),
        }

    def table_notices(self) -> list[str]:
        notices = super().table_notices()
        if self.satisfied_users is not None:
            packets = self.episodes["user_packets"]
            judged = packets[packets > 0]
            if few := np.mean(judged < _ENOUGH_PACKETS):
                notices.append(
                    f'Too few packets for "users with 99%": {100 * few:.3g}% of users have under '
                    f'{_ENOUGH_PACKETS} (the mean is {judged.mean():,.0f}), so it means "none '
                    'lost" for them. Score more slots.'
                )
        return notices

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | ({"score": None} if math.isnan(self.score) else {})


def result_of(own: Scores, scenario: Mapping[str, Any]) -> NrResult:
    """Summarise one policy's ``own`` measures on the recorded ``scenario``."""
    user_p5 = delay = satisfied = None
    if scenario["traffic"] == FULL_BUFFER:
        user_p5 = float(np.percentile(own["user_throughput"], 5))
    elif "user_perceived" in own:
        if own["user_packets"].any():
            user_p5 = float(np.nanpercentile(own["user_perceived"], 5))
    else:
        delay = float(delays.mean()) if len(delays := _delays(own)) else None
        satisfied = _satisfied(own)[0]
    sent = own["first_sent"].sum()
    return NrResult(
        scenario["traffic"],
        *mean_interval(own["throughput"]),
        first_bler=float(own["first_failed"].sum() / sent) if sent else None,
        user_throughput=tuple(own["user_throughput"].mean(axis=0).tolist()),
        user_p5=user_p5,
        delay_p95_ms=delay,
        satisfied_users=satisfied,
        seconds_per_slot=float(own["seconds"].mean()),
        episodes=own,
    )


def late_feedback(delay: int, slots: int, burn_in: int) -> list[str]:
    """Say if much of an episode's feedback comes after its ``slots``, by its ``delay``.

    What was sent in a ``burn_in`` and is heard after it makes up for that.
    """
    unheard = min((delay - 1 - burn_in) / (slots - burn_in), 1)
    if unheard <= _MOST_UNHEARD:
        return []
    return [
        f"delay={delay} is a large part of slots={slots}: blocks in flight at the end count for "
        f"nothing, so throughput is about {unheard:.0%} too low. Score more slots, or set "
        f"burn_in={delay - 1}."
    ]


def _delays(own: Scores) -> np.ndarray:
    """Return the 95% delay of each episode that has a packet in time."""
    return own["delay_p95"][own["delay_p95"] > 0]


def _satisfied(own: Scores) -> tuple[float | None, Interval]:
    """Return the share of the users with any packets who had 99% in time, and its interval."""
    judged = own["user_packets"] > 0
    satisfied = judged & (own["user_in_time"] >= 0.99 * own["user_packets"])
    return ratio_interval(satisfied.sum(axis=1), judged.sum(axis=1))
