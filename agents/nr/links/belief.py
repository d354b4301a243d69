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
from ofdma_gym.support.extensions.lanes import (
    LANES,
    aligned,
    dot,
    load,
    prefetch,
    store,
    total,
    zeros,
)
from ofdma_gym.support.extensions.packing import Packed, Words, opened
from ofdma_gym.support.jit import Plain, inlined, kernel

from ...core.policy import Generators
from ..plan import Common, Plan
from ..radio import Radio, linear, pool_db
from .base import LinkEstimator, cqi_edges_db, gather_levels, most_expected
from .model import Model, model_of


class _Posterior(NamedTuple):
    mean: np.ndarray  # (B, K, 2, Q): positions and velocities
    covariance: np.ndarray  # (B, K, 4, Q·Q), as Model describes
    ahead: np.ndarray  # (B, K, Q·Q): the covariance of the positions in the coming slot
    scratch: np.ndarray  # (3, Q): a direction in x, and the covariance's two products with it


class _Pairs(NamedTuple):
    """What turns the P numbers of a covariance's upper triangle into each group's variance."""

    places: np.ndarray  # (P,): where they are in a flat Q × Q matrix
    weights: np.ndarray  # (G/16, P, 16), for 16 groups at a time
    variances: np.ndarray  # room for the result

    @classmethod
    def of(cls, model: Model) -> "_Pairs":
        q, (i, j) = len(model.prior), np.triu_indices(len(model.prior))
        weights = model.squares[:, i * q + j] * np.where(i == j, 1, 2)
        weights = np.pad(weights, [(0, -len(weights) % 16), (0, 0)])
        blocks = weights.reshape(-1, 16, len(i)).swapaxes(1, 2)
        return cls((i * q + j).astype(np.uint32), aligned(blocks), np.zeros(len(weights)))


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
        self._posterior = _Posterior._make(aligned(np.zeros(shape)) for shape in shapes)
        self._own = Packed((self._model, self._posterior))
        self._listening = Packed(
            (self._edges, self._margin_db, self._bonus, _Pairs.of(self._model))
        )

    def restart(self, row: int) -> None:
        self._posterior.mean[row] = self._posterior.covariance[row] = 0.0
        self._posterior.mean[row, :, 0, 0] = self._model.start_db

    def update(self, heard: Heard, gains: np.ndarray) -> None:
        _update(self.common.words, self._own.words, self._listening.words, heard[:])

    def estimate_db(self) -> np.ndarray:
        return (self._model.ahead * self._posterior.mean).sum(axis=2) @ self._model.basis.T

    def long_run(self, out: np.ndarray) -> None:
        _long_run(self._model.prior, self._posterior.mean, self._posterior.covariance, out)

    def forgetting(self) -> float:
        return float(1 - self._model.ahead[0, 1] ** 2)

    def choose_mcs(self, heard: Heard) -> None:
        _choose_mcs(self.common.words, self._own.words, heard.users)


