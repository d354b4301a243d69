"""What all figures share: no display needed, one look per policy, and text kept as text."""

import contextlib
import functools
import itertools
import re
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from ofdma_gym.files.reading import PathLike
from ofdma_gym.files.writing import atomic, refuse_existing

_YARDSTICKS = {
    "ncgg": {"color": "#000000", "linestyle": ":", "marker": "^"},
    "cgg": {"color": "#0072B2", "linestyle": "--", "marker": "s"},
    "greedy": {"color": "#D55E00", "linestyle": "-", "marker": "o"},
    "fp-rus": {"color": "#777777", "linestyle": "-.", "marker": "v"},
}
_COLOURS = ("#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255", "#999933", "#332288")
GOODPUT_LABEL = "sum goodput (bits per slot)"


def styles(names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Return matplotlib's keywords for each curve. The paper's policies always look the same."""
    others = itertools.cycle(
        {"color": colour, "linestyle": line, "marker": "D"}
        for line in ("-", "--", ":")
        for colour in _COLOURS
    )
    return {name: _YARDSTICKS.get(name) or next(others) for name in names}


def literal(text: str) -> str:
    """Return a user's ``text``, escaped so that matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")


def new_figure(height: float = 4.2) -> Figure:
    """Return an empty figure, 7 inches wide and ``height`` inches high, tied to no window."""
    return Figure(figsize=(7.0, height), layout="constrained")


def finish(axes: Axes, x_label: str, y_label: str = GOODPUT_LABEL) -> None:
    """Label a drawn plot, with ``x_label`` shown literally, and put the legend beside it."""
    axes.set(xlabel=literal(x_label), ylabel=y_label)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    labelled = [line for line in axes.lines if not str(line.get_label()).startswith("_child")]
    labels = [_legend_text(str(line.get_label())) for line in labelled]
    axes.legend(labelled, labels, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))


def check_picture(path: PathLike, force: bool) -> None:
    """Refuse a ``path`` of an unknown kind, or one that exists unless ``force`` is true."""
    if Path(path).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"the picture {path} must end in .png, .pdf or .svg")
    if not force:
        refuse_existing(path, "add --force")


def plot_lines(
    lines: Mapping[str, Any], x_label: str, y_label: str, path: PathLike, force: bool, **look: Any
) -> None:
    """Draw the (x, y) ``lines`` by name, with these labels and ``look``, into a new picture."""
    check_picture(path, force)
    figure = new_figure()
    axes = figure.add_subplot()
    for name, style in styles(list(lines)).items():
        axes.plot(*lines[name], label=name, **(style | look))
    finish(axes, x_label, y_label)
    save(figure, Path(path))


def _legend_text(name: str) -> str:
    lines = textwrap.wrap(name, 24, break_on_hyphens=False)
    return literal("\n".join(f" {line}" for line in lines))  # a leading _ would hide the entry


def save(figure: Figure, path: Path) -> None:
    """Write ``figure`` to ``path`` atomically, in the format that the suffix names.

    Characters that the usual font lacks are taken from any installed font that has them.
    """
    with atomic(path) as scratch:
        missing = _draw(figure, scratch)
        if families := _families_with(missing):
            for text in figure.findobj(Text):
                text.set_fontfamily([*text.get_fontfamily(), *families])
            missing = _draw(figure, scratch)
    if missing:
        _warn_once("".join(map(chr, sorted(missing))))


def _draw(figure: Figure, path: Path) -> set[int]:
    """Write the figure, and return the code points that its fonts lack."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph |Matplotlib currently does not support")
        figure.savefig(path, dpi=110)
    missing = set()
    for warning in caught:
        if glyph := re.match(r"Glyph (\d+)", str(warning.message)):
            missing.add(int(glyph[1]))
        elif "currently does not support" not in str(warning.message):
            warnings.warn(warning.message, stacklevel=3)
    return missing


def _families_with(code_points: set[int]) -> list[str]:
    families = []
    left = set(code_points)
    for font in font_manager.fontManager.ttflist:
        plain = (font.style, font.weight) == ("normal", 400)
        if left and plain and "lastresort" not in font.name.lower().replace(" ", ""):  # only boxes
            with contextlib.suppress(OSError, RuntimeError):  # removed, or not one that scales
                if found := left & font_manager.get_font(font.fname).get_charmap().keys():
                    families.append(font.name)
                    left -= found
    return families


@functools.cache
def _warn_once(characters: str) -> None:
    warnings.warn(
        f"no installed font has {characters!r}, so figures show boxes; install one such as Noto "
        "Sans CJK and delete matplotlib's font cache, or use another name",
        stacklevel=3,
    )
