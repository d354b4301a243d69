"""One frame of the NR task: the true SNRs, the resource grid, the queues and the throughput."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from ..core.actions import IDLE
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


class GridPainter:
    """Draws the latest slots of a ``simulator``, with a belief beside the truth if asked."""

    def __init__(self, simulator: NrSimulator, with_belief: bool) -> None:
        self._simulator, scenario = simulator, simulator.scenario
        self._colours = _USERS[np.arange(scenario.n_users) % len(_USERS)]
        self.figure = Figure(figsize=(8, 6.4), dpi=100)
        self._canvas = FigureCanvasAgg(self.figure)
        box = {"left": 0.08, "right": 0.9, "top": 0.89, "bottom": 0.08}
        grid = self.figure.add_gridspec(
            3, 2, height_ratios=(4, 5, 3), hspace=0.7, wspace=0.25, **box
        )
        means = 10 * np.log10(simulator.channel.fading.mean_gains() * simulator.channel.scale)
        middle_db, spread_db = scenario.usual_snr_db
        span = middle_db + np.array([means.min(), means.max()]) + _BEYOND_DB
        span += spread_db * np.array([-1, 1])
        self._truth = self._heat_map(grid[0, 0] if with_belief else grid[0, :], "true SNR", span)
        self._belief = self._heat_map(grid[0, 1], "believed SNR", span) if with_belief else None
        bar = self.figure.add_axes((0.92, 0.705, 0.015, 0.185), title="dB")
        self.figure.colorbar(self._truth, bar)

        axes = self._axes(grid[1, :], xlabel="slot", ylabel="group")
        axes.set_title("resource grid, coloured by user; unmarked is ACK", loc="left")
        self._grid = axes.imshow([[_IDLE]], aspect="auto", origin="lower", interpolation="nearest")
        self._marks = {
            name: axes.plot([], [], linestyle="", label=name, **_MARKS[name])[0]
            for name in reversed(_MARKS)
        }
        legend = {"ncols": 2, "frameon": False, "handletextpad": 0, "columnspacing": 0.6}
        axes.legend(loc="lower right", bbox_to_anchor=(1.1, 0.97), **legend)

        title = "queue (kbit)" if scenario.has_packets else "user's throughput (Mbit/s)"
        axes = self._axes(grid[2, 0], title=title, xlabel="user")
        self._bars = axes.bar(range(scenario.n_users), 0, color=self._colours)
        feet = range(scenario.n_users), [0] * scenario.n_users  # so that every user's colour shows
        axes.scatter(*feet, color=self._colours, marker="s", clip_on=False, zorder=3)
        self._chart = self._axes(grid[2, 1], title="cell throughput (Mbit/s)", xlabel="slot")
        self._throughput = self._chart.plot([], [], color="#0072B2")[0]
        self._heading = self.figure.text(0.08, 0.955, "", fontsize=12, parse_math=False)

    def _axes(self, place: SubplotSpec, **labels: str) -> Axes:
        axes = self.figure.add_subplot(place, **labels)
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
        return axes

    def _heat_map(self, place: SubplotSpec, title: str, span: np.ndarray) -> AxesImage:
        scenario = self._simulator.scenario
        axes = self._axes(place, title=title, xlabel="PRB", ylabel="user")
        blank = np.zeros((scenario.n_users, scenario.n_subchannels))
        return axes.imshow(
            blank, aspect="auto", vmin=span[0], vmax=span[1], interpolation="nearest"
        )

    def paint(
        self,
        heading: str,
        index: int,
        history: Sequence[tuple[int, float]],
        belief: np.ndarray | None,
    ) -> np.ndarray:
        """Return a frame, as ``Painter`` describes. ``belief`` holds (N, K) linear SNRs."""
        truth = self._simulator.snr(min(self._simulator.slot, 1))[index]
        for image, values in ((self._truth, truth), (self._belief, belief)):
            if image is not None and values is not None:
                image.set_data(10 * np.log10(np.maximum(values.T, 1e-30)))
        self._paint_grid(index)
        self._paint_users(index)
        self._paint_throughput(history)
        self._heading.set_text(heading)
        self._canvas.draw()
        return np.array(self._canvas.buffer_rgba())[..., :3].copy()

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
        simulator, users = self._simulator, self._simulator.state.users[index]
        microseconds = 1e6 * simulator.scenario.slot_s * max(simulator.slot, 1)
        queues = simulator.scenario.has_packets
        heights = users["queued"] / 1e3 if queues else users["delivered"] / microseconds
        for bar, height in zip(self._bars, heights, strict=True):
            bar.set_height(height)
        usual = 1.5e-3 * simulator.scenario.packet_bits
        self._bars[0].axes.set_ylim(0, _ceiling(max(heights.max(), usual)))

    def _paint_throughput(self, history: Sequence[tuple[int, float]]) -> None:
        slots, bits = np.reshape(history, (-1, 2)).T
        smooth = np.convolve(np.r_[bits, 0], np.full(_SMOOTHING, 1 / _SMOOTHING))[: len(bits)]
        mbps = smooth / (1e6 * self._simulator.scenario.slot_s)
        self._throughput.set_data(slots, mbps)
        limits = (slots.min(initial=1e18) - 1 if len(slots) else 0, _ceiling(slots.max(initial=50)))
        self._chart.set(xlim=limits, ylim=(0, _ceiling(mbps.max(initial=0))))


def _ceiling(value: float) -> float:
    """Round up to a tick, so that an axis seldom jumps."""
    return float(MaxNLocator(2).tick_values(0, max(value, 1))[-1])
