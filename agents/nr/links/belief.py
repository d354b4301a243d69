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
from ofdma_gym.support import checks
from ofdma_gym.support.extensions import lanes, simd
from ofdma_gym.support.extensions.packing import bind
from ofdma_gym.support.jit import inlined, kernel, spliced

from ...core.policy import Generators
from ..plan import SlotPlan
from ..radio import Radio, linear, pool_db
from . import posterior as gaussian
from .base import LinkEstimator, cqi_edges_db, gather_levels, most_expected
from .model import ChannelModel, channel_model
from .posterior import Motion, Posterior


class _Filter(NamedTuple):
    model: ChannelModel
    motion: Motion
    posterior: Posterior


class Belief(LinkEstimator):
    """Keeps the posterior, and picks the MCS with the most expected bits under it.

    Args:
        scenario: The cell.
        plan: As ``LinkEstimator`` says.
        rngs: A generator for each episode.
        margin_db: Taken off the SNR when the MCS is chosen. Below 0 it is bolder, which can pay
            because a failed block is not wasted and an uncertain one teaches more.
        bonus: The standard deviations that are added to each SNR when groups are given out.
    """

    def __init__(
        self,
        scenario: NrScenario,
        plan: SlotPlan,
        rngs: Generators,
        margin_db: float = 0.0,
        bonus: float = 0.0,
    ) -> None:
        super().__init__(scenario, plan, rngs)
        margin_db = checks.number("margin_db", margin_db, -30, 30)
        bonus = checks.number("bonus", bonus, -10, 10)
        self._model = channel_model(scenario)
        self._motion = motion = Motion.of(self._model)
        batch, n_users = plan.candidates.shape
        each = len(motion.spread) ** 2 + len(motion.pairs) * len(motion.prior)
        checks.size(f"a belief for {n_users} users", batch * n_users * each, "lower n_users")
        self._posterior = Posterior.blank(batch, n_users, motion)
        fixed = self.radio, plan, _Filter(self._model, motion, self._posterior)
        edges = cqi_edges_db(scenario) if scenario.cqi_period else None
        self._update = bind(_update, *fixed, edges, margin_db, bonus)
        self._choose_mcs = bind(_choose_mcs, *fixed)

    def restart(self, row: int) -> None:
        self._posterior.restart(row, self._model.start_db)

    def update(self, heard: Heard, gains: np.ndarray) -> None:
        self._update(*heard)

    def estimate_db(self) -> np.ndarray:
        moved = self._motion.ahead[self._posterior.age, None] * self._posterior.mean
        return moved @ self._motion.spread[:, : self.scenario.n_groups]

    def long_run(self, out: np.ndarray) -> None:
        out[..., 0] = self._posterior.mean[..., 0]
        out[..., 1] = np.sqrt(abs(self._model.prior[0] + self._posterior.covariance[..., 0, 0]))

    def forgetting(self) -> float:
        return float(1 - self._model.ahead[0, 1] ** 2)

    def choose_mcs(self, heard: Heard) -> None:
        self._choose_mcs(heard.users)


@inlined
def _truncate(
    excess: float, sign: float, variance: float, false: float = 0.0
) -> tuple[float, float]:
    """Return how a Gaussian moves and narrows, given that it is above a threshold, or below.

    ``excess`` is its mean less the threshold, and ``sign`` is +1 for above. ``false`` is the
    chance of being told so whatever the truth.
    """
    deviation = math.sqrt(variance)
    z = max(sign * excess / deviation, -8.0)
    hazard = math.exp(-0.5 * z * z) / (math.sqrt(2 * math.pi) * (gaussian_tail(-z) + false))
    return sign * hazard / deviation, hazard * (hazard + z) / variance


