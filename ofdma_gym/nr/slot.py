"""One NR slot, compiled: give out the groups, transmit, and deliver the feedback that is due."""

from typing import Any, NamedTuple

import numpy as np

from ..core.actions import IDLE, all_finite
from ..core.bands import Bands, band_gains
from ..support import simd
from ..support.extensions.packing import Words, opened
from ..support.jit import inlined, kernel, spliced
from . import feedback, harq, traffic
from .allocation import MAX_POWER, mcs_of, power_of, winner
from .harq import width_of
from .link.errors import decibels, pooled
from .link.tables import CqiScale, Link
from .state import LOG, NO_PACKETS, SHOWN_SLOTS, Block, Cell, State, User

_LEAST_AVERAGE = 1e-3
_NO_POWER = 1e-6  # what is left of the budget, in nominal PRBs, when it counts as spent

#: Rows of a step's totals, which have one column per episode.
REWARD, ACKED_BITS, PACKETS, POWER = TOTALS = range(4)
#: One slot of one channel: the ``Bands``, the channel's row in them, and the slot's index.
ChannelSlot = tuple[Bands, int, int]


class Outputs(NamedTuple):
    """The arrays that a slot fills.

    Attributes:
        observations: (B, K, row).
        totals: (TOTALS, B).
        user_acked: Each user's bits that the feedback has just acknowledged, (B, K).
    """

    observations: np.ndarray
    totals: np.ndarray
    user_acked: np.ndarray


class Part(NamedTuple):
    """Some episodes of a batch, and all that a slot of them needs.

    Attributes:
        first: The first of the episodes.
        last: The one after them.
        copies: How many neighbouring episodes share a channel.
        bands: The channels.
        cell: The scenario's constants.
        link: Its block sizes and error curves.
        cqi_scales: As ``measure_cqi`` takes them.
        state: That of the whole batch, but with scratch arrays of this part's own.
        totals: Those of ``Outputs``, which each slot overwrites.
        user_acked: Likewise.
        coupling: In a network, its ``Coupling``.
    """

    first: int
    last: int
    copies: int
    bands: Bands
    cell: Cell
    link: Link
    cqi_scales: np.ndarray
    state: State
    totals: np.ndarray
    user_acked: np.ndarray
    coupling: Any = ()


@spliced
def start_blocks(
    cell: Cell, link: Link, state: State, e: int, slot: int, rows: np.ndarray
) -> float:
    """Give out the free groups as an action's ``rows`` say; return the slot's total power."""
    users, blocks = state.users[e], state.blocks[e, slot % cell.delay]
    owner, eligible = state.owner[e, slot % cell.delay], state.eligible
    held = wanted = 0.0
    for k in range(len(users)):
        has_data = cell.traffic == NO_PACKETS or users[k].queued > 0
        eligible[k] = has_data and blocks[k].transmissions == 0
        if blocks[k].transmissions == 0:
            blocks[k].n_prbs = 0
        held += blocks[k].power * blocks[k].n_prbs
    left = cell.n_prbs - held
    if left < _NO_POWER:
        return held
    for g in range(cell.n_groups):
        if owner[g] == IDLE:
            k = owner[g] = winner(rows, g, eligible)
            if k != IDLE:
                blocks[k].n_prbs += width_of(cell, g)
    for k in range(len(users)):
        if eligible[k] and blocks[k].n_prbs:
            block = blocks[k]
            block.mcs, block.power = mcs_of(rows[k], cell.n_mcs), power_of(rows[k])
            room = link.bits[block.n_prbs, block.mcs]
            traffic.fill(cell, users[k], state.packets[e, k], block, room)
            wanted += block.power * block.n_prbs
    for k in range(len(users)):
        if eligible[k] and wanted > left:
            blocks[k].power *= left / wanted
    return held + min(wanted, left)


