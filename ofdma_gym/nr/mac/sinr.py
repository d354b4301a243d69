"""Each PRB's SINR: the user's fading, over the noise and the other cells' interference."""

from typing import NamedTuple

import numpy as np

from ...core.actions import IDLE
from ...core.bands import Bands, band_gains
from ...support.jit import inlined, kernel, spliced
from ..state import Cell, State, width_of

#: One cell's channel in one slot: the ``Bands``, the cell's row in them, and the slot's index.
ChannelSlot = tuple[Bands, int, int]


class Coupling(NamedTuple):
    """How the C cells of each network reach each other's users, in a batch of B cells.

    Levels are linear, over the noise of a PRB, for a cell that sends at nominal power. Each user
    has 1 + F links in the channel: that from its own cell, and then those of its F interferers.

    Attributes:
        strongest: The F cells that interfere most with each user, and that fade, (B, K, F).
        levels: Their mean levels, (B, K, F).
        others: The mean level of every cell, or 0 for those and the user's own, (B, K, C).
        sent: Each cell's power on each RBG in slot t, at t mod d, (B/C, d, G, C).
        scratch: Room for an interferer's fading and for the sum of all, (2, N + 4).
    """

    strongest: np.ndarray
    levels: np.ndarray
    others: np.ndarray
    sent: np.ndarray
    scratch: np.ndarray


@spliced
def channel_row(n_cells: int, copies: int, b: int) -> int:
    """Return the channel of cell ``b``. Neighbouring episodes share theirs, if they are copies."""
    return b if copies == 1 else b // (n_cells * copies) * n_cells + b % n_cells


@spliced
def note_powers(
    cell: Cell, state: State, coupling: Coupling, b: int, slot: int, is_downlink: bool
) -> None:
    """Let the neighbours of cell ``b`` feel the power that it has put on each RBG in ``slot``.

    Unless the slot ``is_downlink``, a CQI report measures the interference of the last that was.
    """
    process = slot % cell.delay
    network, sender = divmod(b, coupling.others.shape[2])
    for g in range(cell.n_groups):
        k = state.owner[b, process, g]
        power = 0.0 if k == IDLE else state.blocks[b, process, k].power
        if not is_downlink:
            power = coupling.sent[network, process - 1, g, sender]
        coupling.sent[network, process, g, sender] = power


@spliced
def rbg_gains(
    cell: Cell,
    coupling: Coupling | None,
    channel: ChannelSlot,
    b: int,
    k: int,
    g: int,
    slot: int,
    scratch: np.ndarray,
    lag: int = 0,
) -> np.ndarray:
    """Return the SINR of user ``k`` of cell ``b`` on each PRB of RBG ``g``, over its mean SNR.

    The interference is what was sent in ``slot``, and fades as it did ``lag`` slots before the
    ``channel``. The result is a part of ``scratch``, whose other values are lost.
    """
    bands, row, when = channel
    first = g * cell.group_size
    width = width_of(cell, g)
    if coupling is None:
        band_gains(bands, row, when, k, first, width, scratch)
    else:
        band_gains(bands, row, when, k * (1 + coupling.levels.shape[2]), first, width, scratch)
        _add_interference(cell, coupling, (bands, row, when - lag), b, k, g, slot, scratch[first:])
    return scratch[first : first + width]


@inlined
def _add_interference(
    cell: Cell,
    coupling: Coupling,
    channel: ChannelSlot,
    b: int,
    k: int,
    g: int,
    slot: int,
    gains: np.ndarray,
) -> None:
    """Divide an RBG's ``gains`` by the noise and interference, in units of the noise."""
    n_faded = coupling.levels.shape[2]
    first = g * cell.group_size
    width = width_of(cell, g)
    powers = coupling.sent[b // coupling.others.shape[2], slot % cell.delay, g]
    fading = coupling.scratch[0, first:]
    total = coupling.scratch[1]

    unfaded = 1.0
    for c in range(len(powers)):
        unfaded += coupling.others[b, k, c] * powers[c]
    for n in range(width):
        total[n] = unfaded
    for i in range(n_faded):
        level = coupling.levels[b, k, i] * powers[coupling.strongest[b, k, i]]
        if level > 0:
            band_gains(*channel, k * (1 + n_faded) + 1 + i, first, width, coupling.scratch[0])
            for n in range(width):
                total[n] += level * fading[n]
    for n in range(width):
        gains[n] /= total[n]


@kernel
def all_sinrs(
    cell: Cell,
    coupling: Coupling,
    bands: Bands,
    copies: int,
    when: int,
    slot: int,
    lag: int,
    scratch: np.ndarray,
    sinrs: np.ndarray,
) -> None:
    """Fill the (B, K, N) ``sinrs`` with what ``rbg_gains`` gives, for a genie or a picture."""
    for b in range(sinrs.shape[0]):
        channel = bands, channel_row(coupling.others.shape[2], copies, b), when
        for k in range(sinrs.shape[1]):
            for g in range(cell.n_groups):
                gains = rbg_gains(cell, coupling, channel, b, k, g, slot, scratch, lag)
                for i in range(len(gains)):
                    sinrs[b, k, g * cell.group_size + i] = gains[i]
