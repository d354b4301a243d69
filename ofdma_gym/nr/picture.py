"""One frame of the NR task: the true SNRs, the grid of RBGs, the queues and the throughput."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.gridspec import SubplotSpec
from matplotlib.ticker import MaxNLocator

from ..core.actions import IDLE
from ..core.picture import Sheet, whole_ticks
from ..core.task import History
from .simulator import NrSimulator
from .state import SHOWN_SLOTS

_USERS = np.array(colormaps["tab20"].colors)[[*range(0, 20, 2), *range(1, 20, 2)]]  # type: ignore[attr-defined]
_IDLE = (0.95, 0.95, 0.95)
_BEYOND_DB = (-12.0, 5.0)
_SMOOTHING = 10  # slots
_MARKS: dict[str, dict[str, Any]] = {
    "NAK": {"marker": "x", "color": "black", "markersize": 4, "mew": 1},
    "retransmission": {"marker": "o", "mfc": "white", "mec": "black", "markersize": 5, "mew": 0.4},
}


class GridPainter(Sheet):
    """Draws the latest slots of a ``simulator``, with a belief beside the truth if asked."""

    def __init__(self, simulator: NrSimulator, with_belief: bool) -> None:
        self._simulator = simulator
        scenario = simulator.scenario
        self._colours = _USERS[np.arange(scenario.n_users) % len(_USERS)]
        super().__init__((8, 6.4), (0.08, 0.955))
        grid = self.figure.add_gridspec(3, 2, height_ratios=(4, 5, 3), hspace=0.7, wspace=0.25)
        grid.update(left=0.08, right=0.9, top=0.89, bottom=0.08)
        means = 10 * np.log10(simulator.channel.fading.mean_gains() * simulator.channel.scale)
        middle_db, spread_db = scenario.usual_snr_db
        span = middle_db + np.array([means.min() - spread_db, means.max() + spread_db]) + _BEYOND_DB
        self._add_maps(grid, scenario, "SNR", span, with_belief)
        for axes in self.figure.axes:
            axes.set_xlabel("PRB")
            whole_ticks(4, axes.yaxis)
        bar = self.figure.add_axes((0.92, 0.705, 0.015, 0.185), title="dB")
        self.figure.colorbar(self._maps[0], bar)

        axes = self._axes(grid[1, :], xlabel="slot", ylabel="group")
        axes.set_title("resource grid, coloured by user; unmarked is ACK", loc="left")
        self._grid = axes.imshow([[_IDLE]], aspect="auto", origin="lower", interpolation="nearest")
        self._marks = {
            name: axes.plot([], [], linestyle="", label=name, **_MARKS[name])[0]
            for name in reversed(_MARKS)
        }
        axes.legend(
            loc="lower right",
            bbox_to_anchor=(1.1, 0.97),
            ncols=2,
            frameon=False,
            handletextpad=0,
            columnspacing=0.6,
        )

        title = "queue (kbit)" if scenario.has_packets else "user's throughput (Mbit/s)"
        axes = self._axes(grid[2, 0], title=title, xlabel="user")
        users = range(scenario.n_users)
        self._bars = axes.bar(users, 0, color=self._colours)
        feet = [0] * len(users)  # so that every user's colour shows
        axes.scatter(users, feet, color=self._colours, marker="s", clip_on=False, zorder=3)
        self._chart = self._axes(grid[2, 1], title="cell throughput (Mbit/s)", xlabel="slot")
        self._throughput = self._chart.plot([], [], color="#0072B2")[0]

    def _axes(self, place: SubplotSpec, **labels: str) -> Axes:
        axes = self.figure.add_subplot(place, **labels)
        whole_ticks(8, axes.xaxis)
        whole_ticks(4, axes.yaxis)
        return axes

    def paint(
        self, heading: str, index: int, history: History, belief: np.ndarray | None
    ) -> np.ndarray:
        """Return a frame, as ``Painter`` describes. ``belief`` holds (N, K) linear SNRs."""
        self._paint_maps(self._simulator.snr(min(self._simulator.slot, 1))[index], belief)
        self._paint_grid(index)
        self._paint_users(index)
        self._paint_throughput(history)
        return self._frame(heading)

    def _paint_grid(self, index: int) -> None:
        first = max(self._simulator.slot - SHOWN_SLOTS, 0)
        shown = np.roll(self._simulator.state.shown[index], -first, axis=0).T
        used = shown["user"] != IDLE
        self._grid.set_data(np.where(used[..., None], self._colours[shown["user"]], _IDLE))
        self._grid.set_extent((first + 0.5, first + SHOWN_SLOTS + 0.5, -0.5, len(shown) - 0.5))
        marked = {
            "NAK": shown["transmission"] < 0,
            "retransmission": abs(shown["transmission"]) > 1,
        }
        for name, marks in self._marks.items():
            groups, slots = np.nonzero(used & marked[name])
            marks.set_data(first + 1 + slots, groups)

    def _paint_users(self, index: int) -> None:
        simulator = self._simulator
        users = self._simulator.state.users[index]
        microseconds = 1e6 * simulator.scenario.slot_s * max(simulator.slot, 1)
        queues = simulator.scenario.has_packets
        heights = users["queued"] / 1e3 if queues else users["delivered"] / microseconds
        for bar, height in zip(self._bars, heights, strict=True):
            bar.set_height(height)
        usual = 1.5e-3 * simulator.scenario.packet_bits
        self._bars[0].axes.set_ylim(0, _ceiling(max(heights.max(), usual)))

    def _paint_throughput(self, history: History) -> None:
        slots, bits = np.reshape(history, (-1, 2)).T
        smooth = np.convolve(np.r_[bits, 0], np.full(_SMOOTHING, 1 / _SMOOTHING))[: len(bits)]
        mbps = smooth / (1e6 * self._simulator.scenario.slot_s)
        self._throughput.set_data(slots, mbps)
        self._chart.set_xlim(min(slots, default=1) - 1, _ceiling(slots.max(initial=50)))
        self._chart.set_ylim(0, _ceiling(mbps.max(initial=0)))


def _ceiling(value: float) -> float:
    """Round up to a tick, so that an axis seldom jumps."""
    return float(MaxNLocator(2).tick_values(0, max(value, 1))[-1])
