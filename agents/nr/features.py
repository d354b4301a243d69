"""What a learned policy is told of each user, and how its answers adjust the scheduler.

Every feature is of order one, and none depends on the number of users or groups. So one network,
run for one user at a time, serves any cell.
"""

import math
from typing import NamedTuple

import numpy as np

from ofdma_gym.nr.feedback import HeardUser
from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.nr.state import NO_PACKETS
from ofdma_gym.support.extensions import simd
from ofdma_gym.support.extensions.packing import bind
from ofdma_gym.support.jit import inlined, kernel, spliced

from ..core.policy import Generators
from .parts.choice import LinkLike, RuleLike
from .plan import Candidate, SlotPlan
from .radio import Radio, look_up
from .scheduler import NrScheduler

#: The features. With a full buffer those before BIAS stay 0.
(
    EFFORT,  # the logarithm of the share of the time left that its oldest packet needs
    TRIES,  # how many round trips that packet has left
    LAST,  # whether it is too late for a retransmission
    SPARE,  # the round trips that it could wait, if it then had the whole band
    AHEAD,  # the share of its time that the packets with earlier deadlines would take
    HARM,  # how many packets could no longer be in time if it went first
    BACKLOG,  # its queue against its oldest packet
    LOAD,  # the share of the band that all users' traffic would take at its rate
    PRESSURE,  # the efforts of all users whose packets can still be in time
    BIAS,
    LEVEL,  # its mean believed SNR, against what the fastest MCS needs
    PEAK,  # how far its best group is above that mean
    STD,  # the belief's standard deviation on that group
    FADE,  # how far its mean is above its long-run level
    UNKNOWN,  # the standard deviation of that level, which falls as the episode goes on
    RANK,  # its bid under the rule, against the highest
    RIVALS,  # how many users can be served, per group
    BUSY,  # how much it was sent in the last few slots, whose feedback is still to come
    SPEED,  # how much the channel changes over the feedback delay
    # These describe the user's block, once the groups are given out:
    SHARE,  # its share of the band
    GAIN,  # its groups' mean SNR against the user's mean
    BLOCK_STD,  # the mean standard deviation of those
    CONTRAST,  # its SNR against that of all the slot's new blocks
    FULLNESS,  # the queue against what the block can carry
    N_FEATURES,
) = range(25)


class Features(NamedTuple):
    """The features of a batch. Those of a user who cannot get a new block keep their last values.

    Attributes:
        values: (B, K, N_FEATURES).
        long_run: The estimator's long-run level of each user and its deviation in dB, (B, K, 2).
        needs: Room for the slots that each oldest packet needs, and those it has left, (K, 2).
    """

    values: np.ndarray
    long_run: np.ndarray
    needs: np.ndarray


class AdjustedScheduler(NrScheduler):
    """A scheduler that describes its users to a learned policy, which also sets their powers.

    It takes the arguments of ``NrScheduler``, other than ``power``.
    """

    def __init__(
        self,
        rule: RuleLike,
        scenario: NrScenario,
        rngs: Generators,
        link: LinkLike,
        reuse: int = 1,
        **options: object,
    ) -> None:
        super().__init__(rule, scenario, rngs, link, "nominal", reuse, **options)
        users = self.plan.mcs.shape
        self.features = Features(
            np.zeros((*users, N_FEATURES)), np.zeros((*users, 2)), np.zeros((users[1], 2))
        )
        self._describe = bind(_describe_users, self.link.radio, self.plan, self.features)

    def restart(self, row: int) -> None:
        super().restart(row)
        values = self.features.values[row]
        values[:] = 0.0
        values[:, BIAS] = 1.0
        values[:, SPEED] = np.clip(math.log(self.link.forgetting() + 1e-9) / 3 + 1, -1, 1)

    def listen(self, observations: np.ndarray) -> None:
        super().listen(observations)
        self.link.long_run(self.features.long_run)
        self._describe(self.rule.by_rate, self.heard.users)


@inlined
def clip(value: float, bound: float) -> float:
    """Return ``value``, but no further than ``bound`` from 0."""
    return min(max(value, -bound), bound)


