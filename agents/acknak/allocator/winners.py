"""Steps 3 to 5 of Table II, compiled: each subchannel's winner at one price μ."""

import math
from typing import Any

import numpy as np

from ofdma_gym.acknak.allocation import IDLE
from ofdma_gym.support.extensions import simd
from ofdma_gym.support.jit import inlined, kernel, spliced

from . import own_utility
from .best_power import LOG_RAB, RICIAN, SAMPLES, Memo, Slot, contest, evaluate, jensen
from .utility_table import UtilityTable, surplus_at

#: Rows of a schedule, which has one column per subchannel. SLOPE is −dP/d ln μ.
USER, MCS, POWER, VALUE, SLOPE = SCHEDULE = range(5)

OUTLOOK_STEPS = 1024
_OUTLOOK_DENSITY = 32
#: The last two columns of the outlook: the best bound of any MCS row, and that row.
_BEST = -2
_BEST_ROW = -1
_TIE = 1 + 1e-10


def tabulate_outlook(
    table: np.ndarray, law: int, outlook: np.ndarray, utility: UtilityTable | None = None
) -> None:
    """Fill the (``OUTLOOK_STEPS``, M + 2) ``outlook``, in which one look-up can rule out a user.

    It holds each MCS row's Jensen bound per unit of worth, then the best of them and its row. These
    depend only on how far ln μ is below a link's strength. The other arguments are ``Slot``'s.
    """
    bounds = outlook[:, :_BEST]
    _jensen_bounds(table, law, utility, bounds)
    outlook[:, _BEST] = bounds.max(axis=1)
    outlook[:, _BEST_ROW] = bounds.argmax(axis=1)
    outlook[-1, :_BEST_ROW] = np.inf  # the last step stands for all deeper ones


def tabulate_own_outlook(table: np.ndarray, utility: UtilityTable, outlook: np.ndarray) -> None:
    """Call `tabulate_outlook` for the ``table`` of a user's own ``utility``."""
    tabulate_outlook(table, SAMPLES, outlook, utility)


@kernel
def _jensen_bounds(
    table: np.ndarray, law: int, utility: UtilityTable | None, bounds: np.ndarray
) -> None:
    for step in range(len(bounds)):
        log_cost = simd.largest(table[:, LOG_RAB]) - step / _OUTLOOK_DENSITY
        cost = math.exp(log_cost)
        for m in range(len(table)):
            if utility is None:
                bounds[step, m] = jensen(table, law, m, 1.0, table[m, LOG_RAB] - log_cost, cost)
            else:
                bounds[step, m] = utility.surplus[surplus_at(utility, 1.0, 1.0, cost), m]


@inlined
def _step(memo: Memo, n: int, k: int, log_mu: float) -> np.uint32:
    depth = (memo.strength[n, k] - log_mu) * _OUTLOOK_DENSITY + 1.0
    return np.uint32(min(max(depth, 0.0), OUTLOOK_STEPS - 1.0))


@spliced
def open_market(slot: Slot, memo: Memo, schedule: np.ndarray) -> float:
    """Prepare to search a new slot, and return the ln μ_max above which no link wants power.

    ``memo`` forgets the last slot. The ``USER`` and ``MCS`` rows of the (5, N) ``schedule`` receive
    the starting point, which is each subchannel's strongest user.
    """
    highest = -np.inf
    eager = simd.largest(slot.table[:, LOG_RAB])
    users = range(slot.worth.shape[1])
    for n in range(len(slot.worth)):
        weights = slot.weights[min(n, len(slot.weights) - 1)]
        for k in users:
            mean = 0.0
            for i in range(slot.gains.shape[2]):
                mean += weights[k, i] * slot.gains[n, k, i]
            if slot.law == RICIAN:
                mean = slot.gains[n, k, 0] + slot.diffuse[n, k]
            memo.mean[n, k] = mean
        for k in users:  # a loop of its own, so that it vectorises
            memo.strength[n, k] = simd.log(slot.worth[n, k] * memo.mean[n, k]) + eager
        strongest = -np.inf
        user = IDLE
        for k in users:
            memo.source[n, k, -1] = -1
            memo.ceiling[n, k, 0] = np.inf
            memo.ceiling[n, k, 1] = 0.0
            if (slot.worth[n, k] > 0) & (memo.strength[n, k] > strongest):
                strongest = memo.strength[n, k]
                user = k
        highest = max(highest, strongest)
        schedule[USER, n] = user
        schedule[MCS, n] = -1
    return highest


