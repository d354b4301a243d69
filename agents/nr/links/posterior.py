"""A Gaussian on the model's state, kept so that a slot costs little unless it brings feedback.

The state s is the Q positions and then the Q velocities. Moving its covariance on in every slot
would be most of the work. So s stands still for a *period* of slots, during which an observation is
carried back to it, and then it leaps over the whole period.

Numbers of s that move alike form a *span*: the level, the patterns, their velocities, and a log's
level. A group's SNR in any slot is a mix of what each span adds to it. So its variance is a mix of
those parts' few *moments*, which are kept along with the covariance.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ofdma_gym.support.extensions import lanes
from ofdma_gym.support.extensions.lanes import LANES, load, store
from ofdma_gym.support.jit import inlined, kernel, spliced

from .model import ChannelModel

# Carrying an observation back magnifies its rounding, so a period ends when a pattern's move over
# it has this determinant.
_LEAST_KEPT = 0.01
_LONGEST_PERIOD = 32


class Motion(NamedTuple):
    """How a model moves through the T slots of a period. W is G, padded to whole cache lines.

    Attributes:
        now: What each number of s adds to its position in each slot, (T, 2Q).
        ahead: The same for d slots later, (T, 2Q).
        back: The prior's covariance of each number with that position, carried back, (T, 2Q).
        leap: The 2 × 2 move of each position and velocity over a period, flat, (4, Q).
        spans: The start and the end of each span, (J, 2).
        pairs: The two spans of each moment, (P, 2).
        mixes: From the moments to the variance d slots after each slot, (T, P).
        spread: What each number of s adds to each group, if it counts in full, (2Q, W).
        prior: Each group's variance before any feedback, (W,).
    """

    now: np.ndarray
    ahead: np.ndarray
    back: np.ndarray
    leap: np.ndarray
    spans: np.ndarray
    pairs: np.ndarray
    mixes: np.ndarray
    spread: np.ndarray
    prior: np.ndarray

    @classmethod
    def of(cls, model: ChannelModel) -> "Motion":
        """Tabulate the moves of ``model``."""
        a, b, c, d = model.step
        used = model.basis.any(axis=0)
        d = np.where(b == 0, a, d)  # a velocity that moves nothing may as well be invertible
        step = np.where(used, [[a, b], [c, d]], np.eye(2)[..., None]).transpose(2, 0, 1)
        kept = np.linalg.det(step).min() ** np.arange(_LONGEST_PERIOD)
        steps = [step] * np.count_nonzero(kept >= _LEAST_KEPT)
        start = np.broadcast_to(np.eye(2), step.shape)
        *within, leap = itertools.accumulate(steps, np.matmul, initial=start)
        moves = np.array(within)
        now, ahead, back = (
            table.swapaxes(1, 2).reshape(len(moves), -1)
            for table in (
                moves[:, :, 0],
                np.einsum("iq,tqij->tqj", model.ahead, moves),
                np.linalg.inv(moves)[..., 0] * model.prior[:, None],
            )
        )
        spans = _spans(model.step, np.r_[used, used & (b != 0)])
        pairs = np.transpose(np.triu_indices(len(spans))).copy()
        mixes = ahead[:, spans[pairs, 0]].prod(axis=2) * (1 + (pairs[:, 0] != pairs[:, 1]))
        tables = map(lanes.aligned, (now, ahead, back, leap.reshape(-1, 4).T))
        variances = model.basis**2 @ model.prior + model.rest
        by_group = map(lanes.widened, (np.tile(model.basis, 2).T, variances))
        return cls._make((*tables, spans, pairs, lanes.aligned(mixes), *by_group))


def _spans(step: np.ndarray, matters: np.ndarray) -> np.ndarray:
    """Return the runs of numbers in s that share a ``step``, where the mask ``matters`` holds."""
    q = step.shape[1]
    steps = step.T.tolist()
    runs = itertools.groupby(np.flatnonzero(matters), lambda i: (i // q, steps[i % q]))
    return np.array([(run[0], run[-1] + 1) for run in (list(places) for _, places in runs)])


class Posterior(NamedTuple):
    """What is known of each user of a batch, and room to work in.

    Attributes:
        age: Each episode's slot within its period, (B,).
        mean: That of s, (B, K, 2Q).
        covariance: That of s, less the prior's, (B, K, 2Q, 2Q).
        moments: Those of each group, less the prior's, (B, K, P, W).
        direction: The weights on the positions that are being observed, or asked about, (Q,).
        positions: The means that ``find_positions`` last found, (Q,).
        carried: The direction as weights on s, (2Q,).
        gain: The covariance of s with the value that ``project`` last took, (2Q,).
        rows: Room for a number for each span and group, (J, W).
    """

    age: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray
    moments: np.ndarray
    direction: np.ndarray
    positions: np.ndarray
    carried: np.ndarray
    gain: np.ndarray
    rows: np.ndarray

    @classmethod
    def blank(cls, batch: int, n_users: int, motion: Motion) -> "Posterior":
        """Return room for the users of a ``batch`` of that many episodes."""
        size, width = motion.spread.shape
        kept = (size,), (size, size), (len(motion.pairs), width)
        rooms = (size // 2,), (size // 2,), (size,), (size,), (len(motion.spans), width)
        shapes = [(batch, n_users, *shape) for shape in kept] + list(rooms)
        return cls(np.zeros(batch, np.int64), *(lanes.blank(*shape) for shape in shapes))

    def restart(self, row: int, levels_db: np.ndarray) -> None:
        """Return the users of one ``row`` to the prior, around their ``levels_db``."""
        self.age[row] = self.mean[row] = self.covariance[row] = self.moments[row] = 0
        self.mean[row, :, 0] = levels_db


@inlined
def _mixed(leap: np.ndarray, i: int, x: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Move the positions ``x`` and velocities ``v`` by the columns of ``leap`` from ``i`` on."""
    a = load(leap[0], i)
    b = load(leap[1], i)
    c = load(leap[2], i)
    d = load(leap[3], i)
    return a * x + b * v, c * x + d * v


