"""One slot, compiled: decode the action, transmit, and deliver the feedback that is due."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.actions import all_finite
from ..core.fading import link_gain, two_tap_gain
from ..support.extensions import lanes, simd
from ..support.jit import inlined, kernel, spliced
from ..support.released import add_released_names
from .allocation import IDLE, decode
from .feedback import write_row

#: Rows of a slot's record, which has one column per subchannel.
USER, MCS, POWER, GAIN, ERROR, GOODPUT, UTILITY, ACK = RECORD = range(8)
#: Rows of a step's totals, which have one column per env.
TOTAL_UTILITY, TOTAL_GOODPUT, TOTAL_POWER, ACKED_BITS, ACKED_UTILITY = TOTALS = range(5)


class SlotConstants(NamedTuple):
    """The constants of a scenario that a slot needs.

    Attributes:
        table: The (M, 3) rows of (rate, a, b).
        budget: The total power X.
        capacity: Whether the utility is ln(1 + P·γ).
        loss: The probability that a report is missing.
        flip: The probability that a report is flipped.
    """

    table: np.ndarray
    budget: float
    capacity: bool
    loss: float
    flip: float


class Memory(NamedTuple):
    """What a simulator keeps from slot to slot.

    Attributes:
        records: A ring of the last d slots' records, (d, B, RECORD, N).
        draws: A block of uniform numbers that decide the ACKs, (B, T, N).
        scratch: Room for the kernel's own use, (4, N).
    """

    records: np.ndarray
    draws: np.ndarray
    scratch: np.ndarray


class Outputs(NamedTuple):
    """The arrays that a slot fills.

    Attributes:
        observations: (B, N·(K + 2)).
        totals: (TOTALS, B).
        user_goodput: Each user's expected bits in this slot, (B, K).
        user_acked: Each user's bits that the feedback has just acknowledged, (B, K).
    """

    observations: np.ndarray
    totals: np.ndarray
    user_goodput: np.ndarray
    user_acked: np.ndarray


@inlined
def packet_error(a: float, b: float, snr: float) -> float:
    """Return the packet-error rate min(1, a·exp(−b·P·γ)), where ``snr`` is P·γ."""
    return min(1.0, a * simd.exp(-b * snr))


@inlined
def nak_heard(error: float, flip: float) -> float:
    """Return the probability that a report says NAK, when a share ``flip`` are flipped."""
    return flip + (1.0 - 2.0 * flip) * error


@inlined
def _clear(values: np.ndarray) -> None:
    for i in range(len(values)):
        values[i] = 0.0


@spliced
def _transmit(
    sent: np.ndarray,
    channel: tuple[np.ndarray, np.ndarray, np.ndarray],
    draws: np.ndarray,
    link: SlotConstants,
    weights: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Complete the record of a decoded action. Look-ups come first, so that the rest vectorises."""
    taps, basis, scale = channel
    table, _, capacity, loss, flip = link
    rate = scratch[0]
    a = scratch[1]
    b = scratch[2]
    worth = scratch[3]
    user = sent[USER]
    mcs = sent[MCS]
    power = sent[POWER]
    gain = sent[GAIN]
    error = sent[ERROR]
    goodput = sent[GOODPUT]
    utility = sent[UTILITY]
    ack = sent[ACK]
    for n in range(len(user) if basis.shape[1] != 2 else 0):
        gain[n] = link_gain(taps, basis, n, np.uint32(max(user[n], 0.0)))
    for n in range(len(user)):
        k = np.uint32(max(user[n], 0.0))  # unsigned skips the wrap-around
        fading = two_tap_gain(taps, basis, n, k) if basis.shape[1] == 2 else gain[n]
        gain[n] = scale[k] * fading
        worth[n] = weights[k]
    for n in range(len(user)):
        row = table[np.uint32(mcs[n])]
        rate[n] = row[0] if user[n] != IDLE else 0.0
        a[n] = row[1]
        b[n] = row[2]
    for n in range(len(user)):
        error[n] = packet_error(a[n], b[n], power[n] * gain[n])
    for n in range(len(user)):
        # One uniform number decides among a lost report, a NAK and an ACK, in that order.
        report = 1.0 if draws[n] >= loss + (1.0 - loss) * nak_heard(error[n], flip) else -1.0
        ack[n] = report if (user[n] != IDLE) & (draws[n] >= loss) else 0.0
    for n in range(len(user)):
        goodput[n] = (1.0 - error[n]) * rate[n]
        utility[n] = worth[n] * goodput[n]
    for n in range(len(user) if capacity else 0):
        utility[n] = worth[n] * np.log1p(power[n] * gain[n])


