"""The scheduling rules, which give each user a priority for the slot's RBGs."""

from typing import NamedTuple

import numpy as np

from ofdma_gym.core.actions import IDLE
from ofdma_gym.nr.feedback import Heard, HeardUser
from ofdma_gym.nr.state import NO_PACKETS, width_of
from ofdma_gym.nr.task import HEAD_START
from ofdma_gym.support import checks
from ofdma_gym.support.extensions.packing import bind
from ofdma_gym.support.jit import inlined, kernel, record_dtype

from .allocation.rbgs import assign_by_priority, assign_by_score
from .plan import SlotPlan
from .radio import Radio, look_up

RULES = ("round-robin", "pf", "m-lwdf", "edf", "least-work")
ROUND_ROBIN, PF, M_LWDF, EDF, LEAST_WORK = range(len(RULES))
#: What the rules that read packets come down to where a full buffer has none.
WITHOUT_PACKETS = {"m-lwdf": "pf", "edf": "round-robin", "least-work": "round-robin"}

#: What a rule remembers of a user: its fading total of acknowledged bits, and its slots of waiting.
RECORD = record_dtype(("served", "f8"), ("waited", "f8"))


class RuleState(NamedTuple):
    """A rule as its kernels take it.

    Attributes:
        kind: Its index in ``RULES``.
        shrink: As ``Rule`` says.
        memory: The share of a user's total of bits that outlasts a slot.
        reserve: As ``Rule`` says.
        records: (B, K) records of ``RECORD``.
        rates: Room for ``assign_by_priority``.
        bids: Likewise.
    """

    kind: int
    shrink: float
    memory: float
    reserve: float
    records: np.ndarray
    rates: np.ndarray
    bids: np.ndarray


class Rule:
    """One of ``RULES``, at work on a batch.

    Args:
        name: The rule.
        radio: The scenario's link.
        plan: Where it finds the estimated SNRs, and leaves the priorities and the RBGs.
        shrink: The factor on a user's priority for each RBG that it wins, in (0, 1].
        window: The slots over which ``pf`` and ``m-lwdf`` average a user's rate.
        reserve: A user asks for room for this many times the bits in its queue.

    Attributes:
        by_rate: Whether a user bids its priority times its rate on the RBG.
        weights: Any (B, K, G) factors on those rates.
        records: (B, K) records of ``RECORD``.
    """

    def __init__(
        self,
        name: str,
        radio: Radio,
        plan: SlotPlan,
        shrink: float = 1.0,
        window: float = 100.0,
        reserve: float = 1.0,
    ) -> None:
        if radio.cell.traffic == NO_PACKETS:
            name = WITHOUT_PACKETS.get(name, name)
        self.radio = radio
        self.plan = plan
        self.by_rate = name in ("pf", "m-lwdf")
        self.weights: np.ndarray | None = None
        self.records = np.zeros(plan.candidates.shape, RECORD)
        self.state = state = RuleState(
            RULES.index(name),
            checks.number("shrink", shrink, 0.01, 1),
            1 - 1 / checks.number("window", window, 2, 1e9),
            checks.number("reserve", reserve, 0.01, 100),
            self.records,
            rates=np.zeros(plan.snr_db.shape[1:]),
            bids=np.zeros(plan.snr_db.shape[1]),
        )
        self._prioritise = bind(set_priorities, radio, plan, state)
        self._assign = bind(assign_by_priority, radio, plan, state.rates, state.bids)
        self._grant = bind(assign_by_score, radio, plan)

    def restart(self, row: int) -> None:
        """Begin a new episode in one ``row`` of the batch."""
        count = len(self.records[row])
        self.records["served"][row] = HEAD_START
        self.records["waited"][row] = 1 - np.arange(count) / count  # the first user goes first

    def prioritise(self, heard: Heard) -> None:
        """Take what was ``heard``, and set each user's priority for the coming slot."""
        self._prioritise(heard.users)

    def assign(self, heard: Heard) -> None:
        """Assign the RBGs that no retransmission in ``heard`` holds, by the priorities."""
        self._assign(self.by_rate, self.weights, heard.users, heard.groups)

    def grant(self, scores: np.ndarray, heard: Heard) -> None:
        """Assign the RBGs left free in ``heard`` as the env would, by (B, K, G) ``scores``."""
        self._grant(scores, self.plan.candidates["priority"] > 0, heard.users, heard.groups)

    # The released names.
    claim = prioritise
    share_out = assign


def options_of(name: str, has_packets: bool) -> list[str]:
    """Return the options that the rule ``name`` reads, where traffic ``has_packets`` or not."""
    if name not in RULES:  # a stack's rule has its own way to share out the band
        return []
    return ["shrink", *["window"] * (name in ("pf", "m-lwdf")), *["reserve"] * has_packets]


@inlined
def work_of(radio: Radio, user: HeardUser, snr_db: np.ndarray, usable: np.ndarray) -> float:
    """Return the slots of the whole band that a user's oldest packet needs on ``radio``.

    Args:
        radio: The scenario's link.
        user: The user's record of ``HEARD``.
        snr_db: Its SNR on each RBG.
        usable: Which of the RBGs make up its cell's band.
    """
    capacity = 0.0
    for g in range(len(snr_db)):
        capacity += look_up(radio.rates, snr_db[g]) * width_of(radio.cell, g) * usable[g]
    return user.oldest_bits / (capacity * radio.cell.downlink_share)


@kernel
def set_priorities(radio: Radio, plan: SlotPlan, rule: RuleState, heard: np.ndarray) -> None:
    """Do as ``Rule.prioritise`` does, given the ``users`` that were ``heard``."""
    for e in range(len(heard)):
        longest_waiting = IDLE
        for k in range(heard.shape[1]):
            user = heard[e, k]
            record = rule.records[e, k]
            record.served = max(rule.memory * record.served + user.payload * (user.ack > 0), 1e-3)
            record.waited += 1

            candidate = plan.candidates[e, k]
            candidate.opening = candidate.adjacency = 1.0
            candidate.shrink = rule.shrink
            candidate.wanted = rule.reserve * user.demand
            if user.resent or user.demand == 0:
                candidate.priority = 0.0
                continue

            slots_left = radio.cell.deadline - user.oldest_age
            if rule.kind == ROUND_ROBIN:
                candidate.priority = record.waited
            elif rule.kind == EDF:
                candidate.priority = 1 / (slots_left + 1 / (1 + record.waited))
            elif rule.kind == LEAST_WORK:
                work = work_of(radio, user, plan.snr_db[e, k], plan.usable[e])
                candidate.priority = (1.0 if work <= slots_left else 1e-6) / work
            else:
                candidate.priority = (1 + user.oldest_age * (rule.kind == M_LWDF)) / record.served
            if longest_waiting == IDLE or record.waited > rule.records[e, longest_waiting].waited:
                longest_waiting = k
        if longest_waiting != IDLE:
            rule.records[e, longest_waiting].waited = 0.0
