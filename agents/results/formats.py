"""A table as Markdown, LaTeX or HTML, and rows as CSV. In each, a user's text stays text."""

import html
import re
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path

from ofdma_gym.files.writing import write_csv

from .rows import Row
from .tables import Grid, aligned, one_line, to_text

# An underscore inside a word is no emphasis.
_MARKDOWN = re.compile(r"[\\`*\[\]<>&~$|]|(?<![^\W_])_|_(?![^\W_])")
_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    # After the \\ that ends a row, LaTeX would read these as its options.
    | {character: "{" + character + "}" for character in "[]*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "|": r"\textbar{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "±": r"$\pm$",
        "µ": r"$\mu$",
    }
)


class Report(ABC):
    """A result that prints as tables, and that can be written in other"""

    @abstractmethod
    def rows(self) -> list[Row]:
        """Return its figures as rows, for ``pandas.DataFrame``."""

    @abstractmethod
    def _tables(self) -> list[Grid]: ...

    def __repr__(self) -> str:
        return "\n\n".join(map(to_text, self._tables()))

    def _repr_html_(self) -> str:
        return "\n".join(map(to_html, self._tables()))

    def to_latex(self) -> str:
        """Return the tables that printing shows as LaTeX, which needs the package booktabs."""
        return "\n\n".join(map(to_latex, self._tables()))

    def to_markdown(self) -> str:
        """Return those tables for a page in Markdown."""
        return "\n\n".join(map(to_markdown, self._tables()))

    def to_csv(self) -> str:
        """Return ``rows`` as CSV. Text that a spreadsheet would run gets a leading quote."""
        return to_csv(self.rows())


def to_markdown(grid: Grid) -> str:
    """Render ``grid`` for a page in Markdown."""
    return "\n\n".join([aligned(grid, _markdown, "pipe"), *map(_markdown, grid.footer)])


def to_latex(grid: Grid) -> str:
    """Render ``grid`` as a LaTeX table, which needs the package booktabs."""
    header, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in (grid.header, *grid.rows))
    return "\n".join(
        [
            r"\begin{table}",
            r"\centering\small",
            rf"\caption{{{_latex(' '.join(grid.footer))}}}",
            rf"\begin{{tabular}}{{l{'r' * (len(grid.header) - 1)}}}",
            r"\toprule",
            header,
            r"\midrule",
            *rows,
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{table}",
        ]
    )


def to_html(grid: Grid) -> str:
    """Render ``grid`` for a notebook. Its classes stop the notebook from typesetting dollars."""

    def line(tag: str, cells: Iterable[str]) -> str:
        return "".join(f"<{tag}>{html.escape(one_line(cell))}</{tag}>" for cell in cells)

    body = "".join(f"<tr>{line('td', row)}</tr>\n" for row in grid.rows)
    return (
        '<div class="tex2jax_ignore mathjax_ignore">\n'
        f"<table>\n<thead><tr>{line('th', grid.header)}</tr></thead>\n<tbody>\n{body}</tbody>\n"
        f"</table>\n{line('p', grid.footer)}\n</div>"
    )


def to_csv(rows: Iterable[Row]) -> str:
    """Return the text that a CSV file of ``rows`` would hold."""
    with tempfile.TemporaryDirectory() as folder:
        write_csv(path := Path(folder, "rows.csv"), rows)
        return path.read_text(encoding="utf-8").removesuffix("\n")


def _markdown(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", one_line(text))


def _latex(text: str) -> str:
    text = one_line(text).translate(_LATEX)
    text = re.sub(r"([-`',!?])(?=\1|`)", r"\1{}", text)  # such pairs would be set as one sign
    return re.sub(r"^-(?=\d)", "$-$", text)
