"""The estimators that keep one level per user, and move it with each first transmission's ACK.

With CQI reports the level is an offset on the latest report, group by group.
"""

import math
from typing import NamedTuple

import numpy as np

from ofdma_gym.nr.feedback import Heard, HeardUser
from ofdma_gym.nr.link.errors import decibels
from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.nr.state import dtype_of
from ofdma_gym.support import checks, draws, simd
from ofdma_gym.support.extensions.packing import opened
from ofdma_gym.support.jit import Plain, inlined, kernel

from ...core.policy import Generators
from ..plan import Common, Plan
from ..radio import Radio, pool_db
from .base import LOGISTIC, LinkEstimator, cqi_edges_db, fastest, gather_levels, mean_snr_db

# A level stays this close to the range in which it changes the MCS, so that a long run of ACKs at
# the top is soon undone.
_BEYOND_DB = 3.0
_WINDOW, _PROBE_SCORE, _PROBE_CHANCE, _PROBE_TARGET, _INTEGRAL_GAIN = 15, 0.25, 0.15, 0.95, 0.02


class _Track:
    """What an estimator keeps of one user."""

    level_db: float
    reported: bool  # whether a CQI report has arrived, so that the level is an offset
    back_off_db: float  # taken off the level when the MCS is chosen
    # SALAD's:
    reports: int
    target_shift: float
    key: np.uint64
    slot: int


_TRACK = dtype_of(_Track)


class _OneLevel(LinkEstimator):
    def __init__(self, scenario: NrScenario, plan: Plan, rngs: Generators, start_db: float) -> None:
        super().__init__(scenario, plan, rngs)
        self._start = mean_snr_db(scenario) + checks.number("start_db", start_db, -50, 50)
        edges = cqi_edges_db(scenario)
        self._cqi_db = (edges[:-1] + edges[1:]) / 2
        self._tracks = np.zeros(plan.claims.shape, _TRACK)

    def restart(self, row: int) -> None:
        self._tracks[row] = 0
        self._tracks["level_db"][row] = self._start

    def choose_mcs(self, heard: Heard) -> None:
        choose_by_level(self.common.words, heard.users, self._tracks)


class Olla(_OneLevel):
    """Outer-loop link adaptation, as base stations run it.

    A NAK lowers the level by a step, and an ACK raises it by step·τ/(1 − τ), so the level settles
    where a share τ of first transmissions fails. With packets fewer fail: the ACK of a block that
    the queue did not fill is ignored, since its MCS was slower than the level allowed.

    Args:
        scenario: The cell.
        plan: As ``LinkEstimator`` says.
        rngs: A generator for each episode.
        target: τ.
        step_db: The step.
        start_db: Where levels start, relative to the middle of the users' mean SNRs.
    """

    def __init__(
        self,
        scenario: NrScenario,
        plan: Plan,
        rngs: Generators,
        target: float = 0.1,
        step_db: float = 1.0,
        start_db: float = -3.0,
    ) -> None:
        super().__init__(scenario, plan, rngs, start_db)
        target = checks.number("target", target, 0.001, 0.9)
        down = checks.number("step_db", step_db, 0, 30, above=True)
        self.state = (down * target / (1 - target), down, self._cqi_db, self._tracks)

    def update(self, heard: Heard, gains: np.ndarray) -> None:
        olla(self.common.words, self.state, heard[:])


class _Salad(NamedTuple):
    target: float
    tracks: np.ndarray
    recent: np.ndarray  # (B, K, _WINDOW, 2): each report's b − nak and b·(1 − b), as a ring


class Salad(_OneLevel):
    """Self-adaptive link adaptation, after Wiesmayr and others, "SALAD" (arXiv 2510.05784).

    The level moves by its own surprise, (b − nak)/s, where b is the error rate that it predicted
    and s is the scale of that curve. When recent blocks did better than predicted, it sometimes
    probes with a risky MCS. An integral term keeps the error rate at the target. Probes alone
    can fail one block in eight, so here they also grow rarer once that term can go no lower.
    The step is fixed, where the paper also adapts its learning rate online.

    Args:
        scenario: The cell.
        plan: As ``LinkEstimator`` says.
        rngs: A generator for each episode.
        target: The share of first transmissions that should fail, from 0.1. It never predicts
            under 0.05, so it could not hold a much lower one.
        start_db: Where levels start, relative to the middle of the users' mean SNRs.
    """

    def __init__(
        self,
        scenario: NrScenario,
        plan: Plan,
        rngs: Generators,
        target: float = 0.1,
        start_db: float = -3.0,
    ) -> None:
        super().__init__(scenario, plan, rngs, start_db)
        recent = np.zeros((*self._tracks.shape, _WINDOW, 2))
        self._state = _Salad(checks.number("target", target, 0.1, 0.9), self._tracks, recent)

    def restart(self, row: int) -> None:
        super().restart(row)
        self._tracks["key"][row] = self.rngs[row].bit_generator.random_raw(self.scenario.n_users)
        self._state.recent[row] = 0.0

    def update(self, heard: Heard, gains: np.ndarray) -> None:
        _salad(self.common.words, self._state[:], self._cqi_db, heard[:])