@spliced
def _update_on_ack(
    radio: Radio, plan: SlotPlan, belief: _Filter, heard: Heard, e: int, k: int
) -> None:
    model, motion, posterior = belief
    user = heard.users[e, k]
    used = heard.groups[e, k]
    groups = plan.scratch[0]
    snr = plan.scratch[1]
    beta = radio.link.beta[user.mcs]
    least = np.inf
    count = 0
    for g in range(len(used)):
        groups[count] = g
        count += used[g]
    gaussian.find_positions(motion.now, posterior, e, k)
    for i in range(count):  # the earlier transmissions are taken to have met the same SNR
        snr_db = lanes.dot(posterior.positions, model.basis[np.uint32(groups[i])])
        snr[i] = user.power * user.transmission * linear(snr_db)
        least = min(least, snr[i])
    terms = slopes = rbg_variance = rest = 0.0
    lanes.clear(posterior.direction)
    for i in range(count):
        group = np.uint32(groups[i])
        term = simd.exp((least - snr[i]) / beta)
        terms += term
        slopes += term * snr[i]
        rbg_variance += plan.std_db[e, k, group] ** 2
        rest += model.rest[group]
        lanes.add_scaled(term * snr[i], model.basis[group], posterior.direction)
    snr_db = decibels(least - beta * simd.log(terms / count))
    # The direction should be divided by `slopes`. It is cheaper to divide what follows from it.
    variance = gaussian.project(motion, posterior, e, k) / slopes**2 + rest / count**2
    snr_db -= model.concavity * max(rbg_variance / count - variance, 0.0) * (count > 1)
    excess = snr_db - radio.link.centre_db[user.n_prbs, user.mcs]
    variance += model.block_noise + radio.link.width_db[user.n_prbs, user.mcs] ** 2
    false = radio.cell.feedback_error + radio.cell.feedback_loss * (user.ack < 0)
    pull, narrowing = _truncate(excess, 1.0 * user.ack, variance, false)
    gaussian.correct(posterior, e, k, pull / slopes, narrowing / slopes**2)
    gaussian.narrow_moments(motion, posterior, e, k, narrowing / slopes**2)


@kernel
def _update_on_cqi(belief: _Filter, edges: np.ndarray, cqi: np.ndarray, e: int, k: int) -> None:
    model, motion, posterior = belief
    for g in range(len(cqi)):
        for i in range(len(posterior.direction)):
            posterior.direction[i] = model.basis[g, i]
        variance = gaussian.project(motion, posterior, e, k) + model.rest[g] + model.report_noise
        gaussian.find_positions(motion.now, posterior, e, k)
        snr_db = lanes.dot(posterior.positions, model.basis[g])
        low = edges[cqi[g]]
        high = edges[cqi[g] + 1]
        if cqi[g] == 0:
            pull, narrowing = _truncate(snr_db - high, -1.0, variance)
        elif cqi[g] == TOP_CQI:
            pull, narrowing = _truncate(snr_db - low, 1.0, variance)
        else:
            pull = ((low + high) / 2 - snr_db) / variance
            narrowing = 1 / variance
        gaussian.correct(posterior, e, k, pull, narrowing)
    gaussian.find_moments(motion, posterior, e, k)


@kernel
def _update(
    radio: Radio,
    plan: SlotPlan,
    belief: _Filter,
    edges: np.ndarray | None,
    margin_db: float,
    bonus: float,
    users: np.ndarray,
    groups: np.ndarray,
    cqi: np.ndarray,
) -> None:
    heard = Heard(users, groups, cqi)
    _, motion, posterior = belief
    for e in range(heard.users.shape[0]):
        posterior.age[e] = (posterior.age[e] + 1) % len(motion.now)
        for k in range(heard.users.shape[1]):
            user = heard.users[e, k]
            candidate = plan.candidates[e, k]
            candidate.margin_db = margin_db
            candidate.bonus = bonus
            if posterior.age[e] == 0:
                gaussian.end_period(motion, posterior, e, k)
            if user.ack != 0 and user.n_prbs > 0:
                _update_on_ack(radio, plan, belief, heard, e, k)
            if edges is not None and user.cqi_age == radio.cell.delay:
                _update_on_cqi(belief, edges, heard.cqi[e, k], e, k)
            if user.demand > 0 and not user.resent:
                snr_db = plan.snr_db[e, k]
                std_db = plan.std_db[e, k]
                gaussian.look_ahead(motion, posterior, e, k, snr_db, std_db)


@kernel
def _choose_mcs(radio: Radio, plan: SlotPlan, belief: _Filter, heard: np.ndarray) -> None:
    model, motion, posterior = belief
    for e in range(heard.shape[0]):
        for k in range(heard.shape[1]):
            if plan.candidates[e, k].n_prbs == 0:
                continue
            count = gather_levels(plan, e, k)
            levels = plan.scratch[0, :count]
            rbg_variance = 0.0
            variance = 0.0
            lanes.clear(posterior.direction)
            for i in range(count):
                g = np.uint32(plan.scratch[1, i])
                rbg_variance += plan.std_db[e, k, g] ** 2 / count
                variance += model.rest[g] / count**2
                lanes.add_scaled(1 / count, model.basis[g], posterior.direction)
            if count == 1:
                variance = rbg_variance
            else:
                variance += gaussian.variance_ahead(model, motion, posterior, e, k)
            snr_db = pool_db(radio.betas, levels) - model.concavity * max(
                rbg_variance - variance, 0.0
            )
            variance = max(variance, 0.0) + model.block_noise
            plan.mcs[e, k] = most_expected(
                radio.link, plan.candidates[e, k], snr_db, variance, heard[e, k].demand
            )
