"""The estimators that keep one level per user, and move it with each first transmission's ACK.

With CQI reports the level is an offset on the latest report, group by group.
"""

import math
from typing import NamedTuple

import numpy as np

from ofdma_gym.nr.feedback import Heard, HeardUser
from ofdma_gym.nr.link.errors import decibels
from ofdma_gym.nr.link.tdd import DATA_SYMBOLS
from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.nr.state import dtype_of
from ofdma_gym.support import checks, draws
from ofdma_gym.support.extensions import simd
from ofdma_gym.support.extensions.packing import bind
from ofdma_gym.support.jit import inlined, kernel

from ...core.policy import Generators
from ..plan import SlotPlan
from ..radio import Radio, pool_db
from .base import LOGISTIC, LinkEstimator, cqi_edges_db, fastest, gather_levels, mean_snr_db

# A level stays this close to the range in which it changes the MCS, so that a long run of ACKs at
# the top is soon undone.
_BEYOND_DB = 3.0
_WINDOW = 15
_PROBE_SCORE = 0.25
_PROBE_CHANCE = 0.15
_PROBE_TARGET = 0.95
_INTEGRAL_GAIN = 0.02


class _Track:
    """What an estimator keeps of one user."""

    level_db: float
    reported: bool  # whether a CQI report has arrived, so that the level is an offset
    # SALAD's:
    step: float
    reports: int
    target_shift: float
    key: np.uint64
    slot: int


_TRACK = dtype_of(_Track)


class ByLevel(LinkEstimator):
    """An estimator that picks the fastest MCS with a BLER of at most one half at the block's SNR.

    ``pools`` says whether a user's RBGs can differ, so that a block's SNR is their EESM.

    Attributes:
        back_off_db: Taken off each user's SNR first, (B, K).
    """

    def __init__(self, scenario: NrScenario, plan: SlotPlan, rngs: Generators, pools: bool) -> None:
        super().__init__(scenario, plan, rngs)
        self.back_off_db = np.zeros(plan.mcs.shape)
        self._choose_mcs = bind(choose_by_level, self.radio, plan, pools, self.back_off_db)

    def choose_mcs(self, heard: Heard) -> None:
        self._choose_mcs(heard.users)


class _OneLevel(ByLevel):
    def __init__(
        self, scenario: NrScenario, plan: SlotPlan, rngs: Generators, start_db: float
    ) -> None:
        super().__init__(scenario, plan, rngs, pools=scenario.cqi_period > 0)
        self._start = mean_snr_db(scenario) + checks.number("start_db", start_db, -50, 50)
        edges = cqi_edges_db(scenario)
        self._cqi_db = (edges[:-1] + edges[1:]) / 2
        self._tracks = np.zeros(plan.mcs.shape, _TRACK)

    def restart(self, row: int) -> None:
        self._tracks[row] = 0
        self._tracks["level_db"][row] = self._start


class OllaState(NamedTuple):
    """OLLA as its kernel takes it: its steps, the SNR of each CQI, and its users."""

    up_db: float
    down_db: float
    cqi_db: np.ndarray
    tracks: np.ndarray
    back_off_db: np.ndarray


