"""One slot, compiled: decode the action, transmit, and deliver the feedback that is due."""

import numpy as np

from . import simd
from .allocation import IDLE, decode
from .fading import link_gain
from .feedback import write_row
from .jit import inlined, kernel

#: Rows of a slot's record, which has one column per subchannel.
USER, MCS, POWER, GAIN, ERROR, GOODPUT, UTILITY, ACK = RECORD = range(8)
#: Rows of a step's totals, which have one column per env.
TOTAL_UTILITY, TOTAL_GOODPUT, TOTAL_POWER, ACKED_BITS, ACKED_UTILITY = TOTALS = range(5)


@inlined
def packet_error(a: float, b: float, snr: float) -> float:
    """Return the packet-error rate min(1, a·exp(−b·P·γ)), where ``snr`` is P·γ."""
    return min(1.0, a * simd.exp(-b * snr))


@kernel
def run_slot(
    actions: np.ndarray,
    channel: tuple[np.ndarray, int, np.ndarray, np.ndarray],
    draws: np.ndarray,
    link: tuple[np.ndarray, float, bool],
    weights: np.ndarray,
    records: np.ndarray,
    slot: int,
    observations: np.ndarray,
    totals: np.ndarray,
    user_goodput: np.ndarray,
    user_acked: np.ndarray,
) -> None:
    """Send slot ``slot`` of every env, and fill the last four arrays, which arrive zeroed.

    ``records`` is a ring of the last d slots. ``draws`` holds a block of uniform numbers per env.
    """
    slots, now, basis, scale = channel
    table, budget, capacity = link
    n_subchannels, delay = actions.shape[1], len(records)
    for i in range(len(actions)):
        sent, taps = records[slot % delay, i], slots[i, now]
        draw = draws[i, slot % draws.shape[1]]
        totals[TOTAL_POWER, i] = decode(
            actions[i], len(table), budget, sent[USER], sent[MCS], sent[POWER]
        )
        for n in range(n_subchannels):
            k, m = int(sent[USER, n]), int(sent[MCS, n])
            if k == IDLE:
                sent[GAIN, n] = sent[ERROR, n] = sent[GOODPUT, n] = 0.0
                sent[UTILITY, n] = sent[ACK, n] = 0.0
                continue
            sent[GAIN, n] = scale[k] * link_gain(taps, basis, n, k)
            snr = sent[POWER, n] * sent[GAIN, n]
            sent[ERROR, n] = error = packet_error(table[m, 1], table[m, 2], snr)
            sent[GOODPUT, n] = goodput = (1.0 - error) * table[m, 0]
            sent[UTILITY, n] = weights[i, k] * (np.log1p(snr) if capacity else goodput)
            sent[ACK, n] = 2.0 * (draw[n] >= error) - 1.0
            user_goodput[i, k] += goodput
            totals[TOTAL_GOODPUT, i] += goodput
            totals[TOTAL_UTILITY, i] += sent[UTILITY, n]

        due, rows = records[(slot + 1) % delay, i], observations[i]
        for n in range(n_subchannels):
            k, m = int(due[USER, n]), int(due[MCS, n])
            if k != IDLE:
                power = min(due[POWER, n] / budget, 1.0) * n_subchannels
                write_row(rows, n, k, due[ACK, n], (m + 1) / len(table), power)
                bits = table[m, 0] * (due[ACK, n] > 0)
                user_acked[i, k] += bits
                totals[ACKED_BITS, i] += bits
                totals[ACKED_UTILITY, i] += weights[i, k] * bits
