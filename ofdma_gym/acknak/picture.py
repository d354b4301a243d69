"""One frame: the true gains, who was scheduled and how it went, the MCS and power, the goodput."""

from typing import Any

import numpy as np
from matplotlib.gridspec import SubplotSpec

from ..core.picture import Sheet, whole_ticks
from ..core.task import History
from . import slot
from .allocation import IDLE
from .scenario import Scenario
from .simulator import Simulator

_SPAN_DB = (-15.0, 7.0)
_REPORTS: dict[int, dict[str, Any]] = {
    1: {"label": "ACK", "marker": "o", "color": "white"},
    -1: {"label": "NAK", "marker": "X", "color": "#FF3B30"},
    0: {"label": "lost", "marker": "s", "color": "#BBBBBB"},
}
_POWER = "#9DB8D2"
_MCS = "#D55E00"
_GOODPUT = "#0072B2"


class Picture(Sheet):
    """A figure that is laid out once and updated for each frame.

    Args:
        scenario: The cell.
        mean_gains: The K users' linear mean gains, which set the colour scale.
        with_belief: Whether to leave room for a policy's belief.
    """

    def __init__(self, scenario: Scenario, mean_gains: np.ndarray, with_belief: bool) -> None:
        self._scenario = scenario
        super().__init__((8, 4.48), (0.07, 0.94))
        grid = self.figure.add_gridspec(2, 2, height_ratios=(3, 2), hspace=0.5, wspace=0.3)
        grid.update(left=0.07, right=0.9, top=0.84, bottom=0.11)
        span = 10 * np.log10([mean_gains.min(), mean_gains.max()]) + _SPAN_DB
        self._add_maps(grid, scenario, "gain", span, with_belief)
        truth = self._maps[0]
        self.figure.colorbar(truth, self.figure.add_axes((0.92, 0.49, 0.015, 0.35), title="dB"))
        size = float(np.clip(170 / max(scenario.n_subchannels, 2 * scenario.n_users), 1.5, 8))
        style: dict[str, Any] = {"ls": "", "markersize": size + 1, "mec": "black", "mew": size / 12}
        self._marks = {
            report: truth.axes.plot([], [], **look, **style)[0]
            for report, look in _REPORTS.items()
            if report or scenario.feedback_loss
        }
        self.figure.legend(loc="upper right", ncols=3, frameon=False, handletextpad=0)
        self._lay_out_link(grid[1, 0])
        axes = self.figure.add_subplot(grid[1, 1], xlabel="slot", title="goodput (bits per slot)")
        self._goodput_axes = axes
        (self._goodput,) = axes.plot([], [], color=_GOODPUT)

    def _lay_out_link(self, place: SubplotSpec) -> None:
        n = self._scenario.n_subchannels
        axes = self.figure.add_subplot(place, xlabel="subchannel", xlim=(-0.5, n - 0.5))
        axes.set(title="power (bars) and MCS (dots)", ylabel="power / equal share")
        self._power_axes = axes
        self._power = axes.stairs(np.zeros(n), np.arange(n + 1) - 0.5, fill=True, color=_POWER)
        twin = axes.twinx()
        twin.set_ylim(-0.5, self._scenario.n_mcs - 0.5)
        twin.tick_params(axis="y", colors=_MCS)
        whole_ticks(5, axes.xaxis, twin.yaxis)
        (self._mcs,) = twin.plot([], [], ".", color=_MCS)

    def draw(
        self,
        heading: str,
        gains: np.ndarray,
        sent: np.ndarray,
        goodput: History,
        belief: np.ndarray | None,
    ) -> np.ndarray:
        """Return an RGB frame, (height, width, 3).

        Args:
            heading: The text on top.
            gains: The (N, K) true linear gains.
            sent: The slot's record, (RECORD, N).
            goodput: Recent pairs of a slot and its bits.
            belief: The (N, K) gains that a policy believes, if any.
        """
        self._paint_maps(gains, belief)
        sending = sent[slot.USER] != IDLE
        for report, marks in self._marks.items():
            where = np.flatnonzero(sending & (sent[slot.ACK] == report))
            marks.set_data(where, sent[slot.USER, where])
        shares = sent[slot.POWER] * self._scenario.n_subchannels / self._scenario.power_budget
        self._power.set_data(shares)
        self._power_axes.set_ylim(0, max(2, np.ceil(shares.max())))
        self._mcs.set_data(np.flatnonzero(sending), sent[slot.MCS, sending])
        slots, bits = np.reshape(goodput, (-1, 2)).T
        self._goodput.set_data(slots, bits)
        last = slots.max(initial=1)
        self._goodput_axes.set_xlim(slots.min(initial=last) - 1, _round_up(max(last, 50)))
        self._goodput_axes.set_ylim(0, _round_up(1.05 * bits.max(initial=1e-3)))
        return self._frame(heading)


class SlotPainter(Picture):
    """Draws the slot that a ``simulator`` has just sent, with a belief beside it if asked."""

    def __init__(self, simulator: Simulator, with_belief: bool) -> None:
        self._simulator = simulator
        means = simulator.channel.fading.mean_gains() * simulator.scenario.user_gains
        super().__init__(simulator.scenario, means, with_belief)

    def paint(
        self, heading: str, index: int, history: History, belief: np.ndarray | None
    ) -> np.ndarray:
        """Return a frame, as ``Painter`` describes."""
        gains = self._simulator.channel.gains(min(self._simulator.slot, 1))[index]
        return self.draw(heading, gains, self._simulator.sent[index], history, belief)


def _round_up(value: float) -> float:
    """Round up coarsely, so that an axis seldom jumps."""
    step = 10 ** np.floor(np.log10(value)) / 2
    return float(np.ceil(value / step) * step)