@spliced
def _describe(
    radio: Radio, user: HeardUser, e: int, k: int, plan: SlotPlan, work: Features
) -> float:
    """Fill in the features that concern one user alone, and its needs; return its best rate."""
    cell = radio.cell
    x = work.values[e, k]
    snr_db = plan.snr_db[e, k]
    usable = plan.usable[e]
    total = 0.0
    count = 0.0
    best = 0
    top = -np.inf
    for g in range(len(snr_db)):
        total += usable[g] * snr_db[g]
        count += usable[g]
        level = snr_db[g] if usable[g] else -np.inf
        best += (g - best) * int(level > top)
        top = max(top, level)
    mean = total / count
    prbs = cell.downlink_share * cell.n_prbs * count / len(usable)
    x[LEVEL] = clip((mean - radio.link.centre_db[-1, -1]) / 8 + 1, 2.5)
    x[PEAK] = (snr_db[best] - mean) / 3
    x[STD] = plan.std_db[e, k, best] / 2 - 1.5
    x[FADE] = (mean - work.long_run[e, k, 0]) / 2
    x[UNKNOWN] = work.long_run[e, k, 1] / 2 - 1
    if cell.traffic != NO_PACKETS:
        capacity = look_up(radio.rates, mean) * prbs
        left = cell.deadline - user.oldest_age
        needed = user.oldest_bits / capacity
        left = max(left, 1)
        work.needs[k, 0] = needed
        work.needs[k, 1] = left
        offered = cell.packets_per_slot * cell.packet_bits * plan.snr_db.shape[1]
        x[EFFORT] = clip(simd.log(needed / left) + 1, 3.0)
        x[TRIES] = min(left / cell.delay, 5.0) / 1.5 - 2
        x[LAST] = 2.0 * (left <= cell.delay)
        x[SPARE] = clip((left - needed) / cell.delay - 1.5, 1.5)
        x[BACKLOG] = min(simd.log(user.queued / user.oldest_bits), 3.0) / 2
        x[LOAD] = clip(simd.log(offered / capacity), 2.0)
    return look_up(radio.rates, snr_db[best])


@spliced
def _compare(candidates: np.ndarray, needs: np.ndarray, k: int, x: np.ndarray) -> None:
    """Fill in the features that set user k's oldest packet against those that can be in time."""
    ahead = harm = pressure = 0.0
    for j in range(len(candidates)):
        needed = needs[j, 0]
        left = needs[j, 1]
        if candidates[j].priority > 0 and needed < left:
            pressure += needed / left
            if j != k:
                ahead += needed * (left < needs[k, 1])
                harm += min(max(1.3 * (needed + needs[k, 0]) / left - 0.8, 0.0) * 2, 1.0)
    x[AHEAD] = min(2 * ahead / needs[k, 1], 3.0)
    x[HARM] = min(harm, 3.0)
    x[PRESSURE] = min(2 * pressure, 4.0) - 1.5


@kernel
def _describe_users(
    radio: Radio, plan: SlotPlan, features: Features, by_rate: bool, heard: np.ndarray
) -> None:
    """Fill in the ``features`` up to SPEED, from what was ``heard`` and the priorities."""
    for e in range(len(heard)):
        candidates = plan.candidates[e]
        values = features.values[e]
        rivals = 0
        top = -np.inf
        for k in range(len(candidates)):
            if candidates[k].priority > 0:
                rate = _describe(radio, heard[e, k], e, k, plan, features)
                values[k, RANK] = simd.log(candidates[k].priority * (rate if by_rate else 1.0))
                rivals += 1
                top = max(top, values[k, RANK])
        for k in range(len(candidates)):
            if candidates[k].priority > 0:
                values[k, RANK] = max(values[k, RANK] - top, -3.0)
                values[k, RIVALS] = clip(simd.log(rivals / radio.cell.n_groups) + 1, 3.0)
                if radio.cell.traffic != NO_PACKETS:
                    _compare(candidates, features.needs, k, values[k])


@inlined
def note_block(radio: Radio, candidate: Candidate, x: np.ndarray) -> None:
    """Count what a ``candidate`` has won, if anything, in its feature BUSY among ``x``."""
    x[BUSY] += (3 * math.sqrt(candidate.n_prbs / radio.cell.n_prbs) - x[BUSY]) / (
        radio.cell.delay + 1
    )


@inlined
def adjust(
    candidate: Candidate,
    by_rate: bool,
    bid: float,
    size: float,
    ask: float,
    bonus: float,
    opening: float,
) -> None:
    """Change a ``candidate`` by numbers of order one, each of which leaves it as it is at 0.

    Args:
        candidate: One user, as the rule left it.
        by_rate: Whether the rule's bids are rates, which lie closer together than its others.
        bid: Raises its priority.
        size: Keeps more of that priority with each group that it wins.
        ask: Asks for more room for its queue.
        bonus: Favours RBGs whose SNR is uncertain.
        opening: Raises its priority for a first group alone.
    """
    unit = 0.15 if by_rate else 1.5
    candidate.priority *= simd.exp(clip(unit * bid, 20.0))
    candidate.opening = simd.exp(clip(2 * unit * opening, 20.0))
    candidate.shrink = min(
        candidate.shrink * simd.exp(clip(size * (0.04 if by_rate else 0.15), 5.0)), 1.0
    )
    candidate.wanted *= simd.exp(0.5 * clip(ask, 10.0))
    candidate.bonus += 0.5 * bonus
