"""The cells of a text table: splitting lines, and reading numbers as people write them."""

import cmath
import csv
import io
import math
import re
from collections.abc import Iterator

from ..support.checks import show
from .reading import PathLike

SEPARATORS = (",", ";", "\t", "|", " ")

_UNSIGNED = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?"
_REAL = re.compile(rf"[+-]?{_UNSIGNED}", re.ASCII)
# As Python, NumPy and MATLAB write one: (1+2j), 1 - 2i, 2j, or 1+-2j.
_COMPLEX = re.compile(
    rf"\(?(?:([+-]?{_UNSIGNED}) ?(?=[+-]))?(\+?-|\+)? ?({_UNSIGNED})[ij]\)?", re.ASCII | re.I
)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
#: Minus infinity, which in dB is no signal at all.
NO_SIGNAL = re.compile(r"-(inf(inity)?|∞|1\.#inf0*)", re.I)
#: What tools and people write where they have no reading.
NO_READING = re.compile(
    r"[-–—?]*|#?n/?a|n\.a\.|-?nan(\(ind\))?|null|none|missing|(not |un)available|no (data|reading)",
    re.I,
)
# Where a phone has no reading, it reports an end of the range of a 32-bit integer.
_UNSET = (2**31 - 1, -(2**31))
# A remark such as #eof, but not a spreadsheet's error such as #REF! or #N/A.
_REMARK = re.compile(r"[#%]+[a-z]{3}[^!?]*", re.I)


def is_number(cell: str) -> bool:
    """Tell whether ``cell`` is written as a real or a complex number."""
    return bool(_REAL.fullmatch(cell) or _COMPLEX.fullmatch(cell))


def rows(path: PathLike, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the cells of each row of ``text``, but no blank row or comment.

    ``text`` is the content of ``path``, which errors name. ``separator`` is one of ``SEPARATORS``.
    """
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            if any(cells) and not _is_comment(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise ValueError(f"{path}, line {reader.line_num}: {error}; check its quotes") from None


def _is_comment(cells: list[str]) -> bool:
    if cells[0].partition(" ")[0] in ("#", "%"):
        return True
    return bool(_REMARK.fullmatch(cells[0])) and not any(map(is_number, cells))


def split(line: str, separator: str) -> list[str]:
    """Return the cells that ``separator`` makes of one ``line``, without empty ones at its end."""
    try:
        _, cells = next(rows("", line, separator), (0, []))
    except ValueError:
        return []
    while cells and not cells[-1]:
        cells.pop()
    return cells


class Numbers:
    """Parses cells with either decimal mark, and notices when ``1,234`` could mean two things."""

    def __init__(self, separator: str) -> None:
        self._separator = separator
        self._proven: set[str] = set()
        self._doubtful: dict[str, tuple[int, str]] = {}

    def parse(self, cell: str, line: int, may_be_missing: bool = False) -> float | complex:
        """Return the number in ``cell``, which is on ``line``, or raise ValueError.

        It is finite or minus infinity. If it ``may_be_missing``, a mark for no reading gives NaN.
        """
        value: float | complex = math.nan
        if _REAL.fullmatch(cell):
            value = self._real(cell, line)
        elif match := _COMPLEX.fullmatch(cell):
            sign = -1 if "-" in (match[2] or "") else 1
            value = complex(self._real(match[1] or "0", line), sign * self._real(match[3], line))
        if cmath.isfinite(value) and value not in _UNSET:
            return value
        if NO_SIGNAL.fullmatch(cell):
            return -math.inf
        if value not in _UNSET and not NO_READING.fullmatch(cell):
            raise ValueError(f"{show(cell)} is not a finite number; write one like 1234.5")
        if not may_be_missing:
            raise ValueError(f"{show(cell)} is no reading, and every row needs one; fill it in")
        return math.nan

    def _real(self, text: str, line: int) -> float:
        mark = "," if "," in text else "." if "." in text else ""
        if mark and mark not in self._proven:
            if _MAYBE_THOUSANDS.fullmatch(text):
                self._doubtful.setdefault(mark, (line, text))
            else:
                self._proven.add(mark)
        return float(text.replace(",", "."))

    def refuse_ambiguity(self, path: PathLike) -> None:
        """Raise ValueError if a number of the file at ``path`` could mean two things."""
        for mark, (line, cell) in self._doubtful.items():
            usual = mark == "." or self._separator == ";"
            if mark not in self._proven and (self._proven or not usual):
                raise ValueError(
                    f"{path}, line {line}: {cell!r} could be a decimal or a thousands separator; "
                    "write numbers like 1234.5"
                )
