"""Rendering a simulator's episodes. matplotlib is loaded at the first frame."""

import sys
from collections import deque
from typing import Any

import numpy as np

from .core.simulator import BaseSimulator
from .tasks import task_of

FPS = 8
_HISTORY = 1000


class Viewer:
    """Remembers the recent slots of a ``simulator``'s episodes, and draws any one of them."""

    def __init__(self, simulator: BaseSimulator) -> None:
        self._simulator = simulator
        self._history: deque[tuple[int, np.ndarray]] = deque(maxlen=_HISTORY)
        self._picture: Any = None
        self._window: Any = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_picture": None, "_window": None}

    def note(self, goodput: np.ndarray | None = None) -> None:
        """Take note of a reset or a step. ``goodput`` (B,) replaces the values that are plotted."""
        if goodput is None:
            goodput = self._simulator.info[self._simulator.plotted]
        if self._simulator.slot == 0:
            self._history.clear()
        else:
            self._history.append((self._simulator.slot, goodput.copy()))

    def frame(
        self, index: int = 0, title: str = "", belief: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the RGB frame, (height, width, 3), of the slot just sent.

        Args:
            index: The episode of the batch.
            title: Text for the heading.
            belief: What a policy believes of the channel, to show beside the truth.
        """
        simulator = self._simulator
        simulator.require_reset()
        if self._picture is None:
            painter_type = task_of(simulator.scenario).painter_type
            self._picture = painter_type(simulator, belief is not None)
        history = [(slot, values[index]) for slot, values in self._history]
        heading = f"{title}   slot {simulator.slot}".strip()
        return self._picture.paint(heading, index, history, belief)

    def show(self) -> None:
        """Show the slot just sent in a window."""
        from matplotlib import pyplot

        frame = self.frame()
        if self._window is None:
            figure = pyplot.figure(figsize=self._picture.figure.get_size_inches())
            self._window = figure.add_axes((0, 0, 1, 1), xticks=[], yticks=[]).imshow(frame)
            if figure.canvas.required_interactive_framework is None:
                print("ofdma-gym: no display to show; use render_mode='rgb_array'", file=sys.stderr)
        self._window.set_data(frame)
        if self._window.figure.canvas.required_interactive_framework is not None:
            pyplot.pause(1 / FPS)

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window.figure)
        self._picture = self._window = None
