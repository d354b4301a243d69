"""The reward with full buffers. With packets, it is the number that were completed in time."""

import numpy as np

from ...support.extensions import simd
from ...support.jit import spliced
from ..state import Cell

_LEAST_AVERAGE = 1e-3


@spliced
def log_throughput(cell: Cell, users: np.ndarray, acked_bits: np.ndarray) -> float:
    """Update the users' average throughputs T, and return the mean of (ln T′ − m·ln T)/(1 − m)."""
    memory = cell.reward_memory
    logs = rises = 0.0
    for k in range(len(users)):
        user = users[k]
        before = user.average
        user.average = max(memory * before + (1 - memory) * acked_bits[k], _LEAST_AVERAGE)
        rise = simd.log(user.average / before)
        logs += user.log_average
        rises += rise
        user.log_average += rise
    return (logs + rises / (1 - memory)) / len(users)
