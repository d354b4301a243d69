"""Turn an action into grants: each user's resource block groups (RBGs), MCS and power."""

import numpy as np

from ...core.actions import IDLE
from ...support.jit import spliced
from ..allocation import mcs_of, power_of, winner
from ..link.tables import Link
from ..state import Cell, State, width_of
from . import traffic

_NO_POWER = 1e-6  # what is left of the budget, in nominal PRBs, when it counts as spent


@spliced
def allocate(
    cell: Cell,
    link: Link,
    state: State,
    packets: np.ndarray | None,
    b: int,
    slot: int,
    action: np.ndarray,
) -> float:
    """Start the new transport blocks that the (K, G + 2) ``action`` of cell ``b`` asks for.

    Returns:
        The slot's total power, retransmissions included, in nominal PRBs.
    """
    users = state.users[b]
    blocks = state.blocks[b, slot % cell.delay]
    owner = state.owner[b, slot % cell.delay]
    eligible = state.eligible

    retransmitted_power = 0.0
    for k in range(len(users)):
        eligible[k] = blocks[k].transmissions == 0
        if eligible[k]:
            blocks[k].n_prbs = 0
        if packets is not None:
            eligible[k] &= users[k].queued > 0
        retransmitted_power += blocks[k].power * blocks[k].n_prbs
    spare_power = cell.n_prbs - retransmitted_power
    if spare_power < _NO_POWER:
        return retransmitted_power

    for g in range(cell.n_groups):
        if owner[g] == IDLE:
            k = owner[g] = winner(action, g, eligible)
            if k != IDLE:
                blocks[k].n_prbs += width_of(cell, g)

    new_power = 0.0
    for k in range(len(users)):
        block = blocks[k]
        if eligible[k] and block.n_prbs:
            block.mcs = mcs_of(action[k], cell.n_mcs)
            block.power = power_of(action[k])
            new_power += block.power * block.n_prbs
            tbs = link.bits[block.n_prbs, block.mcs]
            if packets is None:
                block.payload = tbs
                users[k].arrived += tbs
            else:
                traffic.fill(cell, users[k], packets[b, k], block, tbs)

    for k in range(len(users)):
        if eligible[k] and new_power > spare_power:
            blocks[k].power *= spare_power / new_power
    return retransmitted_power + min(new_power, spare_power)
