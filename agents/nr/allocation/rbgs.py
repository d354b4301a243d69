"""Assign the resource block groups (RBGs) that no retransmission holds, by the users' priorities.

RBGs go out one at a time. The user with the highest bid takes its best free RBG, and its priority
is then multiplied by ``shrink``. At 1, the first user takes all that it needs. Below 1, several
users send small blocks, which pays because one ACK says little about each RBG of a large block.
"""

import numpy as np

from ofdma_gym.core.actions import IDLE
from ofdma_gym.nr.allocation import winner
from ofdma_gym.nr.state import width_of
from ofdma_gym.support.extensions import simd
from ofdma_gym.support.jit import inlined, kernel, spliced

from ..plan import Candidate, SlotPlan
from ..radio import Radio, look_up

_LAST = 1e-12  # puts a user behind all the others


@kernel
def assign_by_priority(
    radio: Radio,
    plan: SlotPlan,
    rates: np.ndarray,
    bids: np.ndarray,
    by_rate: bool,
    weights: np.ndarray | None,
    heard: np.ndarray,
    held: np.ndarray,
) -> None:
    """Fill in the plan's ``user``, and each candidate's ``n_prbs``.

    Args:
        radio: The scenario's link.
        plan: The SNRs and the candidates.
        rates: Room for one episode's (K, G) weighted rates, which are 0 on a taken RBG.
        bids: Room for its K bids.
        by_rate: Whether a bid is the priority times the rate on the RBG, or the priority alone.
        weights: Any (B, K, G) factors on those rates.
        heard: The ``users`` of the slot's ``Heard``.
        held: Its ``groups``, which a retransmission keeps.
    """
    n_users, n_groups = plan.snr_db.shape[1:]
    for e in range(len(heard)):
        candidates = plan.candidates[e]
        free = _free_rbgs(plan, heard, held, e)
        for k in range(n_users):
            if candidates[k].priority > 0:
                bonus = candidates[k].bonus
                for g in range(n_groups):
                    snr_db = plan.snr_db[e, k, g] + bonus * plan.std_db[e, k, g]
                    rate = look_up(radio.rates, snr_db + plan.bias_db[e, k, g])
                    rates[k, g] = free[g] * (rate if weights is None else rate * weights[e, k, g])
                candidates[k].priority *= candidates[k].opening
        for k in range(n_users):
            bids[k] = _bid(candidates[k], by_rate, rates[k]) if candidates[k].priority > 0 else 0.0

        left = int(simd.total(free))
        while left:
            user = np.uint32(simd.best_of(bids))
            if not bids[user] > 0:
                break
            candidate = candidates[user]
            best = np.uint32(candidate.best)
            if rates[user, best] > 0:  # or else it was taken, and the bid was only a bound
                plan.user[e, best] = user
                left -= 1
                width = width_of(radio.cell, candidate.best)
                bits = rates[user, best] * width
                if weights is not None:
                    bits /= weights[e, user, best]
                _take(candidate, width, bits, rates[user])
                for k in range(n_users):
                    rates[k, best] = 0.0
            bids[user] = _bid(candidate, by_rate, rates[user])


@kernel
def assign_by_score(
    radio: Radio,
    plan: SlotPlan,
    scores: np.ndarray,
    eligible: np.ndarray,
    heard: np.ndarray,
    held: np.ndarray,
) -> None:
    """Assign the RBGs as the env would, by the (B, K, G) ``scores`` of the ``eligible`` users."""
    for e in range(len(scores)):
        free = _free_rbgs(plan, heard, held, e)
        for g in range(len(free)):
            k = plan.user[e, g] = winner(scores[e], g, eligible[e]) if free[g] else IDLE
            if k != IDLE:
                plan.candidates[e, k].n_prbs += width_of(radio.cell, g)


@spliced
def _free_rbgs(plan: SlotPlan, heard: np.ndarray, held: np.ndarray, e: int) -> np.ndarray:
    """Take back every RBG of episode ``e``, and return 1 for each that it may give out."""
    free = plan.scratch[-1, : held.shape[2]]
    for g in range(len(free)):
        plan.user[e, g] = IDLE
        free[g] = plan.usable[e, g]
    for k in range(heard.shape[1]):
        plan.candidates[e, k].n_prbs = 0
        for g in range(len(free) if heard[e, k].resent else 0):
            free[g] *= not held[e, k, g]
    return free


@inlined
def _bid(candidate: Candidate, by_rate: bool, rates: np.ndarray) -> float:
    """Find a candidate's best RBG by its ``rates``, and return what it bids for that."""
    candidate.best = best = simd.best_of(rates)
    rate = rates[np.uint32(best)]
    return candidate.priority * (rate if by_rate else rate > 0)


@inlined
def _take(candidate: Candidate, width: int, bits: float, rates: np.ndarray) -> None:
    """Give a candidate its best RBG, whose ``width`` PRBs carry ``bits``; update its ``rates``."""
    candidate.priority /= 1.0 if candidate.n_prbs else candidate.opening
    candidate.n_prbs += width
    factor = _LAST if 0 < candidate.wanted <= bits else candidate.shrink
    candidate.wanted -= bits
    candidate.priority = max(candidate.priority * factor, 1e-250)
    rates[max(candidate.best - 1, 0)] *= candidate.adjacency
    rates[min(candidate.best + 1, len(rates) - 1)] *= candidate.adjacency
