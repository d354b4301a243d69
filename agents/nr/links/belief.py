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
from ofdma_gym.support.jit import inlined, kernel

from ...core.policy import Generators
from ..plan import Plan
from ..radio import Radio, linear, pool_db
from .base import LinkEstimator, cqi_edges_db, gather_levels, most_expected
from .model import Model, model_of


class _Posterior(NamedTuple):
    mean: np.ndarray  # (B, K, 2, Q): positions and velocities
    covariance: np.ndarray  # (B, K, 4, Q·Q), as Model describes
    ahead: np.ndarray  # (B, K, Q·Q): the covariance of the positions in the coming slot
    scratch: np.ndarray  # (3, Q): a direction in x, and the covariance's two products with it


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
        users, q = plan.claims.shape, len(self._model.prior)
        checks.size(f"a belief for {users[1]} users", math.prod(users) * 5 * q * q, "lower n_users")
        shapes = ((*users, 2, q), (*users, 4, q * q), (*users, q * q), (3, q))
        self._posterior = _Posterior(*map(np.zeros, shapes))

    def restart(self, row: int) -> None:
        self._posterior.mean[row] = self._posterior.covariance[row] = 0.0
        self._posterior.mean[row, :, 0, 0] = self._model.start_db

    def update(self, heard: Heard, gains: np.ndarray) -> None:
        _update(self.radio, self._model, self._edges, heard, self._posterior, self.plan)
        self.plan.claims["margin_db"], self.plan.claims["bonus"] = self._margin_db, self._bonus

    def estimate_db(self) -> np.ndarray:
        return (self._model.ahead * self._posterior.mean).sum(axis=2) @ self._model.basis.T

    def long_run(self, out: np.ndarray) -> None:
        out[..., 0] = self._posterior.mean[:, :, 0, 0]
        out[..., 1] = np.sqrt(np.abs(self._model.prior[0] + self._posterior.covariance[:, :, 0, 0]))

    def forgetting(self) -> float:
        return float(1 - self._model.ahead[0, 1] ** 2)

    def choose_mcs(self, heard: Heard) -> None:
        _choose_mcs(self.radio, self._model, heard.users, self._posterior, self.plan)


@inlined
def _dot(one: np.ndarray, other: np.ndarray) -> float:
    total = 0.0
    for i in range(len(one)):
        total += one[i] * other[i]
    return total


@inlined
def _mix(step: np.ndarray, positions: np.ndarray, velocities: np.ndarray) -> None:
    a, b, c, d = step[0], step[1], step[2], step[3]
    for i in range(len(positions)):
        x, v = positions[i], velocities[i]
        positions[i], velocities[i] = a[i] * x + b[i] * v, c[i] * x + d[i] * v


@inlined
def _drift(model: Model, mean: np.ndarray, covariance: np.ndarray) -> None:
    """Move one user's posterior on by a slot."""
    _mix(model.step, mean[0], mean[1])
    for i in range(2):
        _mix(model.step_rows, covariance[i], covariance[2 + i])
    for i in range(2):
        _mix(model.step_columns, covariance[2 * i], covariance[2 * i + 1])


@inlined
def _project(model: Model, covariance: np.ndarray, scratch: np.ndarray) -> float:
    """Multiply the covariance by the direction ``scratch[0]``; return the variance along that."""
    q = scratch.shape[1]
    for i in range(q):
        position, velocity = model.prior[i] * scratch[0, i], 0.0
        for j in range(q):
            position += covariance[0, np.uint32(i * q + j)] * scratch[0, j]
            velocity += covariance[2, np.uint32(i * q + j)] * scratch[0, j]
        scratch[1, i], scratch[2, i] = position, velocity
    return max(_dot(scratch[0], scratch[1]), 0.0)


@inlined
def _correct(
    mean: np.ndarray, covariance: np.ndarray, scratch: np.ndarray, pull: float, narrowing: float
) -> None:
    """Apply an observation along the direction that was last projected."""
    q = scratch.shape[1]
    for a in range(2):
        for i in range(q):
            mean[a, i] += pull * scratch[1 + a, i]
            factor = narrowing * scratch[1 + a, i]
            for j in range(q):
                covariance[2 * a, np.uint32(i * q + j)] -= factor * scratch[1, j]
                covariance[2 * a + 1, np.uint32(i * q + j)] -= factor * scratch[2, j]


@inlined
def _beyond(excess: float, sign: float, variance: float) -> tuple[float, float]:
    """Return the pull and the narrowing on hearing that a value was above a threshold, or below.

    ``excess`` is its mean less the threshold, and ``sign`` is +1 for above.
    """
    deviation = math.sqrt(variance)
    z = max(sign * excess / deviation, -8.0)
    hazard = math.exp(-0.5 * z * z) / (math.sqrt(2 * math.pi) * gaussian_tail(-z))
    return sign * hazard / deviation, hazard * (hazard + z) / variance


