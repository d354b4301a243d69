"""Steps 3 to 5 of Table II, compiled: each subchannel's winner at one price μ."""

import math
from typing import Any

import numpy as np

from ofdma_gym.acknak.allocation import IDLE
from ofdma_gym.support import simd
from ofdma_gym.support.jit import inlined, kernel, spliced

from . import own_utility
from .best_power import CAPACITY, INVERSE_B, LOG_RAB, RATE, RICIAN, A, Memo, Slot, contest, evaluate
from .utility_table import UtilityTable, surplus_at

#: Rows of a schedule, which has one column per subchannel. SLOPE is −dP/d ln μ.
USER, MCS, POWER, VALUE, SLOPE = SCHEDULE = range(5)

OUTLOOK_STEPS, _OUTLOOK_DENSITY = 1024, 32
#: The last two columns of the outlook: the best bound of any MCS row, and that row.
_BEST, _BEST_ROW = -2, -1
_TIE = 1 + 1e-10


def tabulate_outlook(table: np.ndarray, law: int, outlook: np.ndarray) -> None:
    """Fill the (``OUTLOOK_STEPS``, M + 2) ``outlook``, in which one look-up can rule out a user.

    It holds each MCS row's Jensen bound per unit of worth, then the best of them and its row. These
    depend only on how far ln μ is below a link's strength. ``table`` and ``law`` are ``Slot``'s.
    """
    log_cost = table[:, LOG_RAB].max() - np.arange(len(outlook))[:, None] / _OUTLOOK_DENSITY
    cost, excess = np.exp(log_cost), table[:, LOG_RAB] - log_cost
    if law == CAPACITY:
        bounds = excess - 1.0 + cost
    else:
        bounds = table[:, RATE] - cost * table[:, INVERSE_B] * (1.0 + excess)
    outlook[:, :_BEST] = np.where(excess > 0, bounds, table[:, RATE] * (1.0 - table[:, A]))
    _complete(outlook)


def tabulate_own_outlook(table: np.ndarray, utility: UtilityTable, outlook: np.ndarray) -> None:
    """Fill ``outlook`` as `tabulate_outlook` does, for the ``table`` of an own ``utility``."""
    _own_bounds(utility, table[:, LOG_RAB].max(), outlook)
    _complete(outlook)


@kernel
def _own_bounds(utility: UtilityTable, eager: float, outlook: np.ndarray) -> None:
    for step in range(len(outlook)):
        j = surplus_at(utility, 1.0, 1.0, math.exp(eager - step / _OUTLOOK_DENSITY))
        for m in range(outlook.shape[1] - 2):
            outlook[step, m] = utility.surplus[j, m]


def _complete(outlook: np.ndarray) -> None:
    bounds = outlook[:, :_BEST]
    outlook[:, _BEST], outlook[:, _BEST_ROW] = bounds.max(axis=1), bounds.argmax(axis=1)
    outlook[-1, :_BEST_ROW] = np.inf  # the last step stands for all deeper ones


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
    highest, eager = -np.inf, simd.largest(slot.table[:, LOG_RAB])
    for n in range(slot.worth.shape[0]):
        weights = slot.weights[min(n, len(slot.weights) - 1)]
        for k in range(slot.worth.shape[1]):
            mean = 0.0
            for i in range(slot.gains.shape[2]):
                mean += weights[k, i] * slot.gains[n, k, i]
            memo.mean[n, k] = (
                slot.gains[n, k, 0] + slot.diffuse[n, k] if slot.law == RICIAN else mean
            )
    for n in range(slot.worth.shape[0]):
        for k in range(slot.worth.shape[1]):
            memo.strength[n, k] = simd.log(slot.worth[n, k] * memo.mean[n, k]) + eager
    for n in range(slot.worth.shape[0]):
        strongest, user = -np.inf, IDLE
        for k in range(slot.worth.shape[1]):
            memo.source[n, k, -1], memo.ceiling[n, k, 0], memo.ceiling[n, k, 1] = -1, np.inf, 0.0
            if (slot.worth[n, k] > 0) & (memo.strength[n, k] > strongest):
                strongest, user = memo.strength[n, k], k
        highest, schedule[USER, n], schedule[MCS, n] = max(highest, strongest), user, -1
    return highest


@spliced
def _enter(slot: Slot, memo: Memo, n: int, k: int) -> None:
    """Give a link its point at s = 0, if it has none yet. Most links never need one."""
    source, last = memo.source[n, k], len(slot.table)
    if source[last] < 0:
        evaluate(slot, n, k, 0.0, memo.points[n, k, last])
        memo.log_worth[n, k] = math.log(slot.worth[n, k])
        for m in range(last + 1):
            source[m] = -1 if m < last else last


@inlined
def _offer(utility: UtilityTable | None, arguments: tuple[Any, ...]) -> tuple[float, float, float]:
    """Call the ``contest`` that fits the ``utility``. numba compiles only the branch taken."""
    if utility is None:
        return contest(*arguments)
    return own_utility.contest(*arguments)


@kernel
def bid(slot: Slot, memo: Memo, log_mu: float, contested: bool, schedule: np.ndarray) -> float:
    """Find each subchannel's winner and its power at one price, and return the total linear power.

    Each subchannel's present holder is solved first, so that most rivals are soon ruled out. Unless
    ``contested``, the holder keeps it. ``memo`` and the (5, N) ``schedule``, which has the rows
    ``SCHEDULE``, are updated in place.
    """
    mu, total, steepest, utility = math.exp(log_mu), 0.0, memo.steepest, slot.utility
    for n in range(schedule.shape[1]):
        holder, held = int(schedule[USER, n]), int(schedule[MCS, n])
        net = power = slope = 0.0
        if holder != IDLE:
            if held < 0:
                held = int(memo.outlook[_step(memo, n, holder, log_mu), _BEST_ROW])
                _enter(slot, memo, n, holder)
            net, power, slope = _offer(utility, (slot, memo, n, holder, held, log_mu, mu, -np.inf))
        user, mcs, holders_net = holder, held, net
        if contested:
            if net <= 0:
                user, mcs, net, power, slope = IDLE, 0, 0.0, 0.0, 0.0
            for k in range(slot.worth.shape[1]):
                worth, bounds = slot.worth[n, k], memo.outlook[_step(memo, n, k, log_mu)]
                if not worth * bounds[_BEST] > net * _TIE:
                    continue
                ceiling = memo.ceiling[n, k]
                if ceiling[0] + worth * steepest * max(ceiling[1] - log_mu, 0.0) <= net * _TIE:
                    continue
                _enter(slot, memo, n, k)
                highest = 0.0
                for m in range(len(slot.table)):
                    if k == holder and m == held:
                        continue
                    offer = (worth * bounds[m], 0.0, 0.0)
                    if offer[0] > net * _TIE:
                        offer = _offer(utility, (slot, memo, n, k, m, log_mu, mu, net * _TIE))
                    if offer[0] > net * _TIE:
                        user, mcs, (net, power, slope) = k, m, offer
                    highest = max(highest, offer[0])
                ceiling[0], ceiling[1] = highest, log_mu
            if holder != IDLE and (user != holder or mcs != held):
                ceiling = memo.ceiling[n, holder]
                rise = slot.worth[n, holder] * steepest * max(ceiling[1] - log_mu, 0.0)
                ceiling[0], ceiling[1] = max(ceiling[0] + rise, holders_net), log_mu
        schedule[USER, n], schedule[MCS, n], schedule[POWER, n] = user, mcs, power
        schedule[VALUE, n], schedule[SLOPE, n] = net + mu * power, slope
        total += power
    return total
