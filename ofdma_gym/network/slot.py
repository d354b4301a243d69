"""One slot of a network, compiled: all cells choose, and then each sends as an NR cell does.

The NR slot is handed each link's fading divided by the noise and interference on its PRB, in
units of the noise. So it sees a SINR where it would see an SNR, and needs to know no more.
"""

from typing import NamedTuple

import numpy as np

from ..core.actions import IDLE
from ..core.bands import Bands, band_gains, prefetch_bands
from ..nr import slot as nr
from ..nr.harq import width_of
from ..nr.state import Cell
from ..support.extensions.packing import Words, opened
from ..support.jit import inlined, kernel


class Coupling(NamedTuple):
    """How the C cells of each of B networks reach each other's users. Row b·C + c is one cell.

    Levels are linear, over the noise of a PRB, for a cell that sends at nominal power.

    Attributes:
        strongest: The F cells that interfere most with each user, (B·C, K, F).
        levels: Their mean levels, (B·C, K, F).
        others: The mean level of every cell, or 0 for those and the user's own, (B·C, K, C).
        sent: Each cell's power on each group in slot t, at t mod d, (B, d, G, C).
        gains: Room for one cell's fading over its noise and interference, and one row more to
            work in, (K + 1, N + 4).
        no_tables: Empty tables, which say that ``gains`` are not taps.
    """

    strongest: np.ndarray
    levels: np.ndarray
    others: np.ndarray
    sent: np.ndarray
    gains: np.ndarray
    no_tables: np.ndarray


@inlined
def _weigh_group(
    cell: Cell,
    coupling: Coupling,
    row: int,
    k: int,
    g: int,
    powers: np.ndarray,
    channel: nr.ChannelSlot,
    earlier: int,
) -> None:
    """Fill in ``coupling.gains`` for user ``k`` on group ``g``, where the cells send ``powers``.

    The signal fades as the ``channel`` says, and the interferers as that many slots ``earlier``.
    """
    faded, others, gains = coupling.levels.shape[2], coupling.others[row, k], coupling.gains[k]
    floor, link = 1.0, k * (1 + faded)
    for c in range(len(powers)):
        floor += others[c] * powers[c]
    first, count, (bands, e, when) = g * cell.group_size, width_of(cell, g), channel
    gains, fading = gains[first:], coupling.gains[-1, first:]
    for n in range(count):
        gains[n] = floor
    for i in range(faded):
        level = coupling.levels[row, k, i] * powers[coupling.strongest[row, k, i]]
        if level > 0:
            band_gains(bands, e, when - earlier, link + 1 + i, first, count, coupling.gains[-1])
            for n in range(count):
                gains[n] += level * fading[n]
    band_gains(bands, e, when, link, first, count, coupling.gains[-1])
    for n in range(count):
        gains[n] = fading[n] / gains[n]


@inlined
def _weigh_cell(
    cell: Cell,
    coupling: Coupling,
    row: int,
    slot: int,
    owner: np.ndarray,
    sent: np.ndarray,
    channel: nr.ChannelSlot,
) -> None:
    """Weigh each group for its ``owner``, and for the users who measure their channel."""
    n_users, links = coupling.levels.shape[1], 1 + coupling.levels.shape[2]
    for g in range(cell.n_groups):
        coming = min(g + 1, cell.n_groups - 1)  # a large batch does not fit the processor's cache
        link, first = links * max(owner[coming], 0), coming * cell.group_size
        prefetch_bands(channel[0], channel[1], link, links, first)
        if owner[g] != IDLE:
            _weigh_group(cell, coupling, row, owner[g], g, sent[g], channel, 0)
    for k in range(n_users):
        for g in range(cell.n_groups if nr.reports(cell, n_users, k, slot) else 0):
            _weigh_group(cell, coupling, row, k, g, sent[g], channel, 0)


@inlined
def _channel_row(copies: int, coupling: Coupling, row: int) -> int:
    """Return the channel of a cell. Neighbouring networks share theirs, if they are ``copies``."""
    n_cells = coupling.others.shape[2]
    return row // (n_cells * copies) * n_cells + row % n_cells


@kernel
def run_slot(
    flat: np.ndarray, slot: int, index: int, observations: np.ndarray, words: Words[nr.Part]
) -> None:
    """Do as the NR task's ``run_slot`` does, for actions that are known to be finite."""
    part = opened(words)
    cell, link, state, coupling = part.cell, part.link, part.state, part.coupling
    actions, out = nr.shaped(part, flat, observations)
    n_cells, now = coupling.others.shape[2], slot % cell.delay
    gains = coupling.gains.reshape(1, 1, *coupling.gains.shape)
    for b in range(part.first, part.last):
        sent, first = coupling.sent[b, now], b * n_cells
        for row in range(first, first + n_cells * (slot >= 0)):
            out.totals[nr.POWER, row] = nr.start_blocks(cell, link, state, row, slot, actions[row])
            for g in range(cell.n_groups):
                k = state.owner[row, now, g]
                sent[g, row - first] = 0.0 if k == IDLE else state.blocks[row, now, k].power
        for row in range(first, first + n_cells):
            if slot >= 0:
                channel = part.bands, _channel_row(part.copies, coupling, row), index
                _weigh_cell(cell, coupling, row, slot, state.owner[row, now], sent, channel)
                weighed = Bands(gains, coupling.no_tables), 0, 0
                nr.transmit(cell, link, state, row, slot, weighed)
                if cell.cqi_period:
                    nr.measure_cqi(cell, part.cqi_scales, state, row, slot, weighed)
            nr.open_slot(cell, state, row, slot + 1, out)


@kernel
def all_sinrs(
    cell: Cell,
    slot: int,
    lags: tuple[int, int],
    window: tuple[Bands, int, int],
    users: np.ndarray,
    coupling: Coupling,
    sinrs: np.ndarray,
) -> None:
    """Fill in the (B·C, N, K) ``sinrs`` of the ``users``, before ``slot`` is sent.

    ``lags`` says how many slots ago the signal is taken, and how many the interference.
    ``window`` is the ``Bands``, the next slot's index, and how many networks share a channel.
    """
    bands, now, copies = window
    for row in range(len(users)):
        channel = bands, _channel_row(copies, coupling, row), now - lags[0]
        sent = coupling.sent[row // coupling.others.shape[2], (slot - lags[1]) % cell.delay]
        for k in range(users.shape[1]):
            for g in range(cell.n_groups):
                _weigh_group(cell, coupling, row, k, g, sent[g], channel, lags[1] - lags[0])
            for n in range(cell.n_prbs):
                sinrs[row, n, k] = users[row, k].snr * coupling.gains[k, n]
