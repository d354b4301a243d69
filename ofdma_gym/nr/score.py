"""An episode's score, which an evaluation reports and ``reward="score"`` pays out."""

import numpy as np

#: The bits that each user's total starts from, so that the logarithm of a starved one is finite.
HEAD_START = 1000.0


def fair_throughput(bits: np.ndarray, seconds: float) -> np.ndarray:
    """Return the users' geometric mean in Mbit/s, from their (B, K) ``bits`` in ``seconds``."""
    return np.exp(np.log(HEAD_START + bits).mean(axis=1)) / (1e6 * seconds)


def percent_in_time(in_time: np.ndarray, packets: np.ndarray) -> np.ndarray:
    """Return the percentage of the users' (B, K) ``packets`` that were ``in_time``; 0 of none."""
    return 100 * in_time.sum(axis=1) / np.maximum(packets.sum(axis=1), 1)
