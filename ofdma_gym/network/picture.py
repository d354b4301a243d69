"""One frame of the network task: the map, and beside it the NR task's picture of the first cell."""

import numpy as np
from matplotlib.collections import LineCollection

from ..core.picture import Sheet, to_db
from ..core.task import History
from ..nr.picture import GridPainter
from .drop import AXES, cell_places, copies_of_layout, wrapped
from .simulator import NetworkSimulator

_SERVES = "#0072B2"
_HARMS = "#D55E00"
_SECTOR_REACH = 0.07  # of the site distance: how far a cell's mark stands from its site


class MapPainter(Sheet):
    """Draws who suffers from whom in a ``simulator``, with a belief beside the truth if asked."""

    def __init__(self, simulator: NetworkSimulator, with_belief: bool) -> None:
        self._simulator = simulator
        scenario = simulator.scenario
        self._cell = GridPainter(simulator, with_belief)
        super().__init__((14.4, 6.4), (0.05, 0.955))
        axes = self.figure.add_axes((0.05, 0.08, 0.35, 0.8), aspect="equal")
        self._cells = cell_places(scenario)
        reach = 0.5
        if scenario.path_gains is None:
            spacing = scenario.site_distance_m
            self._cells += _SECTOR_REACH * spacing * np.resize(AXES, scenario.n_cells)
            axes.set(xlabel="metres" + "; grey cells are wrapped copies" * (scenario.n_sites > 1))
            reach = 0.85 * spacing
        else:
            axes.set(xlabel="the gains came with no places", xticks=[], yticks=[])
        reach += abs(self._cells).max()
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
        self._serving = LineCollection([], colors=_SERVES, linewidths=0.6, label="its own cell")
        self._harming = LineCollection([], colors=_HARMS, label="its worst interferer")
        axes.add_collection(self._serving)
        axes.add_collection(self._harming)
        copies = (self._cells + copies_of_layout(scenario)[1:, None]).ravel()
        axes.plot(copies.real, copies.imag, "^", color="0.7")
        axes.plot(self._cells.real, self._cells.imag, "k^", label="cell")
        axes.plot(self._cells[0].real, self._cells[0].imag, "ko", ms=12, mfc="none", label="cell 0")
        self._users = axes.scatter([], [], 28, [], vmin=-5, vmax=25, zorder=4, ec="white", lw=0.4)
        self.figure.colorbar(self._users, self.figure.add_axes((0.41, 0.25, 0.008, 0.45)))
        self.figure.text(0.405, 0.72, "user's\nSINR\n(dB)")
        axes.legend(
            loc="lower center",
            bbox_to_anchor=(0.5, 1.0),
            ncols=4,
            frameon=False,
            handletextpad=0.3,
            columnspacing=0.9,
        )

    def paint(
        self, heading: str, index: int, history: History, belief: np.ndarray | None
    ) -> np.ndarray:
        """Return a frame, as ``Painter`` describes. ``belief`` is the first cell's."""
        self._paint_map(index)
        frame = self._frame(heading)
        first_cell = [(slot, np.ravel(cells)[0]) for slot, cells in history]
        title = "cell 0, where SNR counts interference as noise"
        cell = self._cell.paint(title, index * len(self._cells), first_cell, belief)
        frame[:, -cell.shape[1] :] = cell
        return frame

    def _paint_map(self, index: int) -> None:
        """Join each user to its cell, and to the one that did it most harm in the last slot."""
        simulator = self._simulator
        cells = np.arange(len(self._cells))
        scenario = simulator.scenario
        drop = simulator.drops[index]
        sinr = simulator.snr(1)[index * len(cells) + cells]
        self._users.set_offsets(_xy(drop.places.ravel()))
        self._users.set_array(to_db(sinr).mean(axis=1).ravel())
        gains = 10 ** ((drop.gains_db + scenario.snr_over_gain_db) / 10)
        sent = simulator.coupling.sent[index, (simulator.slot - 1) % scenario.delay]
        harm = gains * sent.mean(axis=0) * (cells[:, None, None] != cells)
        # A line is as thick as that interference is near the user's own signal.
        share = harm.max(axis=2) / (gains[cells, :, cells] + 1)
        self._harming.set_linewidth(2.5 * np.minimum(share, 1).ravel())
        for lines, ends in ((self._serving, cells[:, None]), (self._harming, harm.argmax(axis=2))):
            sources = drop.places - wrapped(scenario, drop.places - self._cells[ends])
            lines.set_segments(list(_xy(np.c_[drop.places.ravel(), sources.ravel()])))


def _xy(places: np.ndarray) -> np.ndarray:
    return np.stack([places.real, places.imag], axis=-1)
