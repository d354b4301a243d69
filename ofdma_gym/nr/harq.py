"""A block's life, compiled: it is sent, its SNRs add up, and its feedback ends or repeats it."""

import numpy as np

from ..core.actions import IDLE
from ..support import draws
from ..support.jit import inlined, spliced
from . import traffic
from .link.errors import decibels, failure_at, margin, pooled
from .link.tables import Link
from .state import Block, Cell, State, User

_CERTAIN = 9.0  # Q(9) is a thousandth of the step between uniform numbers


@inlined
def prbs_of(cell: Cell, group: int) -> range:
    """Return the PRBs of a ``group`` of ``cell``."""
    return range(group * cell.group_size, min((group + 1) * cell.group_size, cell.n_prbs))


@inlined
def width_of(cell: Cell, group: int) -> int:
    """Return how many PRBs a ``group`` of ``cell`` has."""
    return min(cell.group_size, cell.n_prbs - group * cell.group_size)


@spliced
def decodes(link: Link, user: User, block: Block, snr: np.ndarray, slot: int) -> bool:
    """Draw whether ``user`` decodes ``block`` in ``slot``, from its PRBs' combined ``snr``."""
    snr_db = decibels(pooled(snr, link.beta[block.mcs]))
    z = margin(link, block.mcs, block.n_prbs, snr_db)
    if abs(z) > _CERTAIN:
        return z > 0
    chance = failure_at(z, link.code_blocks[block.n_prbs, block.mcs])
    return draws.uniform(user.ack_key, slot) >= chance


@spliced
def settle(cell: Cell, state: State, e: int, k: int, slot: int) -> int:
    """Act on the feedback for user ``k`` of episode ``e`` that arrives before ``slot``.

    A block that will be sent again stays in ``state``; any other is ended, and frees its groups.

    Returns:
        The packets that it completed in time.
    """
    user, packets = state.users[e, k], state.packets[e, k]
    block, owner = state.blocks[e, slot % cell.delay, k], state.owner[e, slot % cell.delay]
    if block.transmissions == 1:
        user.first_sent += 1
        user.first_failed += not block.decoded
    may_repeat = not block.decoded and block.transmissions < cell.max_transmissions
    if may_repeat and traffic.worth_resending(cell, user, packets, block, slot):
        return 0
    user.delivered += block.payload if block.decoded else 0
    user.lost += 0 if block.decoded else block.payload
    block.transmissions = 0
    for g in range(len(owner)):
        owner[g] = IDLE if owner[g] == k else owner[g]
    return traffic.release(cell, user, packets, block, slot - cell.delay)
