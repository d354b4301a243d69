"""HARQ with Chase combining: decode a transport block, then retransmit or release it.

HARQ is synchronous and non-adaptive. A user has d processes, and slot t uses the process t mod d,
so a failed block is sent again d slots later, on the same RBGs and with the same MCS and power.
"""

import numpy as np

from ...core.actions import IDLE
from ...support import draws
from ...support.jit import spliced
from ..link.errors import decibels, failure_at, margin, pooled
from ..link.tables import Link
from ..state import SHOWN_SLOTS, Block, Cell, State, User
from . import sinr, traffic
from .sinr import ChannelSlot, Coupling

_CERTAIN = 9.0  # Q(9) is a thousandth of the step between uniform numbers


@spliced
def transmit(
    cell: Cell,
    link: Link,
    state: State,
    coupling: Coupling | None,
    channel: ChannelSlot,
    b: int,
    slot: int,
) -> None:
    """Send every transport block of cell ``b``, new or repeated, and draw whether it is decoded."""
    process = slot % cell.delay
    owner = state.owner[b, process]
    blocks = state.blocks[b, process]

    # Each block gets a stretch of `snrs` for its PRBs. Its end moves on as the stretch is filled.
    ends = state.ends
    start = 0
    for k in range(len(blocks)):
        ends[k] = start
        start += blocks[k].n_prbs

    for g in range(cell.n_groups):
        if owner[g] == IDLE:
            continue
        user = np.uint32(owner[g])  # an unsigned index needs no test for being negative
        gains = sinr.rbg_gains(cell, coupling, channel, b, owner[g], g, slot, state.scratch)
        mean_snr = blocks[user].power * state.users[b, user].snr
        is_retransmission = blocks[user].transmissions > 0
        combined = state.combined[b, process, g * cell.group_size :]
        snrs = state.snrs[ends[user] :]
        for i in range(len(gains)):  # Chase combining adds up each PRB's SNR
            snrs[i] = combined[i] = mean_snr * gains[i] + (combined[i] if is_retransmission else 0)
        ends[user] += len(gains)

    for k in range(len(blocks)):
        block = blocks[k]
        if block.n_prbs:
            block.transmissions += 1
            snrs = state.snrs[ends[k] - block.n_prbs : ends[k]]
            was_decoded = block.transmissions > 1 and block.decoded
            block.is_fresh = not was_decoded and decodes(link, state.users[b, k], block, snrs, slot)
            block.decoded = was_decoded | block.is_fresh
            block.acked = is_acked(cell, state.users[b, k], block.decoded, slot)

    shown = state.shown[b, slot % SHOWN_SLOTS]  # the resource grid, for the picture
    for g in range(cell.n_groups):
        block = blocks[max(owner[g], 0)]
        shown[g].user = owner[g]
        shown[g].transmission = block.transmissions if block.acked else -block.transmissions


@spliced
def decodes(link: Link, user: User, block: Block, snr: np.ndarray, slot: int) -> bool:
    """Draw whether ``user`` decodes ``block`` in ``slot``, by its BLER at the combined ``snr``."""
    effective_snr_db = decibels(pooled(snr, link.beta[block.mcs]))
    z = margin(link, block.mcs, block.n_prbs, effective_snr_db)
    if abs(z) > _CERTAIN:
        return z > 0
    bler = failure_at(z, link.code_blocks[block.n_prbs, block.mcs])
    return draws.uniform(user.ack_key, slot) >= bler


@spliced
def is_acked(cell: Cell, user: User, decoded: bool, slot: int) -> bool:
    """Draw whether the station hears an ACK for a block that ``user`` has ``decoded``, or not."""
    luck = draws.uniform(user.ack_key, -1 - slot)
    is_heard = luck >= cell.feedback_loss
    is_flipped = 1 - luck <= cell.feedback_error * (1 - cell.feedback_loss)
    return is_heard & (decoded != is_flipped)


@spliced
def acked_bits(cell: Cell, state: State, b: int, k: int, slot: int) -> int:
    """Return the bits of user ``k`` of cell ``b`` whose ACK arrives before ``slot``."""
    block = state.blocks[b, slot % cell.delay, k]
    return block.payload * (block.acked & (block.transmissions > 0))


@spliced
def settle(cell: Cell, state: State, packets: np.ndarray | None, b: int, k: int, slot: int) -> int:
    """Act on any ACK or NAK of user ``k`` of cell ``b`` that arrives before ``slot``.

    A block that will be retransmitted stays in its process. Any other frees that, and its RBGs.

    Returns:
        The packets that the block completed in time.
    """
    user = state.users[b, k]
    block = state.blocks[b, slot % cell.delay, k]
    if block.transmissions == 0:
        return 0
    if block.transmissions == 1:
        user.first_sent += 1
        user.first_failed += not block.decoded
    user.delivered += block.payload * block.is_fresh
    if packets is not None and block.is_fresh:
        traffic.deliver(user, packets[b, k], block, slot - cell.delay)

    retransmit = not block.acked and block.transmissions < cell.max_transmissions
    if packets is not None:
        retransmit = retransmit and traffic.worth_resending(cell, user, packets[b, k], block, slot)
    if retransmit:
        return 0

    user.acked += block.payload * block.acked
    user.lost += 0 if block.decoded else block.payload
    block.transmissions = 0
    owner = state.owner[b, slot % cell.delay]
    for g in range(len(owner)):
        owner[g] = IDLE if owner[g] == k else owner[g]
    if packets is None:
        return 0
    return traffic.release(cell, user, packets[b, k], block, slot - cell.delay)