@inlined
def _publish(
    radio: Radio,
    cqi_db: np.ndarray,
    own: HeardUser,
    cqi: np.ndarray,
    track: _Track,
    snr_db: np.ndarray,
) -> None:
    """Keep a user's level in its useful range, and turn it into the SNR of each group."""
    if own.cqi_age > 0 and not track.reported:
        track.level_db, track.reported = 0.0, True
    lowest, highest = (np.inf, -np.inf) if track.reported else (0.0, 0.0)
    for g in range(len(snr_db) if track.reported else 0):
        lowest, highest = min(lowest, cqi_db[cqi[g]]), max(highest, cqi_db[cqi[g]])
    centres = radio.link.centre_db[-1]
    floor, ceiling = min(centres[0], centres[-1]), max(centres[0], centres[-1])
    floor, ceiling = floor - _BEYOND_DB - highest, ceiling + _BEYOND_DB - lowest
    level = track.level_db = min(max(track.level_db, floor), ceiling)
    reported = track.reported
    for g in range(len(snr_db)):
        snr_db[g] = level + cqi_db[cqi[g]] if reported else level


@kernel
def olla(common: Common, state: Plain, decoded: Plain) -> None:
    """Update the ``state`` of an ``Olla`` by the ``decoded`` observations, a plain ``Heard``."""
    radio, plan = opened(common)
    heard = Heard(*decoded)
    up, down, cqi_db, tracks = state
    for e in range(tracks.shape[0]):
        for k in range(tracks.shape[1]):
            own, track = heard.users[e, k], tracks[e, k]
            if own.transmission == 1 and own.ack < 0:
                track.level_db -= down
            elif own.transmission == 1 and own.payload >= radio.link.bits[own.n_prbs, own.mcs]:
                track.level_db += up  # a block that the queue did not fill was no test of the level
            _publish(radio, cqi_db, own, heard.cqi[e, k], track, plan.snr_db[e, k])


@inlined
def _scale_db(radio: Radio, n_prbs: int, mcs: int) -> float:
    return min(max(radio.link.width_db[n_prbs, mcs] / LOGISTIC, 0.5), 2.0)


@kernel
def _salad(common: Common, state: Plain, cqi_db: np.ndarray, decoded: Plain) -> None:
    radio, plan = opened(common)
    salad = _Salad(*state)
    heard = Heard(*decoded)
    for e in range(salad.tracks.shape[0]):
        for k in range(salad.tracks.shape[1]):
            own, track, recent = heard.users[e, k], salad.tracks[e, k], salad.recent[e, k]
            scale = _scale_db(radio, max(own.n_prbs, 1), own.mcs)
            if own.transmission == 1:
                levels, count, nak = plan.scratch[0], 0, own.ack < 0
                for g in range(radio.cell.n_groups):
                    if heard.groups[e, k, g]:
                        levels[count] = plan.snr_db[e, k, g] + decibels(own.power)
                        count += 1
                gap = (
                    pool_db(radio.betas, levels[:count]) - radio.link.centre_db[own.n_prbs, own.mcs]
                )
                b = min(max(1.0 / (1.0 + simd.exp(min(gap / scale, 50.0))), 0.05), 0.95)
                track.level_db += (b - nak) / scale
                newest = recent[track.reports % _WINDOW]
                newest[0], newest[1] = b - nak, b * (1 - b)
                track.reports += 1
                track.target_shift += _INTEGRAL_GAIN * (salad.target - nak)
            surprise, spread = simd.total(recent[:, 0]), simd.total(recent[:, 1])
            track.slot += 1
            too_low = surprise > _PROBE_SCORE * math.sqrt(spread)
            shifted = salad.target + track.target_shift
            chance = _PROBE_CHANCE * (1 + 2 * min(shifted, 0.0))
            probing = too_low and draws.uniform(track.key, track.slot) < chance
            target = _PROBE_TARGET if probing else min(max(shifted, 0.001), _PROBE_TARGET)
            track.back_off_db = scale * math.log((1 - target) / target)
            _publish(radio, cqi_db, own, heard.cqi[e, k], track, plan.snr_db[e, k])


@kernel
def choose_by_level(common: Common, heard: np.ndarray, tracks: np.ndarray) -> None:
    """Pick each block's MCS by the level in ``tracks``, for the queues that were ``heard``."""
    radio, plan = opened(common)
    for e in range(tracks.shape[0]):
        for k in range(tracks.shape[1]):
            n_prbs = plan.claims[e, k].n_prbs
            if n_prbs > 0:
                count = gather_levels(plan, e, k)
                levels = plan.scratch[0, :count]
                level = pool_db(radio.betas, levels) if tracks[e, k].reported else levels[0]
                level -= tracks[e, k].back_off_db
                plan.mcs[e, k] = fastest(radio.link, n_prbs, level, heard[e, k].queued)
