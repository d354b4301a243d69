"""The scheduling rules: whom to serve first, and so who gets each group.

A rule gives each user a priority. Groups then go out one at a time: the user with the highest
priority takes its best free group, and that priority is multiplied by ``shrink``. At 1, the first
user takes all that it needs. Below 1, several users send small blocks, which pays because one ACK
says little about each group of a large block.
"""

from typing import NamedTuple

import numpy as np

from ofdma_gym.core.actions import IDLE
from ofdma_gym.nr.allocation import winner
from ofdma_gym.nr.feedback import Heard, HeardUser
from ofdma_gym.nr.state import NO_PACKETS
from ofdma_gym.support import checks, simd
from ofdma_gym.support.extensions import lanes
from ofdma_gym.support.extensions.packing import Packed, opened
from ofdma_gym.support.jit import Plain, inlined, kernel, record_dtype

from .plan import Claim, Common, Plan
from .radio import Radio, look_up, width_of
from .scoring import HEAD_START

RULES = ("round-robin", "pf", "m-lwdf", "edf", "least-work")
ROUND_ROBIN, PF, M_LWDF, EDF, LEAST_WORK = range(len(RULES))
#: What the rules that read packets come down to where a full buffer has none.
WITHOUT_PACKETS = {"m-lwdf": "pf", "edf": "round-robin", "least-work": "round-robin"}

_LAST = 1e-12  # puts a user behind all the others

#: What a rule remembers of a user: its fading total of acknowledged bits, and its slots of waiting.
RECORD = record_dtype(("served", "f8"), ("waited", "f8"))


class _Settings(NamedTuple):
    kind: int
    shrink: float
    memory: float
    reserve: float


class Rule:
    """One of ``RULES``, at work on a batch.

    Args:
        name: The rule.
        radio: The scenario's link.
        plan: Where it finds the estimated SNRs, and leaves its claims and groups.
        shrink: The factor on a user's priority for each group that it wins, in (0, 1].
        window: The slots over which ``pf`` and ``m-lwdf`` average a user's rate.
        reserve: A user asks for room for this many times the bits in its queue.

    Attributes:
        settings: The rule and its options, as ``set_claims`` takes them.
        by_rate: Whether a user bids its priority times its rate on the group.
        records: (B, K) records of ``RECORD``.
        auction: Room for one episode's (K, G) rates, which are 0 on a taken group, and its K bids.
    """

    def __init__(
        self,
        name: str,
        radio: Radio,
        plan: Plan,
        shrink: float = 1.0,
        window: float = 100.0,
        reserve: float = 1.0,
    ) -> None:
        if radio.cell.traffic == NO_PACKETS:
            name = WITHOUT_PACKETS.get(name, name)
        if not plan.usable.size:  # a plan may leave out its last two fields
            plan = plan._replace(
                lean_db=np.zeros_like(plan.snr_db), usable=np.ones(plan.user.shape)
            )
        self._common, self._plan = Packed((radio, plan)), plan
        settings = _Settings(
            RULES.index(name),
            checks.number("shrink", shrink, 0.01, 1),
            1 - 1 / checks.number("window", window, 2, 1e9),
            checks.number("reserve", reserve, 0.01, 100),
        )
        self.settings, self.by_rate = settings[:], settings.kind in (PF, M_LWDF)
        self.records = np.zeros(plan.claims.shape, RECORD)
        users = plan.snr_db.shape[1:]
        self.auction = lanes.widened(np.zeros(users)), lanes.widened(np.zeros(users[0]))

    def restart(self, row: int) -> None:
        """Begin a new episode in one ``row`` of the batch."""
        count = len(self.records[row])
        self.records["served"][row] = HEAD_START
        self.records["waited"][row] = 1 - np.arange(count) / count  # the first user goes first

    def claim(self, heard: Heard) -> None:
        """Take what was ``heard``, and set each user's claim on the coming slot."""
        set_claims(self._common.words, self.settings, heard.users, self.records)

    def share_out(self, heard: Heard) -> None:
        """Give out the groups that no retransmission in ``heard`` holds, by the claims."""
        give_out(self._common.words, self.by_rate, heard[:], self.auction)

    def grant(self, scores: np.ndarray, heard: Heard) -> None:
        """Give out the groups left free in ``heard`` as the env would, by (B, K, G) ``scores``."""
        _grant(self._common.words, scores, self._plan.claims["priority"] > 0, heard[:])


def options_of(name: str, has_packets: bool) -> list[str]:
    """Return the options that the rule ``name`` reads, where traffic ``has_packets`` or not."""
    return ["shrink", *["window"] * (name in ("pf", "m-lwdf")), *["reserve"] * has_packets]


@inlined
def work_of(radio: Radio, own: HeardUser, snr_db: np.ndarray, usable: np.ndarray) -> float:
    """Return the slots of the whole band that a user's oldest packet needs on ``radio``.

    Args:
        radio: The scenario's link.
        own: The user's record of ``HEARD``.
        snr_db: Its SNR on each group.
        usable: Which of the groups make up its cell's band.
    """
    capacity = 0.0
    for g in range(len(snr_db)):
        capacity += look_up(radio.rates, snr_db[g]) * width_of(radio.cell, g) * usable[g]
    return own.oldest_bits / capacity