@inlined
def _move(leap: np.ndarray, state: np.ndarray) -> None:
    q = leap.shape[1]
    for i in range(0, q, LANES):
        x, v = _mixed(leap, i, load(state, i), load(state, q + i))
        store(state, i, x)
        store(state, q + i, v)


@kernel
def end_period(motion: Motion, posterior: Posterior, e: int, k: int) -> None:
    """Move user ``k`` of episode ``e`` on by a period."""
    leap = motion.leap
    q = motion.leap.shape[1]
    covariance = posterior.covariance[e, k]
    _move(leap, posterior.mean[e, k])
    for i in range(q):
        upper = covariance[i]
        lower = covariance[q + i]
        _move(leap, upper)
        _move(leap, lower)
        for j in range(0, 2 * q, LANES):
            x = load(upper, j)
            v = load(lower, j)
            store(upper, j, leap[0, i] * x + leap[1, i] * v)
            store(lower, j, leap[2, i] * x + leap[3, i] * v)
    find_moments(motion, posterior, e, k)


@kernel
def find_moments(motion: Motion, posterior: Posterior, e: int, k: int) -> None:
    """Work out the moments of user ``k`` of episode ``e`` from its covariance."""
    covariance = posterior.covariance[e, k]
    spread = motion.spread
    row = posterior.rows[0]
    for p in range(len(motion.pairs)):
        one = motion.spans[motion.pairs[p, 0]]
        first, last = motion.spans[motion.pairs[p, 1]]
        moment = posterior.moments[e, k, p]
        lanes.clear(moment)
        for i in range(one[0], one[1]):
            lanes.multiply(covariance[i, first:last], spread[first:last], row)
            for g in range(0, len(row), LANES):
                store(moment, g, load(moment, g) + load(spread[i], g) * load(row, g))


@inlined
def find_positions(factors: np.ndarray, posterior: Posterior, e: int, k: int) -> None:
    """Find a user's mean ``positions``, by the ``factors`` of a motion's ``now`` or ``ahead``."""
    factors = factors[posterior.age[e]]
    mean = posterior.mean[e, k]
    q = len(posterior.positions)
    for i in range(0, q, LANES):
        moved = load(factors, q + i) * load(mean, q + i)
        store(posterior.positions, i, load(factors, i) * load(mean, i) + moved)


