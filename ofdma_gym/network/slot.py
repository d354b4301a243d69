"""One slot of a network, compiled: all cells choose, and then each sends as an NR cell does.

The NR slot is handed each link's fading divided by the noise and interference on its PRB, in
units of the noise. So it sees a SINR where it would see an SNR, and needs to know no more.
"""

from typing import NamedTuple

import numpy as np

from ..core.actions import IDLE
from ..core.fading import ChannelView, link_gain
from ..nr import slot as nr
from ..nr.harq import prbs_of
from ..nr.link.tables import CqiScale, Link
from ..nr.state import Cell, State
from ..support.jit import inlined, kernel


class Coupling(NamedTuple):
    """How the C cells of each of B networks reach each other's users. Row b·C + c is one cell.

    Levels are linear, over the noise of a PRB, for a cell that sends at nominal power.

    Attributes:
        strongest: The F cells that interfere most with each user, (B·C, K, F).
        levels: Their mean levels, (B·C, K, F).
        others: The mean level of every cell, or 0 for those and the user's own, (B·C, K, C).
        sent: Each cell's power on each group in slot t, at t mod d, (B, d, G, C).
        gains: Room for one cell's fading over its noise and interference, (K, N).
        no_basis: An empty basis, which says that ``gains`` are not taps.
    """

    strongest: np.ndarray
    levels: np.ndarray
    others: np.ndarray
    sent: np.ndarray
    gains: np.ndarray
    no_basis: np.ndarray


@kernel
def _weigh_group(
    cell: Cell,
    coupling: Coupling,
    row: int,
    k: int,
    g: int,
    powers: np.ndarray,
    own: np.ndarray,
    theirs: np.ndarray,
    basis: np.ndarray,
) -> None:
    """Fill in ``coupling.gains`` for user ``k`` on group ``g``, where the cells send ``powers``.

    The user's signal fades as the slot of taps ``own`` says, and its interferers as ``theirs``.
    """
    faded, others, gains = coupling.levels.shape[2], coupling.others[row, k], coupling.gains[k]
    floor, link = 1.0, k * (1 + faded)
    for c in range(len(powers)):
        floor += others[c] * powers[c]
    for n in prbs_of(cell, g):
        gains[n] = floor
    for i in range(faded):
        level = coupling.levels[row, k, i] * powers[coupling.strongest[row, k, i]]
        if level > 0:
            for n in prbs_of(cell, g):
                gains[n] += level * link_gain(theirs, basis, n, link + 1 + i)
    for n in prbs_of(cell, g):
        gains[n] = link_gain(own, basis, n, link) / gains[n]


@inlined
def _channel_row(channel: ChannelView, coupling: Coupling, row: int) -> int:
    """Return the channel of a cell. Neighbouring networks share theirs, if they are copies."""
    rows, n_cells = len(coupling.others), coupling.others.shape[2]
    return row // (n_cells * (rows // len(channel.slots))) * n_cells + row % n_cells


@kernel
def run_slot(
    actions: np.ndarray,
    slot: int,
    channel: ChannelView,
    radio: tuple[Cell, Link, tuple[CqiScale, CqiScale]],
    state: State,
    coupling: Coupling,
    out: nr.Outputs,
) -> None:
    """Do as the NR task's ``run_slot`` does, for networks whose cells have this ``coupling``."""
    cell, link, cqi_scales = radio
    n_users, n_cells, now = actions.shape[1], coupling.others.shape[2], slot % cell.delay
    for b in range(len(coupling.sent)):
        sent, first = coupling.sent[b, now], b * n_cells
        for row in range(first, first + n_cells * (slot >= 0)):
            out.totals[nr.POWER, row] = nr.start_blocks(cell, link, state, row, slot, actions[row])
            for g in range(cell.n_groups):
                k = state.owner[row, now, g]
                sent[g, row - first] = 0.0 if k == IDLE else state.blocks[row, now, k].power
        for row in range(first, first + n_cells):
            if slot >= 0:
                taps = channel.slots[_channel_row(channel, coupling, row), channel.now]
                for k in range(n_users):
                    measures = nr.reports(cell, n_users, k, slot)
                    for g in range(cell.n_groups):
                        if measures or state.owner[row, now, g] == k:
                            basis = channel.basis
                            _weigh_group(cell, coupling, row, k, g, sent[g], taps, taps, basis)
                gains, no_basis = coupling.gains, coupling.no_basis
                nr.transmit(cell, link, state, row, slot, gains, no_basis)
                nr.measure_cqi(cell, cqi_scales, state, row, slot, gains, no_basis)
            nr.open_slot(cell, state, row, slot + 1, out)


@kernel
def all_sinrs(
    cell: Cell,
    slot: int,
    lags: tuple[int, int],
    channel: ChannelView,
    users: np.ndarray,
    coupling: Coupling,
    sinrs: np.ndarray,
) -> None:
    """Fill in the (B·C, N, K) ``sinrs`` of the ``users``, before ``slot`` is sent.

    ``lags`` says how many slots ago the signal is taken, and how many the interference.
    """
    for row in range(len(users)):
        slots = channel.slots[_channel_row(channel, coupling, row)]
        own, theirs = slots[channel.now - lags[0]], slots[channel.now - lags[1]]
        sent = coupling.sent[row // coupling.others.shape[2], (slot - lags[1]) % cell.delay]
        for k in range(users.shape[1]):
            for g in range(cell.n_groups):
                _weigh_group(cell, coupling, row, k, g, sent[g], own, theirs, channel.basis)
            for n in range(cell.n_prbs):
                sinrs[row, n, k] = users[row, k].snr * coupling.gains[k, n]