@inlined
def _mixed(step: np.ndarray, i: int, x: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Move the positions ``x`` and velocities ``v`` by the columns of ``step`` from ``i`` on."""
    width = step.shape[1]
    a, b = load(step, i), load(step, width + i)
    c, d = load(step, 2 * width + i), load(step, 3 * width + i)
    return a * x + b * v, c * x + d * v


@inlined
def _drift(model: Model, mean: np.ndarray, covariance: np.ndarray) -> None:
    """Move one user's posterior on by a slot."""
    for i in range(0, mean.shape[1], LANES):
        x, v = _mixed(model.step, i, load(mean[0], i), load(mean[1], i))
        store(mean[0], i, x)
        store(mean[1], i, v)
    blocks = covariance[0], covariance[1], covariance[2], covariance[3]
    for i in range(0, covariance.shape[1], LANES):
        xx, vx = _mixed(model.step_rows, i, load(blocks[0], i), load(blocks[2], i))
        xv, vv = _mixed(model.step_rows, i, load(blocks[1], i), load(blocks[3], i))
        moved = _mixed(model.step_columns, i, xx, xv) + _mixed(model.step_columns, i, vx, vv)
        for block in range(4):
            store(blocks[block], i, moved[block])


@inlined
def _weighed_rows(matrix: np.ndarray, weights: np.ndarray, i: int) -> np.ndarray:
    """Return ``weights`` times the columns from ``i`` on of a flat Q × Q ``matrix``."""
    even, odd, q = zeros(), zeros(), len(weights)
    for j in range(0, q, 2):
        even += weights[np.uint32(j)] * load(matrix, j * q + i)
        odd += weights[np.uint32(j + 1)] * load(matrix, j * q + q + i)
    return even + odd


@inlined
def _variance(matrix: np.ndarray, direction: np.ndarray) -> float:
    """Return the variance along a ``direction``, by a flat covariance ``matrix``."""
    sums = zeros()
    for i in range(0, len(direction), LANES):
        sums += _weighed_rows(matrix, direction, i) * load(direction, i)
    return total(sums)


@inlined
def _clear(direction: np.ndarray) -> None:
    for i in range(0, len(direction), LANES):
        store(direction, i, zeros())


@inlined
def _add(direction: np.ndarray, factor: float, row: np.ndarray) -> None:
    for i in range(0, len(direction), LANES):
        store(direction, i, load(direction, i) + factor * load(row, i))


@inlined
def _project(model: Model, covariance: np.ndarray, scratch: np.ndarray) -> float:
    """Multiply the covariance by the direction ``scratch[0]``; return the variance along that."""
    direction = scratch[0]
    for i in range(0, len(direction), LANES):
        of_prior = load(model.prior, i) * load(direction, i)
        store(scratch[1], i, of_prior + _weighed_rows(covariance[0], direction, i))
        store(scratch[2], i, _weighed_rows(covariance[1], direction, i))
    return max(dot(direction, scratch[1]), 0.0)


@inlined
def _correct(
    mean: np.ndarray, covariance: np.ndarray, scratch: np.ndarray, pull: float, narrowing: float
) -> None:
    """Apply an observation along the direction that was last projected."""
    q = scratch.shape[1]
    for a in range(2):
        _add(mean[a], pull, scratch[1 + a])
        left, right = covariance[2 * a], covariance[2 * a + 1]
        for j in range(0, q, LANES):
            x, v = narrowing * load(scratch[1], j), narrowing * load(scratch[2], j)
            for i in range(q):
                factor, at = scratch[1 + a, i], i * q + j
                store(left, at, load(left, at) - factor * x)
                store(right, at, load(right, at) - factor * v)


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
            snr[g] = own.power * own.transmission * linear(dot(model.basis[g], mean[0]))
            least, count = min(least, snr[g]), count + 1
    terms = slopes = doubt = rest = 0.0
    _clear(scratch[0])
    for g in range(len(used)):
        if used[g]:
            term = simd.exp((least - snr[g]) / beta)
            terms, slopes = terms + term, slopes + term * snr[g]
            doubt, rest = doubt + plan.doubt_db[e, k, g] ** 2, rest + model.rest[g]
            _add(scratch[0], term * snr[g], model.basis[g])
    for i in range(0, scratch.shape[1], LANES):
        store(scratch, i, load(scratch, i) * (1 / slopes))
    variance = _project(model, covariance, scratch) + rest / count**2
    snr_db = decibels(least - beta * simd.log(terms / count))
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
        snr_db, low, high = dot(model.basis[g], mean[0]), edges[cqi[g]], edges[cqi[g] + 1]
        if cqi[g] == 0:
            pull, narrowing = _beyond(snr_db - high, -1.0, variance)
        elif cqi[g] == TOP_CQI:
            pull, narrowing = _beyond(snr_db - low, 1.0, variance)
        else:
            pull, narrowing = ((low + high) / 2 - snr_db) / variance, 1 / variance
        _correct(mean, covariance, scratch, pull, narrowing)


@inlined
def _group_variances(pairs: _Pairs, matrix: np.ndarray) -> None:
    for block in range(len(pairs.weights)):
        weights, a, b, c, d = pairs.weights[block], zeros(), zeros(), zeros(), zeros()
        for p in range(len(weights)):
            value = matrix[pairs.places[p]]
            a, b = a + value * load(weights, 16 * p), b + value * load(weights, 16 * p + 4)
            c, d = c + value * load(weights, 16 * p + 8), d + value * load(weights, 16 * p + 12)
        for i in range(4):
            store(pairs.variances, 16 * block + LANES * i, (a, b, c, d)[i])


@inlined
def _look_ahead(
    model: Model, pairs: _Pairs, e: int, k: int, posterior: _Posterior, plan: Plan
) -> None:
    """Predict one user's groups across the feedback delay."""
    mean, old, ahead = posterior.mean[e, k], posterior.covariance[e, k], posterior.ahead[e, k]
    position, move, q = posterior.scratch[0], model.ahead_covariance, len(model.prior)
    for i in range(0, len(ahead), LANES):
        upper = load(move[0], i) * load(old[0], i) + load(move[1], i) * load(old[1], i)
        lower = load(move[2], i) * load(old[2], i) + load(move[3], i) * load(old[3], i)
        store(ahead, i, upper + lower)
    for i in range(0, q, LANES):
        moved = load(model.ahead[0], i) * load(mean[0], i)
        store(position, i, moved + load(model.ahead[1], i) * load(mean[1], i))
    for i in range(q):
        ahead[np.uint32(i * q + i)] += model.prior[i]
    _group_variances(pairs, ahead)
    snr_db, doubt_db = plan.snr_db[e, k], plan.doubt_db[e, k]
    for g in range(len(snr_db)):
        snr_db[g] = dot(model.basis[g], position)
        doubt_db[g] = math.sqrt(max(pairs.variances[g], 0.0) + model.rest[g])


@kernel
def _update(
    common: Common, belief: Words[tuple[Model, _Posterior]], options: Words, decoded: Plain
) -> None:
    (radio, plan), (edges, margin_db, bonus, pairs) = opened(common), opened(options)
    (model, posterior), heard = opened(belief), Heard(*decoded)
    for e in range(heard.users.shape[0]):
        for k in range(heard.users.shape[1]):
            own, claim = heard.users[e, k], plan.claims[e, k]
            claim.margin_db, claim.bonus = margin_db, bonus
            _drift(model, posterior.mean[e, k], posterior.covariance[e, k])
            prefetch(posterior.covariance[e, min(k + 1, heard.users.shape[1] - 1)])
            if own.ack != 0 and own.n_prbs > 0:
                _hear_block(radio, model, heard, e, k, posterior, plan)
            if own.cqi_age == radio.cell.delay:
                _hear_report(model, edges, heard.cqi[e, k], e, k, posterior)
            if own.queued > 0 and not own.resent:
                _look_ahead(model, pairs, e, k, posterior, plan)


@kernel
def _long_run(prior: np.ndarray, mean: np.ndarray, covariance: np.ndarray, out: np.ndarray) -> None:
    for e in range(out.shape[0]):
        for k in range(out.shape[1]):
            out[e, k, 0] = mean[e, k, 0, 0]
            out[e, k, 1] = math.sqrt(abs(prior[0] + covariance[e, k, 0, 0]))


@kernel
def _choose_mcs(common: Common, belief: Words[tuple[Model, _Posterior]], heard: np.ndarray) -> None:
    (radio, plan), (model, posterior) = opened(common), opened(belief)
    direction = posterior.scratch[0]
    for e in range(heard.shape[0]):
        for k in range(heard.shape[1]):
            if plan.claims[e, k].n_prbs == 0:
                continue
            count = gather_levels(plan, e, k)
            levels, doubt, variance = plan.scratch[0, :count], 0.0, 0.0
            _clear(direction)
            for g in range(len(model.basis)):
                if plan.user[e, g] == k:
                    doubt += plan.doubt_db[e, k, g] ** 2 / count
                    variance += model.rest[g] / count**2
                    _add(direction, 1 / count, model.basis[g])
            variance += _variance(posterior.ahead[e, k], direction)
            snr_db = pool_db(radio.betas, levels) - model.concavity * max(doubt - variance, 0.0)
            variance = max(variance, 0.0) + model.block_noise
            plan.mcs[e, k] = most_expected(
                radio.link, plan.claims[e, k], snr_db, variance, heard[e, k].queued
            )