@spliced
def transmit(cell: Cell, link: Link, state: State, e: int, slot: int, channel: ChannelSlot) -> None:
    """Send every block of the slot, new or repeated, over the ``channel``."""
    owner, combined = state.owner[e, slot % cell.delay], state.combined[e, slot % cell.delay]
    blocks, shown = state.blocks[e, slot % cell.delay], state.shown[e, slot % SHOWN_SLOTS]
    # Each block's SNRs are gathered in a stretch of their own, group by group.
    gains, snrs, ends, count = state.scratch, state.snrs, state.ends, 0
    for k in range(len(blocks)):
        ends[k], count = count, count + blocks[k].n_prbs
    for g in range(cell.n_groups):
        if owner[g] == IDLE:
            continue
        user, first, width = np.uint32(owner[g]), g * cell.group_size, width_of(cell, g)
        band_gains(*channel, owner[g], first, width, gains)
        level, again = blocks[user].power * state.users[e, user].snr, blocks[user].transmissions > 0
        fading, sums, own = gains[first:], combined[first:], snrs[ends[user] :]
        for i in range(width):
            own[i] = sums[i] = level * fading[i] + (sums[i] if again else 0.0)
        ends[user] += width
    for k in range(len(blocks)):
        block = blocks[k]
        if block.n_prbs:
            block.transmissions += 1
            own = snrs[ends[k] - block.n_prbs : ends[k]]
            block.decoded = harq.decodes(link, state.users[e, k], block, own, slot)
    for g in range(cell.n_groups):
        block = blocks[max(owner[g], 0)]
        shown[g].user = owner[g]
        shown[g].transmission = block.transmissions if block.decoded else -block.transmissions


@inlined
def reports(cell: Cell, n_users: int, k: int, slot: int) -> bool:
    """Tell whether user ``k`` measures its channel in ``slot``. The users' turns are spread out."""
    if cell.cqi_period == 0 or slot < 0:
        return False
    return slot % cell.cqi_period == k * cell.cqi_period // n_users


@kernel
def measure_cqi(
    cell: Cell,
    scales: np.ndarray,
    state: State,
    e: int,
    slot: int,
    channel: ChannelSlot,
) -> None:
    """Have the users whose turn it is report the highest CQI that each group could carry.

    ``scales`` holds the ``CqiScale`` of a full group, and that of the last one, whose shorter block
    needs more SNR.
    """
    n_users = state.users.shape[1]
    for k in range(n_users):
        if not reports(cell, n_users, k, slot):
            continue
        band_gains(*channel, k, 0, cell.n_prbs, state.scratch)
        for g in range(cell.n_groups):
            own = scales[int(g == cell.n_groups - 1)]
            scale = CqiScale(own[0], own[1])
            snr, best = state.scratch[g * cell.group_size :][: width_of(cell, g)], 0.0
            for i in range(len(snr)):
                snr[i] *= state.users[e, k].snr
                best = max(best, snr[i])
            cqi, best_db = len(scale.beta), decibels(best)
            while cqi > 0 and (
                best_db < scale.needs_db[cqi - 1]
                or decibels(pooled(snr, scale.beta[cqi - 1])) < scale.needs_db[cqi - 1]
            ):
                cqi -= 1
            state.reports[e, slot % cell.delay, k, g] = cqi


@spliced
def _log_throughput(cell: Cell, users: np.ndarray, acked_bits: np.ndarray) -> float:
    """Move the users' running averages T on; return the mean of (ln T′ − m·ln T)/(1 − m)."""
    memory, logs, rises = cell.reward_memory, 0.0, 0.0
    for k in range(len(users)):
        user, before = users[k], users[k].average
        user.average = max(memory * before + (1 - memory) * acked_bits[k], _LEAST_AVERAGE)
        rise = simd.log(user.average / before)
        logs, rises = logs + user.log_average, rises + rise
        user.log_average += rise
    return (logs + rises / (1 - memory)) / len(users)


@spliced
def _show_block(cell: Cell, block: Block, owner: np.ndarray, k: int, row: np.ndarray) -> None:
    for g in range(cell.n_groups):
        row[g] = owner[g] == k
    rest = row[cell.n_groups :]
    rest[feedback.ACK] = 1.0 if block.decoded else -1.0
    rest[feedback.MCS] = (block.mcs + 1) / cell.n_mcs
    rest[feedback.POWER] = min(block.power, MAX_POWER)
    rest[feedback.TRANSMISSION] = block.transmissions / cell.max_transmissions
    rest[feedback.PAYLOAD] = block.payload / cell.largest_block


@spliced
def _show_queue(cell: Cell, user: User, packets: np.ndarray, slot: int, rest: np.ndarray) -> None:
    if cell.traffic == NO_PACKETS:
        rest[feedback.QUEUED] = rest[feedback.OLDEST] = 1.0
    elif user.queued > 0:
        oldest = traffic.packet_at(packets, user.oldest)
        rest[feedback.QUEUED] = min(user.queued / cell.largest_block, feedback.MAX_QUEUE)
        rest[feedback.OLDEST] = min(oldest.unsent / cell.largest_block, feedback.MAX_QUEUE)
        rest[feedback.AGE] = (slot - oldest.arrival) / cell.deadline