@inlined
def _carry(factors: np.ndarray, posterior: Posterior, e: int, k: int) -> None:
    """Carry the direction back by some ``factors``, and multiply the covariance by it."""
    q = len(posterior.direction)
    for i in range(0, q, LANES):
        for j in (i, q + i):
            store(posterior.carried, j, load(factors, j) * load(posterior.direction, i))
    lanes.multiply(posterior.carried, posterior.covariance[e, k], posterior.gain)


@inlined
def project(motion: Motion, posterior: Posterior, e: int, k: int) -> float:
    """Return a user's present variance along the ``direction``, and prepare to ``correct`` it."""
    gain = posterior.gain
    back = motion.back[posterior.age[e]]
    q = len(posterior.direction)
    _carry(motion.now[posterior.age[e]], posterior, e, k)
    for i in range(0, q, LANES):
        for j in (i, q + i):
            store(gain, j, load(gain, j) + load(back, j) * load(posterior.direction, i))
    return max(lanes.dot(posterior.carried, gain), 0.0)


@inlined
def correct(posterior: Posterior, e: int, k: int, pull: float, narrowing: float) -> None:
    """Apply an observation of what was last projected. The user's moments are then out of date."""
    gain = posterior.gain
    covariance = posterior.covariance[e, k]
    lanes.add_scaled(pull, gain, posterior.mean[e, k])
    for j in range(0, len(gain), 2 * LANES):
        low = narrowing * load(gain, j)
        high = narrowing * load(gain, j + LANES)
        for i in range(len(gain)):
            factor = gain[i]
            at = i * len(gain) + j
            store(covariance, at, load(covariance, at) - factor * low)
            store(covariance, at + LANES, load(covariance, at + LANES) - factor * high)


@spliced
def narrow_moments(motion: Motion, posterior: Posterior, e: int, k: int, narrowing: float) -> None:
    """Do as ``find_moments`` does, more quickly, after just one call of ``correct``."""
    parts = posterior.rows
    for j in range(len(parts)):
        first = np.uint32(motion.spans[j, 0])
        last = np.uint32(motion.spans[j, 1])
        lanes.multiply(posterior.gain[first:last], motion.spread[first:last], parts[j])
    for p in range(len(motion.pairs)):
        one = parts[motion.pairs[p, 0]]
        other = parts[motion.pairs[p, 1]]
        moment = posterior.moments[e, k, p]
        for g in range(0, len(moment), LANES):
            store(moment, g, load(moment, g) - narrowing * load(one, g) * load(other, g))


@spliced
def variance_ahead(
    model: ChannelModel, motion: Motion, posterior: Posterior, e: int, k: int
) -> float:
    """Return a user's variance along the ``direction``, in the coming slot."""
    _carry(motion.ahead[posterior.age[e]], posterior, e, k)
    sums = lanes.zeros()
    direction = posterior.direction
    for i in range(0, len(direction), LANES):
        sums += load(model.prior, i) * load(direction, i) * load(direction, i)
    return lanes.total(sums) + lanes.dot(posterior.carried, posterior.gain)


@spliced
def look_ahead(
    motion: Motion, posterior: Posterior, e: int, k: int, snr_db: np.ndarray, std_db: np.ndarray
) -> None:
    """Fill in a user's mean ``snr_db`` on each group in the coming slot, and its ``std_db``."""
    row = posterior.rows[0]
    find_positions(motion.ahead, posterior, e, k)
    lanes.multiply(posterior.positions, motion.spread, row)
    for g in range(len(snr_db)):
        snr_db[g] = row[g]
    lanes.multiply(motion.mixes[posterior.age[e]], posterior.moments[e, k], row)
    for g in range(0, len(row), LANES):
        store(row, g, lanes.root(load(row, g) + load(motion.prior, g)))
    for g in range(len(std_db)):
        std_db[g] = row[g]
