"""The order of one 5G slot, for a network of cells. A lone cell is a network with no neighbours."""

from collections import namedtuple
from typing import NamedTuple

import numpy as np

from ..core.actions import all_finite
from ..core.bands import Bands
from ..support.extensions import simd
from ..support.jit import kernel
from .link.tables import Link
from .link.tdd import DATA_SYMBOLS
from .mac import cqi, grants, harq, observation, reward, sinr, traffic
from .mac.sinr import Coupling
from .state import Cell, State

#: Rows of a step's totals, which have one column per cell.
REWARD, ACKED_BITS, PACKETS, POWER = TOTALS = range(4)
#: A released name, for the arrays that a slot fills.
Outputs = namedtuple("Outputs", "observations totals user_acked")


class Batch(NamedTuple):
    """A batch of B cells, and which of its episodes one thread plays.

    Attributes:
        first: The first of those episodes.
        end: The one after the last.
        n_cells: The cells of each.
        copies: How many neighbouring episodes share a channel.
        cell: The scenario's constants.
        link: Its transport block sizes and BLER curves.
        special: The same for a special slot.
        symbols: The data symbols of each slot of the TDD period.
        state: The users, HARQ processes and queues.
        bands: The channels.
        totals: The last slot's, (TOTALS, B).
        user_acked: Each user's bits that the feedback has just acknowledged, (B, K).
    """

    first: int
    end: int
    n_cells: int
    copies: int
    cell: Cell
    link: Link
    special: Link
    symbols: np.ndarray
    state: State
    bands: Bands
    totals: np.ndarray
    user_acked: np.ndarray


@kernel
def run_slot(
    batch: Batch,
    packets: np.ndarray | None,
    cqi_scales: np.ndarray | None,
    coupling: Coupling | None,
    actions: np.ndarray,
    slot: int,
    now: int,
    observations: np.ndarray,
) -> bool:
    """Send one slot, and prepare the observation of the next.

    Args:
        batch: The cells.
        packets: The queues of ``state``, or None with full buffers.
        cqi_scales: As ``cqi.measure`` takes them, or None without reports.
        coupling: How the cells interfere, or None for lone cells.
        actions: The B·K·(G + 2) numbers of the actions.
        slot: The slot's number, from 0; or −1 to send nothing and give the first observation.
        now: Its index in the channels.
        observations: The (B, K·row) observations to fill.

    Returns:
        False, with nothing sent, if a lone env's action is not finite. That saves it a call.
    """
    cell = batch.cell
    state = batch.state
    totals = batch.totals
    acked = batch.user_acked
    symbols = batch.symbols[slot % len(batch.symbols)]
    link = batch.link if symbols == DATA_SYMBOLS else batch.special
    size, n_users = acked.shape
    if size == 1 and not all_finite(actions):
        return False
    asked = actions.reshape(size, n_users, cell.n_groups + 2)
    rows = observations.reshape(size, n_users, observations.shape[1] // n_users)
    for episode in range(batch.first, batch.end):
        first = episode * batch.n_cells
        end = first + batch.n_cells

        # 1. In every cell, the action gives out the RBGs that no retransmission holds.
        for b in range(first, end if slot >= 0 else first):
            totals[POWER, b] = 0.0
            if symbols:
                totals[POWER, b] = grants.allocate(cell, link, state, packets, b, slot, asked[b])
            if coupling is not None:
                sinr.note_powers(cell, state, coupling, b, slot, symbols > 0)

        for b in range(first, end):
            # 2. The users receive their transport blocks, and measure their CQIs.
            if slot >= 0:
                channel = batch.bands, sinr.channel_row(batch.n_cells, batch.copies, b), now
                harq.transmit(cell, link, state, coupling, channel, b, slot)
                if cqi_scales is not None:
                    cqi.measure(cell, cqi_scales, state, coupling, channel, b, slot)

            completed = 0
            for k in range(n_users):
                row = rows[b, k]

                # 3. The feedback on the slot of d slots before the next arrives.
                acked[b, k] = harq.acked_bits(cell, state, b, k, slot + 1)
                observation.write_feedback(cell, state, b, k, slot + 1, row)
                if cqi_scales is not None:
                    cqi.deliver(cell, state, b, k, slot + 1)
                    observation.write_cqi(cell, state, b, k, slot + 1, row)

                # 4. HARQ keeps a failed block for a retransmission, and releases any other.
                completed += harq.settle(cell, state, packets, b, k, slot + 1)

                # 5. Packets that are late leave the queue, and new ones arrive.
                if packets is not None:
                    traffic.advance(cell, state, b, k, slot + 1)
                observation.write_queue(cell, state, packets, b, k, slot + 1, row)
                if cell.has_tdd:
                    row[-1] = batch.symbols[(slot + 1) % len(batch.symbols)] / DATA_SYMBOLS

            totals[REWARD, b] = completed
            if packets is None and slot >= 0:
                totals[REWARD, b] = reward.log_throughput(cell, state.users[b], acked[b])
            totals[ACKED_BITS, b] = simd.total(acked[b])
            totals[PACKETS, b] = completed
            state.returns[b] += totals[REWARD, b]
    return True
