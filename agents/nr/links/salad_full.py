"""SALAD with its adaptive step, which a teacher that fits the recent answers chooses."""

import numpy as np
from scipy.special import expit

from ofdma_gym.nr.feedback import Heard
from ofdma_gym.support.jit import kernel

from .one_level import Salad, salad_bler

_EVERY = 200  # answers
_KNOTS = range(2, 19, 2)
_STEPS = np.arange(1, 20) / 10


class FullSalad(Salad):
    """``Salad``, whose step is chosen anew after every 200 answers, by knowledge distillation.

    The teacher is a piecewise linear SNR that is fitted to a user's last 400 answers, with as many
    knots as predict held-out answers best. The step that would have followed it most closely wins.
    """

    history_size = 400

    def update(self, heard: Heard, gains: np.ndarray) -> None:
        super().update(heard, gains)
        counts = self._tracks["reports"]
        for e, k in np.argwhere((heard.users["transmission"] == 1) & (counts % _EVERY == 0)):
            recent = np.arange(counts[e, k])[-self.history_size :] % self.history_size
            self._tracks["step"][e, k] = best_step(*self._state.history[e, k, recent].T)


def best_step(
    levels_db: np.ndarray, needed_db: np.ndarray, scales_db: np.ndarray, naks: np.ndarray
) -> float:
    """Return the step for some answers, which came at these ``levels_db`` of the estimator.

    Each had a BLER of one half at ``needed_db``, on a logistic curve of ``scales_db``, and was one
    of the ``naks`` or not.
    """
    fits = []
    for knots in _KNOTS:
        places = np.linspace(0, knots - 1, len(naks))
        basis = np.maximum(1 - abs(places[:, None] - np.arange(knots)), 0)
        slopes = basis[::2] / scales_db[::2, None]  # it is fitted to every other answer
        bound = np.linalg.solve(slopes.T @ slopes / 4, slopes.T)  # by the Hessian's upper bound
        teacher = np.full(len(naks), levels_db.mean())
        for _ in range(10):
            odds = (needed_db - teacher) / scales_db
            teacher += basis @ (bound @ (expit(odds) - naks)[::2])
        losses = np.logaddexp(0, (1 - 2 * naks) * (needed_db - teacher) / scales_db)
        fits.append((losses[1::2].sum(), knots, teacher))
    teacher = min(fits)[2]
    errors = [_miss(step, levels_db[0], needed_db, scales_db, naks, teacher) for step in _STEPS]
    return _STEPS[np.argmin(errors)]


@kernel
def _miss(
    step: float,
    level_db: float,
    needed_db: np.ndarray,
    scales_db: np.ndarray,
    naks: np.ndarray,
    teacher: np.ndarray,
) -> float:
    """Replay the answers with this ``step``, and add up the squared distances to the teacher."""
    total = 0.0
    for i in range(len(naks)):
        bler = salad_bler(level_db - needed_db[i], scales_db[i])
        level_db += step * (bler - naks[i]) / scales_db[i]
        total += (level_db - teacher[i]) ** 2
    return total