@inlined
def _hear_block(
    radio: Radio, model: Model, heard: Heard, e: int, k: int, posterior: _Posterior, plan: Plan
) -> None:
    own, used, scratch = heard.users[e, k], heard.groups[e, k], posterior.scratch
    mean, covariance, snr = posterior.mean[e, k], posterior.covariance[e, k], plan.scratch[0]
    beta, least, count = radio.link.beta[own.mcs], np.inf, 0
    for g in range(len(used)):
        if used[g]:  # the earlier transmissions are taken to have met the same SNR
            snr[g] = own.power * own.transmission * linear(_dot(model.basis[g], mean[0]))
            least, count = min(least, snr[g]), count + 1
    total = slopes = doubt = rest = 0.0
    scratch[0] = 0.0
    for g in range(len(used)):
        if used[g]:
            term = simd.exp((least - snr[g]) / beta)
            total, slopes = total + term, slopes + term * snr[g]
            doubt, rest = doubt + plan.doubt_db[e, k, g] ** 2, rest + model.rest[g]
            for i in range(scratch.shape[1]):
                scratch[0, i] += term * snr[g] * model.basis[g, i]
    for i in range(scratch.shape[1]):
        scratch[0, i] /= slopes
    variance = _project(model, covariance, scratch) + rest / count**2
    snr_db = decibels(least - beta * math.log(total / count))
    snr_db -= model.concavity * max(doubt / count - variance, 0.0) * (count > 1)
    excess = snr_db - radio.link.centre_db[own.n_prbs, own.mcs]
    variance += model.block_noise + radio.link.width_db[own.n_prbs, own.mcs] ** 2
    pull, narrowing = _beyond(excess, 1.0 * own.ack, variance)
    _correct(mean, covariance, scratch, pull, narrowing)


@kernel
def _hear_report(
    model: Model, edges: np.ndarray, cqi: np.ndarray, e: int, k: int, posterior: _Posterior
) -> None:
    mean, covariance, scratch = posterior.mean[e, k], posterior.covariance[e, k], posterior.scratch
    for g in range(len(cqi)):
        for i in range(scratch.shape[1]):
            scratch[0, i] = model.basis[g, i]
        variance = _project(model, covariance, scratch) + model.rest[g] + model.report_noise
        snr_db, low, high = _dot(model.basis[g], mean[0]), edges[cqi[g]], edges[cqi[g] + 1]
        if cqi[g] == 0:
            pull, narrowing = _beyond(snr_db - high, -1.0, variance)
        elif cqi[g] == TOP_CQI:
            pull, narrowing = _beyond(snr_db - low, 1.0, variance)
        else:
            pull, narrowing = ((low + high) / 2 - snr_db) / variance, 1 / variance
        _correct(mean, covariance, scratch, pull, narrowing)


@inlined
def _look_ahead(model: Model, e: int, k: int, posterior: _Posterior, plan: Plan) -> None:
    """Predict one user's groups across the feedback delay."""
    mean, old, ahead = posterior.mean[e, k], posterior.covariance[e, k], posterior.ahead[e, k]
    position, move, q = posterior.scratch[0], model.ahead_covariance, len(model.prior)
    for i in range(len(ahead)):
        ahead[i] = (
            move[0, i] * old[0, i]
            + move[1, i] * old[1, i]
            + move[2, i] * old[2, i]
            + move[3, i] * old[3, i]
        )
    for i in range(q):
        position[i] = model.ahead[0, i] * mean[0, i] + model.ahead[1, i] * mean[1, i]
        ahead[i * q + i] += model.prior[i]
    for g in range(len(model.basis)):
        plan.snr_db[e, k, g] = _dot(model.basis[g], position)
        plan.doubt_db[e, k, g] = math.sqrt(max(_dot(model.squares[g], ahead), 0.0) + model.rest[g])


@kernel
def _update(
    radio: Radio, model: Model, edges: np.ndarray, heard: Heard, posterior: _Posterior, plan: Plan
) -> None:
    for e in range(heard.users.shape[0]):
        for k in range(heard.users.shape[1]):
            own = heard.users[e, k]
            _drift(model, posterior.mean[e, k], posterior.covariance[e, k])
            if own.ack != 0 and own.n_prbs > 0:
                _hear_block(radio, model, heard, e, k, posterior, plan)
            if own.cqi_age == radio.cell.delay:
                _hear_report(model, edges, heard.cqi[e, k], e, k, posterior)
            if own.queued > 0 and not own.resent:
                _look_ahead(model, e, k, posterior, plan)


@kernel
def _choose_mcs(
    radio: Radio, model: Model, heard: np.ndarray, posterior: _Posterior, plan: Plan
) -> None:
    direction, q = posterior.scratch[0], len(model.prior)
    for e in range(heard.shape[0]):
        for k in range(heard.shape[1]):
            if plan.claims[e, k].n_prbs == 0:
                continue
            count = gather_levels(plan, e, k)
            levels, doubt, variance = plan.scratch[0, :count], 0.0, 0.0
            direction[:] = 0.0
            for g in range(len(model.basis)):
                if plan.user[e, g] == k:
                    doubt += plan.doubt_db[e, k, g] ** 2 / count
                    variance += model.rest[g] / count**2
                    for i in range(q):
                        direction[i] += model.basis[g, i] / count
            for i in range(q):
                variance += direction[i] * _dot(posterior.ahead[e, k, i * q : i * q + q], direction)
            snr_db = pool_db(radio.betas, levels) - model.concavity * max(doubt - variance, 0.0)
            variance = max(variance, 0.0) + model.block_noise
            plan.mcs[e, k] = most_expected(
                radio.link, plan.claims[e, k], snr_db, variance, heard[e, k].queued
            )