class Olla(_OneLevel):
    """Outer-loop link adaptation (OLLA), as base stations run it.

    A NAK lowers the level by a step, and an ACK raises it by step·τ/(1 − τ), so the level settles
    where the first transmissions' BLER is τ. With packets fewer fail: the ACK of a block that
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
        plan: SlotPlan,
        rngs: Generators,
        target: float = 0.1,
        step_db: float = 1.0,
        start_db: float = -3.0,
    ) -> None:
        super().__init__(scenario, plan, rngs, start_db)
        target = checks.number("target", target, 0.001, 0.9)
        down = checks.number("step_db", step_db, 0, 30, above=True)
        up = down * target / (1 - target)
        self.state = OllaState(up, down, self._cqi_db, self._tracks, self.back_off_db)
        self._update = bind(update_olla, self.radio, plan, self.state)

    def update(self, heard: Heard, gains: np.ndarray) -> None:
        self._update(heard.users, heard.cqi)


class _Salad(NamedTuple):
    target: float
    cqi_db: np.ndarray
    tracks: np.ndarray
    back_off_db: np.ndarray
    recent: np.ndarray  # (B, K, _WINDOW, 2): each report's b − nak and b·(1 − b), as a ring
    history: np.ndarray  # (B, K, H, 4): what ``best_step`` takes of each, as a ring


class Salad(_OneLevel):
    """Self-adaptive link adaptation, after Wiesmayr and others, "SALAD" (arXiv 2510.05784).

    The level moves by its own surprise, (b − nak)/s, where b is the BLER that it predicted
    and s is the scale of that curve. When recent blocks did better than predicted, it sometimes
    probes with a risky MCS. An integral term keeps the BLER at the target. Probes alone
    can fail one block in eight, so here they also grow rarer once that term can go no lower.
    The step is fixed; ``FullSalad`` also adapts it, as the paper does.

    Args:
        scenario: The cell.
        plan: As ``LinkEstimator`` says.
        rngs: A generator for each episode.
        target: The share of first transmissions that should fail, from 0.1. It never predicts
            under 0.05, so it could not hold a much lower one.
        start_db: Where levels start, relative to the middle of the users' mean SNRs.
    """

    #: How many answers of each user it keeps for a subclass.
    history_size = 1

    def __init__(
        self,
        scenario: NrScenario,
        plan: SlotPlan,
        rngs: Generators,
        target: float = 0.1,
        start_db: float = -3.0,
    ) -> None:
        super().__init__(scenario, plan, rngs, start_db)
        recent = np.zeros((*self._tracks.shape, _WINDOW, 2))
        history = np.zeros((*self._tracks.shape, self.history_size, 4))
        target = checks.number("target", target, 0.1, 0.9)
        self._state = _Salad(target, self._cqi_db, self._tracks, self.back_off_db, recent, history)
        self._update = bind(_update_salad, self.radio, plan, self._state)

    def restart(self, row: int) -> None:
        super().restart(row)
        self._tracks["key"][row] = self.rngs[row].bit_generator.random_raw(self.scenario.n_users)
        self._tracks["step"][row] = 1.0
        self._state.recent[row] = 0.0

    def update(self, heard: Heard, gains: np.ndarray) -> None:
        self._update(*heard)


@inlined
def _publish(
    radio: Radio,
    cqi_db: np.ndarray,
    user: HeardUser,
    cqi: np.ndarray,
    track: _Track,
    snr_db: np.ndarray,
) -> None:
    """Keep a user's level in its useful range, and turn it into the SNR of each group."""
    if user.cqi_age > 0 and not track.reported:
        track.level_db = 0.0
        track.reported = True
    lowest, highest = (np.inf, -np.inf) if track.reported else (0.0, 0.0)
    for g in range(len(snr_db) if track.reported else 0):
        lowest = min(lowest, cqi_db[cqi[g]])
        highest = max(highest, cqi_db[cqi[g]])
    centres = radio.link.centre_db[-1]
    floor = min(centres[0], centres[-1])
    ceiling = max(centres[0], centres[-1])
    floor = floor - _BEYOND_DB - highest
    ceiling = ceiling + _BEYOND_DB - lowest
    level = track.level_db = min(max(track.level_db, floor), ceiling)
    reported = track.reported
    for g in range(len(snr_db)):
        snr_db[g] = level + cqi_db[cqi[g]] if reported else level


@inlined
def _was_full(radio: Radio, user: HeardUser) -> bool:
    """Tell whether the queue filled the block. Its slot was of the coming slot's kind."""
    tbs = radio.link.bits[user.n_prbs, user.mcs]
    if user.symbols < DATA_SYMBOLS:  # a TBS is rounded, so it is only nearly in proportion
        return user.demand == np.inf or user.payload >= 0.9 * tbs * user.symbols / DATA_SYMBOLS
    return user.payload >= tbs


