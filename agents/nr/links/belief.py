"""The paper's idea on an NR link: a posterior on every group's SNR, from ACKs and CQI reports.

The posterior is Gaussian in dB, by the model in ``model.py``, and stands at the slot whose feedback
has just arrived. An ACK says that the block's effective SNR was above its MCS's threshold. EESM is
linearised around the present mean, and the Gaussian is then fitted to what the ACK leaves of it.
"""

import math
from typing import NamedTuple

import numpy as np

from ofdma_gym.nr.feedback import TOP_CQI, Heard
from ofdma_gym.nr.link.errors import decibels, gaussian_tail
from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.support import checks, simd
from ofdma_gym.support.extensions import lanes
from ofdma_gym.support.extensions.packing import Packed, Words, opened
from ofdma_gym.support.jit import Plain, inlined, kernel, spliced

from ...core.policy import Generators
from ..plan import Common, Plan
from ..radio import Radio, linear, pool_db
from . import posterior as gaussian
from .base import LinkEstimator, cqi_edges_db, gather_levels, most_expected
from .model import Model, model_of
from .posterior import Motion, Posterior


class _Filter(NamedTuple):
    model: Model
    motion: Motion
    posterior: Posterior


class Belief(LinkEstimator):
    """Keeps the posterior, and picks the MCS with the most expected bits under it.

    Args:
        scenario: The cell.
        plan: As ``LinkEstimator`` says.
        rngs: A generator for each episode.
        margin_db: Taken off the SNR when the MCS is chosen. Below 0 it is bolder, which can pay
            because a failed block is not wasted and a doubtful one teaches more.
        bonus: The standard deviations that are added to each SNR when groups are given out.
    """

    def __init__(
        self,
        scenario: NrScenario,
        plan: Plan,
        rngs: Generators,
        margin_db: float = 0.0,
        bonus: float = 0.0,
    ) -> None:
        super().__init__(scenario, plan, rngs)
        self._margin_db = checks.number("margin_db", margin_db, -30, 30)
        self._bonus = checks.number("bonus", bonus, -10, 10)
        self._model, self._edges = model_of(scenario), cqi_edges_db(scenario)
        self._motion = motion = Motion.of(self._model)
        batch, n_users = plan.claims.shape
        each = len(motion.spread) ** 2 + len(motion.pairs) * len(motion.prior)
        checks.size(f"a belief for {n_users} users", batch * n_users * each, "lower n_users")
        self._posterior = Posterior.blank(batch, n_users, motion)
        self._filter = Packed(_Filter(self._model, motion, self._posterior))

    def restart(self, row: int) -> None:
        self._posterior.restart(row, self._model.start_db)

    def update(self, heard: Heard, gains: np.ndarray) -> None:
        options = self._margin_db, self._bonus
        _update(self.common.words, self._filter.words, self._edges, options, heard[:])

    def estimate_db(self) -> np.ndarray:
        moved = self._motion.ahead[self._posterior.age, None] * self._posterior.mean
        return moved @ self._motion.spread[:, : self.scenario.n_groups]

    def long_run(self, out: np.ndarray) -> None:
        _long_run(self._filter.words, out)

    def forgetting(self) -> float:
        return float(1 - self._model.ahead[0, 1] ** 2)

    def choose_mcs(self, heard: Heard) -> None:
        _choose_mcs(self.common.words, self._filter.words, heard.users)


@inlined
def _beyond(excess: float, sign: float, variance: float) -> tuple[float, float]:
    """Return the pull and the narrowing on hearing that a value was above a threshold, or below.

    ``excess`` is its mean less the threshold, and ``sign`` is +1 for above.
    """
    deviation = math.sqrt(variance)
    z = max(sign * excess / deviation, -8.0)
    hazard = math.exp(-0.5 * z * z) / (math.sqrt(2 * math.pi) * gaussian_tail(-z))
    return sign * hazard / deviation, hazard * (hazard + z) / variance