@spliced
def _show_cqi(cell: Cell, state: State, e: int, k: int, slot: int, rest: np.ndarray) -> None:
    user, latest = state.users[e, k], state.cqi[e, k]
    if reports(cell, state.users.shape[1], k, slot - cell.delay):
        user.cqi_slot = slot - cell.delay
        for g in range(cell.n_groups):
            latest[g] = state.reports[e, slot % cell.delay, k, g]
    if user.cqi_slot >= 0:
        for g in range(cell.n_groups):
            rest[feedback.CQI + g] = latest[g] / feedback.TOP_CQI
        rest[-1] = (slot - user.cqi_slot) / (cell.cqi_period + cell.delay)


@inlined
def open_slot(cell: Cell, state: State, e: int, slot: int, out: Outputs) -> None:
    """Bring episode ``e`` to the start of ``slot``: feedback, deadlines, arrivals, observation."""
    now, acked_bits, completed = slot % cell.delay, out.user_acked[e], 0
    for k in range(len(acked_bits)):
        user, packets, row = state.users[e, k], state.packets[e, k], out.observations[e, k]
        block, rest = state.blocks[e, now, k], row[cell.n_groups :]
        for i in range(len(row)):
            row[i] = 0.0
        acked_bits[k] = block.payload * (block.decoded & (block.transmissions > 0))
        if block.transmissions:
            _show_block(cell, block, state.owner[e, now], k, row)
            completed += harq.settle(cell, state, e, k, slot)
            rest[feedback.RESENT] = block.transmissions > 0
        if cell.traffic != NO_PACKETS:
            traffic.expire(cell, user, packets, slot, state.delays[e])
            if cell.traffic == LOG:
                traffic.replay(user, packets, slot, state.logged)
            else:
                traffic.arrive(cell, user, packets, slot)
        _show_queue(cell, user, packets, slot, rest)
        if cell.cqi_period:
            _show_cqi(cell, state, e, k, slot, rest)
        rest[feedback.FIRST] = slot == 0
    reward = float(completed)
    if cell.traffic == NO_PACKETS and slot > 0:
        reward = _log_throughput(cell, state.users[e], acked_bits)
    totals = out.totals[:, e]
    totals[REWARD], totals[ACKED_BITS], totals[PACKETS] = reward, simd.total(acked_bits), completed
    state.returns[e] += reward


@spliced
def shaped(part: Part, actions: np.ndarray, observations: np.ndarray) -> tuple[np.ndarray, Outputs]:
    """Give the flat ``actions`` and ``observations`` of a ``part``'s batch a row for each user."""
    cells, n_users = part.user_acked.shape
    rows = observations.reshape(cells, n_users, observations.shape[1] // n_users)
    shape = (cells, n_users, part.cell.n_groups + 2)
    return actions.reshape(shape), Outputs(rows, part.totals, part.user_acked)


@kernel
def run_slot(actions: np.ndarray, slot: int, now: int, out: np.ndarray, words: Words[Part]) -> bool:
    """Send one slot of some episodes and open the next, unless a lone one's action is not finite.

    Args:
        actions: The B·K·(G + 2) numbers of the actions.
        slot: The slot's number, from 0; or −1 to send nothing and open the first.
        now: Its index in the channel's slots.
        out: The (B, K·row) observations to fill.
        words: The ``Part`` with the episodes.

    Returns:
        Whether it was sent. A lone env saves a call by leaving the check to this one.
    """
    part = opened(words)
    cell, link, state = part.cell, part.link, part.state
    rows, outputs = shaped(part, actions, out)
    if len(rows) == 1 and not all_finite(actions):
        return False
    for e in range(part.first, part.last):
        if slot >= 0:
            channel = part.bands, e // part.copies, now
            outputs.totals[POWER, e] = start_blocks(cell, link, state, e, slot, rows[e])
            transmit(cell, link, state, e, slot, channel)
            if cell.cqi_period:
                measure_cqi(cell, part.cqi_scales, state, e, slot, channel)
        open_slot(cell, state, e, slot + 1, outputs)
    return True