@kernel
def update_olla(
    radio: Radio, plan: SlotPlan, olla: OllaState, heard: np.ndarray, cqi: np.ndarray
) -> None:
    """Do as ``Olla.update`` does, given the ``users`` that were ``heard`` and their ``cqi``."""
    for e in range(heard.shape[0]):
        for k in range(heard.shape[1]):
            user = heard[e, k]
            track = olla.tracks[e, k]
            if user.transmission == 1 and user.ack < 0:
                track.level_db -= olla.down_db
            elif user.transmission == 1 and _was_full(radio, user):
                track.level_db += olla.up_db  # a block that the queue did not fill was no test
            _publish(radio, olla.cqi_db, user, cqi[e, k], track, plan.snr_db[e, k])


@inlined
def _scale_db(radio: Radio, n_prbs: int, mcs: int) -> float:
    return min(max(radio.link.width_db[n_prbs, mcs] / LOGISTIC, 0.5), 2.0)


@inlined
def salad_bler(gap_db: float, scale_db: float) -> float:
    """Return SALAD's BLER at ``gap_db`` above the middle of a curve of ``scale_db``."""
    return min(max(1.0 / (1.0 + simd.exp(min(gap_db / scale_db, 50.0))), 0.05), 0.95)


@kernel
def _update_salad(
    radio: Radio,
    plan: SlotPlan,
    salad: _Salad,
    heard: np.ndarray,
    groups: np.ndarray,
    cqi: np.ndarray,
) -> None:
    for e in range(salad.tracks.shape[0]):
        for k in range(salad.tracks.shape[1]):
            user = heard[e, k]
            track = salad.tracks[e, k]
            recent = salad.recent[e, k]
            scale = _scale_db(radio, max(user.n_prbs, 1), user.mcs)
            if user.transmission == 1:
                levels = plan.scratch[0]
                count = 0
                nak = user.ack < 0
                for g in range(radio.cell.n_groups):
                    if groups[e, k, g]:
                        levels[count] = plan.snr_db[e, k, g] + decibels(user.power)
                        count += 1
                gap = (
                    pool_db(radio.betas, levels[:count])
                    - radio.link.centre_db[user.n_prbs, user.mcs]
                )
                noted = salad.history[e, k, track.reports % salad.history.shape[2]]
                noted[0] = track.level_db
                noted[1] = track.level_db - gap
                noted[2] = scale
                noted[3] = nak
                bler = salad_bler(gap, scale)
                track.level_db += track.step * (bler - nak) / scale
                newest = recent[track.reports % _WINDOW]
                newest[0] = bler - nak
                newest[1] = bler * (1 - bler)
                track.reports += 1
                track.target_shift += _INTEGRAL_GAIN * (salad.target - nak)
            surprise = simd.total(recent[:, 0])
            spread = simd.total(recent[:, 1])
            track.slot += 1
            too_low = surprise > _PROBE_SCORE * math.sqrt(spread)
            shifted = salad.target + track.target_shift
            chance = _PROBE_CHANCE * (1 + 2 * min(shifted, 0.0))
            probing = too_low and draws.uniform(track.key, track.slot) < chance
            target = _PROBE_TARGET if probing else min(max(shifted, 0.001), _PROBE_TARGET)
            salad.back_off_db[e, k] = scale * math.log((1 - target) / target)
            _publish(radio, salad.cqi_db, user, cqi[e, k], track, plan.snr_db[e, k])


@kernel
def choose_by_level(
    radio: Radio, plan: SlotPlan, pools: bool, back_off_db: np.ndarray, heard: np.ndarray
) -> None:
    """Do as ``ByLevel.choose_mcs`` does, given the ``users`` that were ``heard``."""
    for e in range(heard.shape[0]):
        for k in range(heard.shape[1]):
            n_prbs = plan.candidates[e, k].n_prbs
            if n_prbs > 0:
                levels = plan.scratch[0, : gather_levels(plan, e, k)]
                snr_db = (pool_db(radio.betas, levels) if pools else levels[0]) - back_off_db[e, k]
                plan.mcs[e, k] = fastest(radio.link, n_prbs, snr_db, heard[e, k].demand)
