"""Each subchannel's best expected utility at given powers, under the clipped error law."""

from typing import NamedTuple

import numpy as np

from ofdma_gym import Scenario, Utility
from ofdma_gym.acknak.allocation import IDLE
from ofdma_gym.acknak.slot import packet_error
from ofdma_gym.support.jit import kernel

from .problem import Sampled
from .reference import Candidates


class _Curves(NamedTuple):
    """The curves to tabulate, and the arrays that receive them."""

    which: np.ndarray  # (B, C) subchannels
    powers: np.ndarray  # (B, Q), rising
    values: np.ndarray  # (B, C, Q) best utilities
    choices: np.ndarray  # (B, C, Q): k·M + m, or −1 for idle


def envelope(
    scenario: Scenario, belief: Sampled, worth: np.ndarray, which: np.ndarray, powers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Tabulate the most that each of C subchannels can earn at each of Q powers.

    Args:
        scenario: The scenario, which gives the MCS table, the power budget and the utility.
        belief: The (B, N, K, S) sampled gains and their probabilities.
        worth: The (B, N, K) weights of the links' utilities. A weight of 0 rules a link out.
        which: The (B, C) indices of the subchannels.
        powers: The (B, Q) linear powers, rising along each row.

    Returns:
        The best expected utility, and the choice k·M + m that earns it (−1 for idle), both (B, C,
        Q).
    """
    shape = (*which.shape, powers.shape[1])
    values, choices = np.zeros(shape), np.full(shape, IDLE)
    if not isinstance(scenario.utility, Utility):
        curves = _Curves(which=which, powers=powers, values=values, choices=choices)
        _tabulate(belief, worth, scenario.mcs_table, curves)
        return values, choices
    for e, c in np.ndindex(which.shape):
        n = which[e, c]
        weights = belief.weights[e, n % belief.weights.shape[1]]
        links = Candidates(belief.gains[e, n, None], weights, worth[e, n], scenario)
        table = links.utility(links.all[:, None], powers[e])
        values[e, c] = np.maximum(table.max(axis=0), 0)
        choices[e, c] = np.where(values[e, c] > 0, table.argmax(axis=0), IDLE)
    return values, choices


@kernel
def _tabulate(belief: Sampled, worth: np.ndarray, table: np.ndarray, curves: _Curves) -> None:
    which, powers, values, choices = curves.which, curves.powers, curves.values, curves.choices
    n_users, n_mcs = worth.shape[2], len(table)
    for e in range(which.shape[0]):
        for c in range(which.shape[1]):
            n, best, power = which[e, c], values[e, c], powers[e]
            gains, weights = (
                belief.gains[e, n],
                belief.weights[e, min(n, belief.weights.shape[1] - 1)],
            )
            first = _likeliest_user(gains, weights, worth[e, n])
            for turn in range(n_users * n_mcs):
                k, m = (first + turn // n_mcs) % n_users, n_mcs - 1 - turn % n_mcs
                own, mass, a, b = gains[k], weights[k], table[m, 1], table[m, 2]
                # Utility rises with power, so its value at one power caps it at all lower ones.
                top = cap = worth[e, n, k] * table[m, 0]
                for q in range(len(power) - 1, -1, -1):
                    if cap > best[q]:
                        success = 0.0
                        for i in range(len(own)):
                            success += mass[i] * (1.0 - packet_error(a, b, power[q] * own[i]))
                        cap = top * success
                        if cap > best[q]:
                            best[q], choices[e, c, q] = cap, k * n_mcs + m
                        elif cap <= 0:
                            break


@kernel
def _likeliest_user(gains: np.ndarray, weights: np.ndarray, worth: np.ndarray) -> int:
    """Guess the winner. Trying it first spares most of the others' evaluations."""
    user, highest = 0, -np.inf
    for k in range(len(worth)):
        mean = 0.0
        for i in range(gains.shape[1]):
            mean += weights[k, i] * gains[k, i]
        if worth[k] * np.sqrt(mean) > highest:
            user, highest = k, worth[k] * np.sqrt(mean)
    return user
