"""What the tasks' pictures share: a figure with a heading, and heat maps of the channel."""

import numpy as np
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from .scenario import BaseScenario


class Sheet:
    """A figure of ``inches`` with a heading at ``corner``, laid out once for all frames."""

    def __init__(self, inches: tuple[float, float], corner: tuple[float, float]) -> None:
        self.figure = Figure(inches, dpi=100)
        self._canvas = FigureCanvasAgg(self.figure)
        self._heading = self.figure.text(*corner, "", fontsize=12, parse_math=False)
        self._maps: list[AxesImage] = []

    def _add_maps(
        self,
        grid: GridSpec,
        scenario: BaseScenario,
        quantity: str,
        span_db: np.ndarray,
        with_belief: bool,
    ) -> None:
        """Fill the first row of ``grid`` with a heat map of the truth, and perhaps of a belief."""
        places = (
            {"true": grid[0, 0], "believed": grid[0, 1]} if with_belief else {"true": grid[0, :]}
        )
        blank = np.zeros((scenario.n_users, scenario.n_subchannels))
        for kind, place in places.items():
            axes = self.figure.add_subplot(place, title=f"{kind} {quantity}", ylabel="user")
            whole_ticks(8, axes.xaxis, axes.yaxis)
            image = axes.imshow(blank, aspect="auto", interpolation="nearest")
            image.set_clim(*span_db)
            self._maps.append(image)

    def _paint_maps(self, truth: np.ndarray, belief: np.ndarray | None) -> None:
        """Show the linear (N, K) ``truth`` and ``belief`` in dB."""
        for image, values in zip(self._maps, (truth, belief), strict=False):
            if values is not None:
                image.set_data(to_db(values.T))

    def _frame(self, heading: str) -> np.ndarray:
        """Return the figure under ``heading`` as an RGB frame, (height, width, 3)."""
        self._heading.set_text(heading)
        self._canvas.draw()
        return np.array(self._canvas.buffer_rgba())[..., :3].copy()


def to_db(ratios: np.ndarray) -> np.ndarray:
    """Return linear ``ratios`` in dB, where 0 is −300."""
    return 10 * np.log10(np.maximum(ratios, 1e-30))


def whole_ticks(most: int, *axes: Axis) -> None:
    """Give each of ``axes`` ticks at whole numbers, with at ``most`` so many intervals."""
    for axis in axes:
        axis.set_major_locator(MaxNLocator(most, integer=True, min_n_ticks=1))
