"""The paper's seven figures: their titles and grids.

The paper gives no grids. These are chosen to show each effect that its text describes.
"""

import math
from typing import NamedTuple


class PaperFigure(NamedTuple):
    """A figure's title, the label of its x axis, its points, and any extra scores it needs."""

    title: str
    x_label: str
    points: list[dict[str, float]]
    extra: str = ""


def _along(name: str, *values: float) -> list[dict[str, float]]:
    return [{name: value} for value in values]


_WIDTHS = _along("n_subchannels", 4, 8, 16, 32, 48, 64, 96)

FIGURES = {
    "time": PaperFigure("One realisation", "slot", [{}], "timeline"),
    "particles": PaperFigure(
        "Number of particles",
        "particles, S",
        _along("greedy.particles", 1, 2, 5, 10, 20, 30, 50, 100),
    ),
    "alpha": PaperFigure(
        "Fading rate",
        "fading rate, α",
        _along("alpha", 1e-5, 1e-4, 1e-3, 3e-3, 1e-2, 3e-2, 0.1, 0.3, 0.5, 1.0),
    ),
    "subchannels": PaperFigure("Bandwidth at a fixed SNR of 10 dB", "subchannels, N", _WIDTHS),
    "subchannels-fixed-power": PaperFigure(
        "Bandwidth at a fixed total power of 320",
        "subchannels, N",
        [p | {"snr_db": 10 + 10 * math.log10(32 / p["n_subchannels"])} for p in _WIDTHS],
    ),
    "users": PaperFigure("Number of users", "users, K", _along("n_users", 1, 2, 4, 8, 16, 32, 48)),
    "snr": PaperFigure("SNR", "SNR (dB)", _along("snr_db", 0, 5, 10, 15, 20, 25, 30), "bounds"),
}