@spliced
def _enter(slot: Slot, memo: Memo, n: int, k: int) -> None:
    """Give a link its point at s = 0, if it has none yet. Most links never need one."""
    source = memo.source[n, k]
    last = len(slot.table)
    if source[last] < 0:
        evaluate(slot, n, k, 0.0, memo.points[n, k, last])
        memo.log_worth[n, k] = math.log(slot.worth[n, k])
        source.fill(-1)
        source[last] = last


@inlined
def _offer(utility: UtilityTable | None, arguments: tuple[Any, ...]) -> tuple[float, float, float]:
    """Call the ``contest`` that fits the ``utility``. numba compiles only the branch taken."""
    if utility is None:
        return contest(*arguments)
    return own_utility.contest(*arguments)


@inlined
def _ceiling(slot: Slot, memo: Memo, n: int, k: int, log_mu: float) -> float:
    """Bound the net utility, at this price, of a link's MCS rows that lost at another."""
    bound, then = memo.ceiling[n, k]
    return bound + slot.worth[n, k] * memo.steepest * max(then - log_mu, 0.0)


@kernel
def bid(slot: Slot, memo: Memo, log_mu: float, contested: bool, schedule: np.ndarray) -> float:
    """Find each subchannel's winner and its power at one price, and return the total linear power.

    Each subchannel's present holder is solved first, so that most rivals are soon ruled out. Unless
    ``contested``, the holder keeps it. ``memo`` and the (5, N) ``schedule``, which has the rows
    ``SCHEDULE``, are updated in place.
    """
    mu = math.exp(log_mu)
    total = 0.0
    for n in range(schedule.shape[1]):
        user = holder = int(schedule[USER, n])
        mcs = held = int(schedule[MCS, n])
        net = power = slope = 0.0
        if holder != IDLE:
            if held < 0:
                mcs = held = int(memo.outlook[_step(memo, n, holder, log_mu), _BEST_ROW])
                _enter(slot, memo, n, holder)
            arguments = (slot, memo, n, holder, held, log_mu, mu, -np.inf)
            net, power, slope = _offer(slot.utility, arguments)
        if contested:
            holders_net = net
            if net <= 0:
                user = IDLE
                mcs = 0
                net = power = slope = 0.0
            for k in range(slot.worth.shape[1]):
                worth = slot.worth[n, k]
                bounds = memo.outlook[_step(memo, n, k, log_mu)]
                if not worth * bounds[_BEST] > net * _TIE:
                    continue
                if _ceiling(slot, memo, n, k, log_mu) <= net * _TIE:
                    continue
                _enter(slot, memo, n, k)
                highest = 0.0
                for m in range(len(slot.table)):
                    if k == holder and m == held:
                        continue
                    to_beat = net * _TIE
                    offer = (worth * bounds[m], 0.0, 0.0)
                    if offer[0] > to_beat:
                        offer = _offer(slot.utility, (slot, memo, n, k, m, log_mu, mu, to_beat))
                    if offer[0] > to_beat:
                        user = k
                        mcs = m
                        net, power, slope = offer
                    highest = max(highest, offer[0])
                memo.ceiling[n, k, 0] = highest
                memo.ceiling[n, k, 1] = log_mu
            if holder != IDLE and (user != holder or mcs != held):
                highest = max(_ceiling(slot, memo, n, holder, log_mu), holders_net)
                memo.ceiling[n, holder, 0] = highest
                memo.ceiling[n, holder, 1] = log_mu
        schedule[USER, n] = user
        schedule[MCS, n] = mcs
        schedule[POWER, n] = power
        schedule[VALUE, n] = net + mu * power
        schedule[SLOPE, n] = slope
        total += power
    return total