@spliced
def _deliver(
    due: np.ndarray, table: np.ndarray, budget: float, rows: np.ndarray, user_acked: np.ndarray
) -> None:
    """Write the record whose feedback is due into an observation, and count its ACKed bits."""
    user = due[USER]
    mcs = due[MCS]
    power = due[POWER]
    ack = due[ACK]
    per_row = 1 / len(table)
    per_share = len(rows) / budget
    for n in range(len(rows)):
        if user[n] != IDLE:
            k = np.uint32(user[n])
            report = ack[n]
            m = mcs[n]
            share = min(power[n] * per_share, len(rows))
            bits = table[np.uint32(m), 0]
            write_row(rows[n], k, report, (m + 1) * per_row, share)
            user_acked[k] += bits * max(report, 0.0)


class Batch(NamedTuple):
    """What stays the same from slot to slot, for the episodes that one thread plays.

    Attributes:
        first: The first of the episodes.
        end: The one after the last.
        slots: The channel's, as ``FadingWindow`` has them.
        basis: Likewise.
        scale: Likewise.
        link: The scenario's constants.
        memory: What the simulator keeps. It gets each slot's record.
    """

    first: int
    end: int
    slots: np.ndarray
    basis: np.ndarray
    scale: np.ndarray
    link: SlotConstants
    memory: Memory


@kernel
def send_slot(
    batch: Batch,
    actions: np.ndarray,
    slot: int,
    now: int,
    weights: np.ndarray,
    out: tuple[np.ndarray, ...],
) -> bool:
    """Send one slot of some episodes, unless there is just one and its action is not finite.

    Args:
        batch: The episodes.
        actions: The B·N·(K + 2) numbers of the actions, in any shape.
        slot: The slot's number, from 0.
        now: Its index in the channel's slots.
        weights: The (B, K) weights of the users' utilities.
        out: The ``Outputs`` to fill.

    Returns:
        Whether it was sent. A lone env saves a call by leaving the check to this one.
    """
    if len(weights) == 1 and not all_finite(actions.reshape(actions.size)):
        return False
    first, end, slots, basis, scale, link, (records, draws, scratch) = batch
    given, totals, user_goodput, user_acked = out
    shape = (len(weights), records.shape[3], weights.shape[1] + 2)
    rows = actions.reshape(shape)
    observations = given.reshape(shape)
    flat = given.reshape(len(weights), shape[1] * shape[2])
    table = link.table
    budget = link.budget
    newest = records[slot % len(records)]
    oldest = records[(slot + 1) % len(records)]
    draw = slot % draws.shape[1]
    for i in range(first, end):
        sent = newest[i]
        lanes.prefetch(slots[i, now])
        lanes.prefetch(draws[i, draw])
        _clear(flat[i])
        _clear(user_goodput[i])
        _clear(user_acked[i])
        power = decode(rows[i], len(table), budget, sent[USER], sent[MCS], sent[POWER])
        _transmit(sent, (slots[i, now], basis, scale), draws[i, draw], link, weights[i], scratch)
        _deliver(oldest[i], table, budget, observations[i], user_acked[i])
        for n in range(sent.shape[1]):
            user_goodput[i, np.uint32(max(sent[USER, n], 0.0))] += sent[GOODPUT, n]
        bits = worth = 0.0
        for k in range(weights.shape[1]):
            bits += user_acked[i, k]
            worth += weights[i, k] * user_acked[i, k]
        totals[TOTAL_POWER, i] = power
        totals[ACKED_BITS, i] = bits
        totals[ACKED_UTILITY, i] = worth
        totals[TOTAL_GOODPUT, i] = simd.total(sent[GOODPUT])
        totals[TOTAL_UTILITY, i] = simd.total(sent[UTILITY])
    return True


def sender_for(arguments: tuple[object, ...]) -> Callable[..., bool]:
    """Return ``send_slot``, whatever the ``arguments``, for programs of an earlier release."""
    return send_slot


def run_slot(
    actions: np.ndarray,
    channel: tuple[np.ndarray, int, np.ndarray, np.ndarray],
    draws: np.ndarray,
    link: SlotConstants,
    weights: np.ndarray,
    records: np.ndarray,
    slot: int,
    scratch: np.ndarray,
    observations: np.ndarray,
    totals: np.ndarray,
    user_goodput: np.ndarray,
    user_acked: np.ndarray,
) -> None:
    """Call ``send_slot`` with its arrays one by one, as release 0.1.0 took them."""
    slots, now, basis, scale = channel
    memory = Memory(records, draws, scratch)
    out = observations, totals, user_goodput, user_acked
    send_slot(
        Batch(0, len(weights), slots, basis, scale, link, memory), actions, slot, now, weights, out
    )


add_released_names(__name__)