@spliced
def _hear_block(radio: Radio, plan: Plan, belief: _Filter, heard: Heard, e: int, k: int) -> None:
    (model, motion, posterior), own, used = belief, heard.users[e, k], heard.groups[e, k]
    groups, snr = plan.scratch[0], plan.scratch[1]
    beta, least, count = radio.link.beta[own.mcs], np.inf, 0
    for g in range(len(used)):
        groups[count] = g
        count += used[g]
    gaussian.find_positions(motion.now, posterior, e, k)
    for i in range(count):  # the earlier transmissions are taken to have met the same SNR
        snr_db = lanes.dot(posterior.positions, model.basis[np.uint32(groups[i])])
        snr[i] = own.power * own.transmission * linear(snr_db)
        least = min(least, snr[i])
    terms = slopes = doubt = rest = 0.0
    lanes.clear(posterior.direction)
    for i in range(count):
        group, term = np.uint32(groups[i]), simd.exp((least - snr[i]) / beta)
        terms, slopes = terms + term, slopes + term * snr[i]
        doubt, rest = doubt + plan.doubt_db[e, k, group] ** 2, rest + model.rest[group]
        lanes.add_scaled(term * snr[i], model.basis[group], posterior.direction)
    snr_db = decibels(least - beta * simd.log(terms / count))
    # The direction should be divided by `slopes`. It is cheaper to divide what follows from it.
    variance = gaussian.project(motion, posterior, e, k) / slopes**2 + rest / count**2
    snr_db -= model.concavity * max(doubt / count - variance, 0.0) * (count > 1)
    excess = snr_db - radio.link.centre_db[own.n_prbs, own.mcs]
    variance += model.block_noise + radio.link.width_db[own.n_prbs, own.mcs] ** 2
    pull, narrowing = _beyond(excess, 1.0 * own.ack, variance)
    gaussian.correct(posterior, e, k, pull / slopes, narrowing / slopes**2)
    gaussian.narrow_moments(motion, posterior, e, k, narrowing / slopes**2)


@kernel
def _hear_report(belief: _Filter, edges: np.ndarray, cqi: np.ndarray, e: int, k: int) -> None:
    model, motion, posterior = belief
    for g in range(len(cqi)):
        for i in range(len(posterior.direction)):
            posterior.direction[i] = model.basis[g, i]
        variance = gaussian.project(motion, posterior, e, k) + model.rest[g] + model.report_noise
        gaussian.find_positions(motion.now, posterior, e, k)
        snr_db = lanes.dot(posterior.positions, model.basis[g])
        low, high = edges[cqi[g]], edges[cqi[g] + 1]
        if cqi[g] == 0:
            pull, narrowing = _beyond(snr_db - high, -1.0, variance)
        elif cqi[g] == TOP_CQI:
            pull, narrowing = _beyond(snr_db - low, 1.0, variance)
        else:
            pull, narrowing = ((low + high) / 2 - snr_db) / variance, 1 / variance
        gaussian.correct(posterior, e, k, pull, narrowing)
    gaussian.find_moments(motion, posterior, e, k)


@kernel
def _update(
    common: Common,
    words: Words[_Filter],
    edges: np.ndarray,
    options: tuple[float, float],
    decoded: Plain,
) -> None:
    (radio, plan), belief, heard = opened(common), opened(words), Heard(*decoded)
    _, motion, posterior = belief
    for e in range(heard.users.shape[0]):
        posterior.age[e] = (posterior.age[e] + 1) % len(motion.now)
        for k in range(heard.users.shape[1]):
            own, claim = heard.users[e, k], plan.claims[e, k]
            claim.margin_db, claim.bonus = options
            if posterior.age[e] == 0:
                gaussian.end_period(motion, posterior, e, k)
            if own.ack != 0 and own.n_prbs > 0:
                lanes.prefetch(posterior.covariance[e, k])
                _hear_block(radio, plan, belief, heard, e, k)
            if own.cqi_age == radio.cell.delay:
                _hear_report(belief, edges, heard.cqi[e, k], e, k)
            if own.queued > 0 and not own.resent:
                snr_db, doubt_db = plan.snr_db[e, k], plan.doubt_db[e, k]
                gaussian.look_ahead(motion, posterior, e, k, snr_db, doubt_db)


@kernel
def _long_run(words: Words[_Filter], out: np.ndarray) -> None:
    model, _, posterior = opened(words)
    for e in range(out.shape[0]):
        for k in range(out.shape[1]):
            out[e, k, 0] = posterior.mean[e, k, 0]
            out[e, k, 1] = math.sqrt(abs(model.prior[0] + posterior.covariance[e, k, 0, 0]))


@kernel
def _choose_mcs(common: Common, words: Words[_Filter], heard: np.ndarray) -> None:
    (radio, plan), (model, motion, posterior) = opened(common), opened(words)
    for e in range(heard.shape[0]):
        for k in range(heard.shape[1]):
            if plan.claims[e, k].n_prbs == 0:
                continue
            count = gather_levels(plan, e, k)
            levels, doubt, variance = plan.scratch[0, :count], 0.0, 0.0
            lanes.clear(posterior.direction)
            for i in range(count):
                g = np.uint32(plan.scratch[1, i])
                doubt += plan.doubt_db[e, k, g] ** 2 / count
                variance += model.rest[g] / count**2
                lanes.add_scaled(1 / count, model.basis[g], posterior.direction)
            if count == 1:
                variance = doubt
            else:
                variance += gaussian.variance_ahead(model, motion, posterior, e, k)
            snr_db = pool_db(radio.betas, levels) - model.concavity * max(doubt - variance, 0.0)
            variance = max(variance, 0.0) + model.block_noise
            plan.mcs[e, k] = most_expected(
                radio.link, plan.claims[e, k], snr_db, variance, heard[e, k].queued
            )
