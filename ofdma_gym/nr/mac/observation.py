"""Write the ``row`` of user ``k`` of cell ``b`` before ``slot``. ``nr/feedback.py`` reads it."""

import numpy as np

from ...support.jit import spliced
from .. import feedback
from ..allocation import MAX_POWER
from ..state import Cell, State
from .traffic import packet_at


@spliced
def write_feedback(cell: Cell, state: State, b: int, k: int, slot: int, row: np.ndarray) -> None:
    """Clear the row, and describe the transport block whose ACK or NAK has just arrived."""
    for i in range(len(row)):
        row[i] = 0.0
    columns = row[cell.n_groups :]
    columns[feedback.FIRST] = slot == 0
    block = state.blocks[b, slot % cell.delay, k]
    if block.transmissions:
        owner = state.owner[b, slot % cell.delay]
        for g in range(cell.n_groups):
            row[g] = owner[g] == k
        columns[feedback.ACK] = 1.0 if block.acked else -1.0
        columns[feedback.MCS] = (block.mcs + 1) / cell.n_mcs
        columns[feedback.POWER] = min(block.power, MAX_POWER)
        columns[feedback.TRANSMISSION] = block.transmissions / cell.max_transmissions
        columns[feedback.PAYLOAD] = block.payload / cell.largest_block


@spliced
def write_cqi(cell: Cell, state: State, b: int, k: int, slot: int, row: np.ndarray) -> None:
    """Add the latest CQI report, if one has arrived, and its age."""
    measured = state.users[b, k].cqi_slot
    if measured >= 0:
        reports = row[cell.n_groups + feedback.CQI :]
        for g in range(cell.n_groups):
            reports[g] = state.cqi[b, k, g] / feedback.TOP_CQI
        reports[cell.n_groups] = (slot - measured) / (cell.cqi_period + cell.delay)


@spliced
def write_queue(
    cell: Cell,
    state: State,
    packets: np.ndarray | None,
    b: int,
    k: int,
    slot: int,
    row: np.ndarray,
) -> None:
    """Add what waits to be sent: any retransmission, the queue, and its oldest packet."""
    user = state.users[b, k]
    columns = row[cell.n_groups :]
    columns[feedback.RESENT] = state.blocks[b, slot % cell.delay, k].transmissions > 0
    if packets is None:
        columns[feedback.QUEUED] = columns[feedback.OLDEST] = 1.0
    elif user.queued > 0:
        oldest = packet_at(packets[b, k], user.oldest)
        columns[feedback.QUEUED] = min(user.queued / cell.largest_block, feedback.MAX_QUEUE)
        columns[feedback.OLDEST] = min(oldest.unsent / cell.largest_block, feedback.MAX_QUEUE)
        columns[feedback.AGE] = min((slot - oldest.arrival) / cell.deadline, 1.0)
