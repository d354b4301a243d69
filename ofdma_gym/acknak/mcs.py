"""Modulation and coding schemes: rows of (rate, a, b) with PER = min(1, a·exp(−b·P·γ))."""

import math
import os
from collections.abc import Sequence
from functools import partial

from ..files.reading import is_name
from ..files.tables import read_table
from ..support import checks

Rows = tuple[tuple[float, float, float], ...]

MAX_ROWS = 256
_COLUMNS = ("rate", "a", "b")
# A steep curve needs a huge a. The kernels' exp stops at e^−300, which must still cancel it.
_LARGEST = {"rate": 1e12, "a": 1e100, "b": 1e12}

TABLES: dict[str, Rows] = {
    # The paper's uncoded 2^(m+1)-QAM, m = 1 … 15.
    "qam": tuple((float(bits), 1.0, 1.5 / (2**bits - 1)) for bits in range(2, 17)),
    # The six convolutionally coded modes of Liu, Zhou and Giannakis, IEEE Transactions on
    # Wireless Communications 3(5), 2004.
    "coded": (
        (0.5, 274.7229, 7.9932),
        (1.0, 90.2514, 3.4998),
        (1.5, 67.6181, 1.6883),
        (2.25, 50.1222, 0.6644),
        (3.0, 53.3987, 0.3756),
        (4.5, 35.3508, 0.09),
    ),
    # The paper's one row that turns its utility into log(1 + Pγ).
    "capacity": ((1.0, 1.0, 1.0),),
}


def check_mcs(name: str, value: object) -> str | Rows:
    """Return a built-in MCS table's name in lower case, or the M checked rows of the user's own.

    Those are a list of rows (rate, a, b), or the path of a CSV file with these columns. Rates are
    in bits per symbol.
    """
    value = checks.plain(value)
    if is_name(value, TABLES):
        return checks.choice(f"{name} table", value, TABLES)
    if isinstance(value, str | os.PathLike):
        table = read_table(value, [_COLUMNS], max_bytes=2**20)
        rows = list(zip(*table.columns.values(), strict=True))
        places = [f"{value}, line {line}" for line in table.lines]
        checked = _checked(str(value), rows, places)
        _refuse_sums(checked, places[-1])
        return checked
    if isinstance(value, list | tuple):
        return _checked(name, value, [f"{name} row {i}" for i in range(len(value))])
    raise ValueError(
        f"{name} must be a table's name, a CSV file or rows of [rate, a, b], "
        f"not {checks.show(value)}"
    )


def _checked(source: str, rows: Sequence[object], places: list[str]) -> Rows:
    if not 1 <= len(rows) <= MAX_ROWS:
        raise ValueError(f"{source} must have 1 to {MAX_ROWS} rows, not {len(rows):,}")
    checked: list[tuple[float, float, float]] = []
    for place, row in zip(places, map(checks.plain, rows), strict=True):
        if not isinstance(row, list | tuple) or len(row) != len(_COLUMNS):
            raise ValueError(f"{place} must be [rate, a, b], not {checks.show(row)}")
        cells = zip(_COLUMNS, row, strict=True)
        rate, a, b = (checks.number(f"{place}: {c}", v, 1e-12, _LARGEST[c]) for c, v in cells)
        checked.append((rate, a, b))
        if checked[-1] in checked[:-1]:
            raise ValueError(f"{place} repeats an earlier row; remove one")
    return tuple(checked)


def _refuse_sums(rows: Rows, place: str) -> None:
    """Refuse a spreadsheet's last row of sums, which needs no label to be one."""
    *above, last = rows
    sums = map(sum, zip(*above, strict=True))
    if len(above) > 1 and all(map(partial(math.isclose, rel_tol=1e-3), sums, last)):
        raise ValueError(f"{place} is the total of the rows above, not an MCS; delete it")
