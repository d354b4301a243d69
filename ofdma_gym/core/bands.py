"""The channel as a 5G slot reads it: one user at a time, on a band of neighbouring subchannels.

A user's responses on four subchannels are a weighted sum of the rows of a table. As a rule the
weights are its taps, and the tables are the scenario's. But slow fading is a mix of a dozen shapes
in time. Then those are the weights, each user has tables of its own, and no slot need be drawn.
"""

import functools
from typing import NamedTuple

import numpy as np

from ..channels.base import Fading
from ..channels.jakes import SINUSOIDS, Jakes, few_at_once, sinusoids
from ..support.extensions import lanes
from ..support.extensions.lanes import LANES, LINE, load, zeros
from ..support.jit import inlined, kernel
from .fading import ChannelView, FadingWindow, Share
from .scenario import BaseScenario

_SLOW_SLOTS = 143  # how many are drawn at once as shapes: a seventh of the usual episode
_MOST_DELAY = 49  # slots; beyond it, shapes do not pay


class Bands(NamedTuple):
    """The channels of B episodes over T slots. An axis that all share has the length 1.

    Attributes:
        weights: (B, T, K, J), with J even; or the (B, T, K, N) gains, if the tables are empty.
        tables: (B, N/4, K, J, 8). A row holds four real parts, and then four imaginary ones.
    """

    weights: np.ndarray
    tables: np.ndarray


class TapWindow(FadingWindow):
    """A ``FadingWindow`` whose slots are also given as ``bands``."""

    def __init__(self, fading: Fading, scenario: BaseScenario, n_envs: int) -> None:
        super().__init__(fading, scenario, n_envs)
        self.bands = Bands(self.slots, _tables_of(self.basis)[None])


class SlowWindow(FadingWindow):
    """A window on slow Jakes fading, which keeps only ``bands``. Its ``slots`` are empty."""

    fading: Jakes

    def __init__(self, fading: Jakes, scenario: BaseScenario, n_envs: int) -> None:
        super().__init__(fading, scenario, 0)
        self._shapes = _slow_shapes(fading.doppler, self._delay + _SLOW_SLOTS)
        self._tables = _tables_of(self.basis)
        self._end, rows = self._shapes.shape
        tables = lanes.blank(n_envs, len(self._tables), fading.n_users, rows, LINE)
        self.bands = Bands(lanes.aligned(self._shapes[None, :, None]), tables)

    @staticmethod
    def values(fading: Fading, delay: int) -> int:
        """Do as ``FadingWindow.values`` does, but return 0 if this window does not pay."""
        if not isinstance(fading, Jakes) or delay > _MOST_DELAY:
            return 0
        rows = _slow_shapes(fading.doppler, delay + _SLOW_SLOTS).shape[1]
        values = fading.n_users * rows * 2 * lanes.padded(fading.n_subchannels)
        return values if rows < SINUSOIDS and values <= 2 * fading.state_values else 0

    def view(self) -> ChannelView:
        slots = [self.gains(self.now - when) / self.scale for when in range(self._end)]
        gains = np.transpose(slots, (1, 0, 3, 2)).copy()
        return ChannelView(gains, self.now, np.empty((0, 0), complex), self.scale)

    def gains(self, lag: int) -> np.ndarray:
        gains = np.empty((len(self.bands.tables), self.fading.n_subchannels, self.fading.n_users))
        scratch = np.empty(self.fading.n_subchannels + LANES)
        _all_gains(self.bands, self.now - lag, self.scale, scratch, gains)
        return gains

    def _start(self, share: Share) -> None:
        amplitudes, turn, phasors = self.fading.start_all(share.rngs)
        mixes = np.empty((len(turn), self._shapes.shape[1], SINUSOIDS), complex)
        for rows in few_at_once(len(turn)):
            paths = sinusoids(turn[rows], phasors[rows], self._end)
            mixes.view(float)[rows] = self._shapes.T @ paths.view(float)
        share.states = amplitudes, mixes, turn[:, None] ** _SLOW_SLOTS
        self._draw(share)

    def _draw(self, share: Share) -> None:
        amplitudes, mixes, leap = share.states
        tables = self.bands.tables[share.rows]
        for rows in few_at_once(len(tables)):
            taps = (mixes[rows] @ amplitudes[rows]).view(float)
            by_user = taps.reshape(*taps.shape[:2], self.fading.n_users, -1).swapaxes(1, 2)
            np.matmul(by_user[:, None], self._tables, out=tables[rows])
        mixes *= leap


@functools.lru_cache(maxsize=64)
def _slow_shapes(doppler: float, slots: int) -> np.ndarray:
    """Return an even number of orthonormal columns over ``slots``.

    Their mixes give, to 1e-10, every sinusoid that turns by at most ``doppler`` radians a slot.
    """
    phases = np.outer(np.arange(slots), np.linspace(-doppler, doppler, 4 * slots))
    shapes, strengths, _ = np.linalg.svd(np.cos(phases) + np.sin(phases), full_matrices=False)
    count = np.count_nonzero(strengths > 1e-11 * strengths[0])
    return shapes[:, : count + count % 2].copy()


def _tables_of(basis: np.ndarray) -> np.ndarray:
    """Return the tables of an (N, L) ``basis``, whose weights are (real, imaginary) pairs."""
    fours = lanes.padded(len(basis)) // LANES
    taps = basis.shape[1]
    padded = np.pad(basis, [(0, -len(basis) % LANES), (0, 0)])
    rows = np.kron(padded, [1, 1j]).reshape(fours, LANES, 2 * taps).swapaxes(1, 2)
    return lanes.aligned(np.concatenate([rows.real, rows.imag], axis=2)[:, None])


@inlined
def band_gains(
    bands: Bands, e: int, when: int, k: int, first: int, count: int, gains: np.ndarray
) -> None:
    """Compute the gains of user ``k`` of episode ``e`` on ``count`` subchannels from ``first`` on.

    They are those of the slot with the index ``when``, and go to the same places in ``gains``. Up
    to three numbers on either side are overwritten, so it must have a padded length.
    """
    episodes, _, users, _ = bands.weights.shape
    table_episodes, _, table_users, rows, _ = bands.tables.shape
    weights = bands.weights[min(e, episodes - 1), when, min(k, users - 1)]
    if rows == 0:
        for n in range(first, first + count):
            gains[n] = weights[n]
        return
    tables = bands.tables[min(e, table_episodes - 1)]
    for four in range(first // LANES, (first + count + LANES - 1) // LANES):
        table = tables[four, min(k, table_users - 1)]
        # Even and odd rows are summed apart, so that the processor can work on both at once.
        real_even = imag_even = real_odd = imag_odd = zeros()
        for pair in range(rows // 2):
            at = 2 * LINE * pair
            even = weights[2 * pair]
            odd = weights[2 * pair + 1]
            real_even = real_even + even * load(table, at)
            imag_even = imag_even + even * load(table, at + 4)
            real_odd = real_odd + odd * load(table, at + 8)
            imag_odd = imag_odd + odd * load(table, at + 12)
        real = real_even + real_odd
        imag = imag_even + imag_odd
        lanes.store(gains, LANES * four, real * real + imag * imag)


@kernel
def _all_gains(
    bands: Bands, when: int, scale: np.ndarray, scratch: np.ndarray, gains: np.ndarray
) -> None:
    for e in range(gains.shape[0]):
        for k in range(gains.shape[2]):
            band_gains(bands, e, when, k, 0, gains.shape[1], scratch)
            for n in range(gains.shape[1]):
                gains[e, n, k] = scale[k] * scratch[n]
