"""A user's queue: packets arrive, are cut into transport blocks, and meet or miss their deadlines.

A packet arrives at the start of a slot, and may be sent in that slot and the ``deadline − 1`` after
it. The user decodes what it decodes, and the station acts on the answers that it hears, which may
be wrong. ``user`` is a record of ``USER``, and ``packets`` is its ring of ``PACKET`` records.
"""

import math

import numpy as np

from ...support import draws
from ...support.jit import inlined, kernel, spliced
from ..state import FTP, LOG, MAX_BACKLOG, Block, Cell, Packet, State, User

# The video model of 3GPP TR 38.838: truncated Gaussian sizes and jitter.
_SIZE_DEVIATION = 0.105
_SIZE_LIMIT = 0.5
_JITTER_S = 0.002
_JITTER_LIMIT_S = 0.004


@spliced
def advance(cell: Cell, state: State, b: int, k: int, slot: int) -> None:
    """Bring the queue of user ``k`` of cell ``b`` to the start of ``slot``."""
    user = state.users[b, k]
    packets = state.packets[b, k]
    expire(cell, user, packets, slot, state.delays[b])
    if cell.traffic == LOG:
        _replay(cell, user, packets, slot, state.logged)
    else:
        arrive(cell, user, packets, slot)


@inlined
def packet_at(packets: np.ndarray, number: int) -> Packet:
    """Return the record of the packet with this ``number`` in the ring ``packets``."""
    return packets[number & (len(packets) - 1)]


@inlined
def _enqueue(cell: Cell, user: User, packets: np.ndarray, slot: int, bits: int) -> None:
    user.arrived += bits
    if not cell.has_deadline and user.next_packet - user.unsettled == MAX_BACKLOG:
        user.lost += bits
        user.settled += 1
        return
    packet = packet_at(packets, user.next_packet)
    packet.arrival = slot
    packet.bits = packet.unsent = bits
    packet.decoded = packet.in_flight = packet.took = 0
    packet.lost = packet.completed = False
    user.next_packet += 1
    user.queued += bits


@kernel
def arrive(cell: Cell, user: User, packets: np.ndarray, slot: int) -> None:
    """Add the packets that reach ``user`` in ``slot``: FTP model 3's, or XR video frames."""
    rate = cell.packets_per_slot
    if cell.traffic == FTP:
        for _ in range(draws.poisson(draws.uniform(user.traffic_key, slot), rate)):
            _enqueue(cell, user, packets, slot, round(cell.packet_bits))
        return
    reach = _JITTER_LIMIT_S / cell.slot_s
    first = math.ceil((slot - reach) * rate - user.phase)
    last = math.floor((slot + 1 + reach) * rate - user.phase)
    for frame in range(first, last + 1):
        key = draws.subkey(user.traffic_key, 2 * frame)
        jitter = _JITTER_S * draws.truncated_normal(key, _JITTER_LIMIT_S / _JITTER_S)
        if math.floor((frame + user.phase) / rate + jitter / cell.slot_s) == slot:
            key = draws.subkey(user.traffic_key, 2 * frame + 1)
            size = 1 + _SIZE_DEVIATION * draws.truncated_normal(key, _SIZE_LIMIT / _SIZE_DEVIATION)
            _enqueue(cell, user, packets, slot, round(size * cell.packet_bits))


@spliced
def _replay(cell: Cell, user: User, packets: np.ndarray, slot: int, logged: np.ndarray) -> None:
    """Add the ``logged`` packets that reach ``user`` in ``slot``."""
    while user.phase < slot + 1:
        row = logged[user.logged]
        if row.bits > 0:
            _enqueue(cell, user, packets, slot, row.bits)
        user.phase += row.gap
        user.logged = row.next


@spliced
def fill(cell: Cell, user: User, packets: np.ndarray, block: Block, room: int) -> None:
    """Move up to ``room`` bits from the queue into ``block``, oldest first."""
    block.payload = left = min(room, user.queued)
    user.queued -= left
    block.first_packet = user.oldest
    block.first_bits = min(left, packet_at(packets, user.oldest).unsent)
    while left > 0:
        packet = packet_at(packets, user.oldest)
        taken = min(left, packet.unsent)
        left -= taken
        packet.unsent -= taken
        packet.in_flight += 1
        block.end_packet = user.oldest + 1
        block.last_bits = taken
        user.oldest += packet.unsent == 0


@inlined
def is_late(cell: Cell, packet: Packet, slot: int) -> bool:
    """Tell whether ``slot`` is past the deadline of ``packet``."""
    return cell.has_deadline and slot >= packet.arrival + cell.deadline


@inlined
def worth_resending(cell: Cell, user: User, packets: np.ndarray, block: Block, slot: int) -> bool:
    """Tell whether a retransmission of ``block`` in ``slot`` could still save any packet."""
    for number in range(max(block.first_packet, user.unsettled), block.end_packet):
        packet = packet_at(packets, number)
        if not packet.lost and not is_late(cell, packet, slot):
            return True
    return False


@spliced
def deliver(user: User, packets: np.ndarray, block: Block, sent: int) -> None:
    """Hand the ``user`` the bits of a ``block`` that it decoded in the slot ``sent``."""
    for number in range(max(block.first_packet, user.unsettled), block.end_packet):
        packet = packet_at(packets, number)
        bits = block.last_bits if number == block.end_packet - 1 else packet.bits
        packet.decoded += block.first_bits if number == block.first_packet else bits
        packet.took = sent + 1 - packet.arrival


@spliced
def release(cell: Cell, user: User, packets: np.ndarray, block: Block, sent: int) -> int:
    """End ``block``, last sent in the slot ``sent``; return the packets it completed in time."""
    completed = 0
    for number in range(max(block.first_packet, user.unsettled), block.end_packet):
        packet = packet_at(packets, number)
        packet.in_flight -= 1
        packet.lost |= not block.acked or is_late(cell, packet, sent)
        packet.completed = not packet.lost and packet.unsent == 0 and packet.in_flight == 0
        completed += packet.completed
    return completed


@spliced
def expire(cell: Cell, user: User, packets: np.ndarray, slot: int, delays: np.ndarray) -> None:
    """Drop what is late in ``slot``, and count the packets whose fate is known, with ``delays``.

    Every packet is counted at the same age, when the feedback on its last chance has arrived. So
    which packets an episode counts does not depend on the policy. With no deadline, a packet is
    counted when its last block ends.
    """
    while user.oldest < user.next_packet:
        packet = packet_at(packets, user.oldest)
        if not is_late(cell, packet, slot):
            break
        user.queued -= packet.unsent
        user.lost += packet.unsent
        packet.lost = True
        user.oldest += 1
    while user.unsettled < user.oldest:
        packet = packet_at(packets, user.unsettled)
        is_over = is_late(cell, packet, slot + 1 - cell.delay)
        if not (is_over if cell.has_deadline else packet.in_flight == 0):
            break
        is_late_bit = is_late(cell, packet, packet.arrival + packet.took - 1)
        in_time = packet.decoded == packet.bits and not is_late_bit
        delays[packet.took * (in_time and cell.has_deadline)] += 1
        user.settled += 1
        user.in_time += in_time
        user.completed += packet.completed
        user.rates += packet.decoded / max(packet.took, 1)
        user.unsettled += 1
