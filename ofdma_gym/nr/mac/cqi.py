"""Periodic CQI reports: a user measures every RBG, and its report arrives d slots later."""

import numpy as np

from ...support.extensions import simd
from ...support.jit import inlined, spliced
from ..link.errors import decibels, pooled
from ..state import Cell, State
from . import sinr
from .sinr import ChannelSlot, Coupling


@inlined
def is_due(cell: Cell, n_users: int, k: int, slot: int) -> bool:
    """Tell whether user ``k`` measures its channel in ``slot``. The users' turns are spread out."""
    return slot >= 0 and slot % cell.cqi_period == k * cell.cqi_period // n_users


@spliced
def measure(
    cell: Cell,
    scales: np.ndarray,
    state: State,
    coupling: Coupling | None,
    channel: ChannelSlot,
    b: int,
    slot: int,
) -> None:
    """Have the users whose turn it is report each RBG's highest CQI with a BLER of at most 10%.

    ``scales`` holds the ``CqiScale`` of a full RBG, and that of the last one, whose shorter block
    needs more SNR.
    """
    n_users = state.users.shape[1]
    for k in range(n_users):
        if not is_due(cell, n_users, k, slot):
            continue
        for g in range(cell.n_groups):
            snrs = sinr.rbg_gains(cell, coupling, channel, b, k, g, slot, state.scratch)
            for i in range(len(snrs)):
                snrs[i] *= state.users[b, k].snr
            scale = scales[int(g == cell.n_groups - 1)]
            state.reports[b, slot % cell.delay, k, g] = _highest_cqi(scale[0], scale[1], snrs)


@spliced
def _highest_cqi(needs_db: np.ndarray, betas: np.ndarray, snrs: np.ndarray) -> int:
    best_db = decibels(simd.largest(snrs))  # the effective SNR is never above it
    for i in range(len(needs_db) - 1, -1, -1):
        if best_db >= needs_db[i] and decibels(pooled(snrs, betas[i])) >= needs_db[i]:
            return i + 1
    return 0


@spliced
def deliver(cell: Cell, state: State, b: int, k: int, slot: int) -> None:
    """Hand the station any report of user ``k`` of cell ``b`` that arrives before ``slot``."""
    if is_due(cell, state.users.shape[1], k, slot - cell.delay):
        state.users[b, k].cqi_slot = slot - cell.delay
        for g in range(cell.n_groups):
            state.cqi[b, k, g] = state.reports[b, slot % cell.delay, k, g]