@kernel
def set_claims(common: Common, settings: Plain, heard: np.ndarray, records: np.ndarray) -> None:
    radio, plan = opened(common)
    rule = _Settings(*settings)
    for e in range(len(heard)):
        first = IDLE
        for k in range(heard.shape[1]):
            own, record, claim = heard[e, k], records[e, k], plan.claims[e, k]
            record.served = max(rule.memory * record.served + own.payload * (own.ack > 0), 1e-3)
            record.waited += 1
            claim.opening, claim.shrink, claim.wanted = 1.0, rule.shrink, rule.reserve * own.queued
            claim.huddle = 1.0
            slots_left = radio.cell.deadline - own.oldest_age
            if own.resent or own.queued == 0:
                claim.priority = 0.0
                continue
            if rule.kind == ROUND_ROBIN:
                claim.priority = record.waited
            elif rule.kind == EDF:
                claim.priority = 1 / (slots_left + 1 / (1 + record.waited))
            elif rule.kind == LEAST_WORK:
                work = work_of(radio, own, plan.snr_db[e, k], plan.usable[e])
                claim.priority = (1.0 if work <= slots_left else 1e-6) / work
            else:
                claim.priority = (1 + own.oldest_age * (rule.kind == M_LWDF)) / record.served
            if first == IDLE or record.waited > records[e, first].waited:
                first = k
        if first != IDLE:
            records[e, first].waited = 0.0


@inlined
def _clear(heard: Heard, e: int, plan: Plan, free: np.ndarray) -> None:
    """Take back every group, and mark with 1 the usable ones that no retransmission holds."""
    for g in range(len(free)):
        plan.user[e, g], free[g] = IDLE, plan.usable[e, g]
    for k in range(plan.claims.shape[1]):
        plan.claims[e, k].n_prbs = 0
        for g in range(len(free) if heard.users[e, k].resent else 0):
            free[g] *= not heard.groups[e, k, g]


@kernel
def _grant(common: Common, scores: np.ndarray, eligible: np.ndarray, decoded: Plain) -> None:
    radio, plan = opened(common)
    heard = Heard(*decoded)
    free = plan.scratch[-1, : radio.cell.n_groups]
    for e in range(len(scores)):
        _clear(heard, e, plan, free)
        for g in range(len(free)):
            k = plan.user[e, g] = winner(scores[e], g, eligible[e]) if free[g] else IDLE
            if k != IDLE:
                plan.claims[e, k].n_prbs += width_of(radio.cell, g)


@inlined
def _bid(claim: Claim, by_rate: bool, rates: np.ndarray) -> float:
    """Find a user's best group by its ``rates``, and return what its ``claim`` bids for that."""
    claim.best = best = simd.best_of(rates)
    rate = rates[np.uint32(best)]
    return claim.priority * (rate if by_rate else rate > 0)


@inlined
def _take(claim: Claim, width: int, rates: np.ndarray) -> None:
    """Have a ``claim`` take its best group, of ``width`` PRBs, and change its user's ``rates``."""
    best = claim.best
    claim.priority /= 1.0 if claim.n_prbs else claim.opening
    claim.n_prbs += width
    satisfied = 0 < claim.wanted <= rates[best] * width
    claim.wanted -= rates[best] * width
    claim.priority = max(claim.priority * (_LAST if satisfied else claim.shrink), 1e-250)
    rates[max(best - 1, 0)] *= claim.huddle
    rates[min(best + 1, len(rates) - 1)] *= claim.huddle


@kernel
def give_out(common: Common, by_rate: bool, decoded: Plain, auction: Plain) -> None:
    """Do as ``Rule.share_out`` does, with room for the rule's ``auction``."""
    (radio, plan), heard, (rates, bids) = opened(common), Heard(*decoded), auction
    n_users, n_groups = plan.snr_db.shape[1:]
    free = plan.scratch[-1, :n_groups]
    for e in range(len(plan.user)):
        claims = plan.claims[e]
        _clear(heard, e, plan, free)
        for k in range(n_users):
            if claims[k].priority > 0:
                bonus = claims[k].bonus
                for g in range(n_groups):
                    hope_db = plan.snr_db[e, k, g] + bonus * plan.doubt_db[e, k, g]
                    rates[k, g] = free[g] * look_up(radio.rates, hope_db + plan.lean_db[e, k, g])
                claims[k].priority *= claims[k].opening
        for k in range(n_users):
            bids[k] = _bid(claims[k], by_rate, rates[k]) if claims[k].priority > 0 else 0.0
        left = int(simd.total(free))
        while left:
            user = np.uint32(simd.best_of(bids))
            if not bids[user] > 0:
                break
            best = np.uint32(claims[user].best)
            if rates[user, best] > 0:  # or else it was taken, and the bid was only a bound
                plan.user[e, best], left = user, left - 1
                _take(claims[user], width_of(radio.cell, claims[user].best), rates[user, :n_groups])
                for k in range(n_users):
                    rates[k, best] = 0.0
            bids[user] = _bid(claims[user], by_rate, rates[user])
