"""Traces in text: a table with a row for each gain, or a matrix of numbers such as ns-3's."""

import math
import re
from dataclasses import replace

import numpy as np

from .cells import NO_SIGNAL, SEPARATORS, Numbers, is_number, rows, split
from .conventions import AXES, AXIS_NAMES, LOG_ADVICE, axis_called, find_unit
from .reading import read_text
from .tables import (
    TITLE_LINES,
    Header,
    column_name,
    find_header,
    first_lines,
    holding,
    read_columns,
    wrong_columns,
)
from .text_table import body
from .variables import Reading, Variable, candidates, kind_of, named_like_a_channel

MAX_CSV_BYTES = 2**26
_PARTS = (("real", "imag"), ("re", "im"))
_NEEDED = (
    "slot,user,subchannel and gain or gain_db; or, if it is a matrix of gains and nothing else, "
    "the meaning of its rows and columns, as in trace_axes='slot,subchannel'; "
    f"{LOG_ADVICE}"
)
# Named like a channel, but its number, or a setting of the radio.
_NO_GAIN = re.compile(r"(wi_?fi_)?chan(nel)?_?(id|idx|index|no|nr|num|number|width)?|tx_?power.*")


def fad_variable(path: str) -> Variable:
    """Read ns-3's fading trace at ``path``: a line per resource block, a number in dB per slot."""
    matrix = _matrix(path, read_text(path, MAX_CSV_BYTES), may_have_header=False)
    if matrix is None:
        raise ValueError(f"{path} needs a line of numbers in dB for each resource block")
    return replace(matrix, note="dB", axes="subchannel,slot")


def text_variable(path: str, reading: Reading) -> Variable:
    """Read the table or the matrix at ``path``, with the settings in ``reading``."""
    text = read_text(path, MAX_CSV_BYTES)
    header = find_header(text, _index_columns)
    # The last name of a very long header is cut short.
    is_wide = header and (_numbered(header.names) or _numbered(header.names[:-1]))
    if header is not None and not (reading.axes and is_wide):
        if reading.axes not in (None, ",".join(AXES)):
            raise ValueError(f"{path} names its axes in its header; leave trace_axes out")
        return _table(path, text, header, reading)
    # A table that has lost its header is a matrix too, so only complex numbers need no setting.
    is_complex = re.match(r"[^,;|\s]*\d[ij]\b", text.lstrip()[:100])
    if (reading.axes or is_complex) and (matrix := _matrix(path, text)) is not None:
        return matrix
    raise wrong_columns(path, text, _NEEDED)


def cell_name(index: np.ndarray) -> str:
    """Return the words for the (slot, user, subchannel) ``index``."""
    return ", ".join(f"{axis} {int(i)}" for axis, i in zip(AXES, index, strict=True))


def bad_gain(place: str, gain: float) -> ValueError:
    """Return the error for the ``gain`` at ``place``, which is negative or not finite."""
    in_db = "is negative; if it is in dB, set trace_unit='db', or name it gain_db"
    fix = in_db if gain < 0 else "must be a finite number"
    return ValueError(f"{place}: the gain {gain:g}{' (NaN)' * math.isnan(gain)} {fix}")


def _axis_columns(names: list[str]) -> dict[str, str]:
    found = {axis: [name for name in AXIS_NAMES[axis] if name in names] for axis in AXES}
    return {axis: options[0] for axis, options in found.items() if options}


def _index_columns(names: list[str]) -> list[str]:
    columns = _axis_columns(names)
    is_header = "slot" in columns and len(names) > len(columns)
    return list(columns.values()) if is_header else []


def _value_columns(path: str, header: Header, wanted: str | None) -> list[str]:
    """Return the column of gains, or the two of real and imaginary parts."""
    others = [name for name in dict.fromkeys(header.names) if name and not axis_called(name)]
    if wanted is not None:
        options = [[name] for name in others if name == column_name(wanted)]
    else:
        options = [[name] for name in others if name in ("gain", "gain_db")]
        options = options or [
            *(list(pair) for pair in _PARTS if set(pair) <= set(others)),
            *([name] for name in others if named_like_a_channel(name)),
        ]
    if len(options) == 1:
        return options[0]
    both = f", with both {options[0][0]} and {options[1][0]}" if options else ""
    raise _no_gains(path, header, both)


def _no_gains(path: str, header: Header, remark: str) -> ValueError:
    others = [n for n in header.names if n and not axis_called(n) and not _NO_GAIN.fullmatch(n)]
    return ValueError(
        f"{holding(path, header.names)}{remark}; it needs one column gain or gain_db, or the name "
        f"of another, {candidates(others)}; {LOG_ADVICE}"
    )


def _table(path: str, text: str, header: Header, reading: Reading) -> Variable:
    axes = _axis_columns(header.names)
    names = _value_columns(path, header, reading.variable)
    table = read_columns(path, text, header, [*axes.values(), *names], may_be_complex=names[0])
    lines = table.lines
    values = table.columns[names[0]]
    if not reading.variable and _NO_GAIN.fullmatch(names[0]) and (values == values.round()).all():
        raise _no_gains(path, header, f", and the whole numbers of {names[0]} look like no gains")
    if len(names) == 2:
        values = values + 1j * table.columns[names[1]]
    index = np.zeros((len(lines), len(AXES)))
    for axis, name in axes.items():
        index[:, AXES.index(axis)] = table.columns[name]
    for row, place in np.argwhere((index < 0) | (index % 1 != 0) | (index > 2**53))[:1]:
        raise ValueError(
            f"{path}, line {lines[row]}: {AXES[place]} must be a whole number counted from 0 or 1, "
            f"not {index[row, place]:g}; {LOG_ADVICE}"
        )
    order = np.lexsort(index.T[::-1])
    try:
        cube = values[order].reshape(_full_shape(path, index[order].astype(np.int64), lines[order]))
    except ValueError as error:
        absent = "".join(f", or name the column {axis}" for axis in AXES if axis not in axes)
        raise ValueError(f"{error}{absent}") from None
    title = "\n".join(first_lines(text)[: header.line - 1])
    variable = Variable(names[0], cube.shape, kind_of(cube.dtype), cube.view, title, ",".join(AXES))
    if find_unit(path, variable, reading.unit)[0] in ("linear", "amplitude"):
        for row in np.flatnonzero(values < 0)[:1]:
            raise bad_gain(f"{path}, line {lines[row]}", values[row])
    return variable


def _full_shape(path: str, index: np.ndarray, lines: np.ndarray) -> tuple[int, ...]:
    """Check that the sorted ``index`` has every cell exactly once."""
    for row in np.flatnonzero((index[1:] == index[:-1]).all(axis=1))[:1]:
        raise ValueError(
            f"{path}, line {lines[row + 1]}: {cell_name(index[row])} is repeated from line "
            f"{lines[row]}; keep one"
        )
    origin = np.minimum(index.min(axis=0), [2**53, 1, 1])  # slots may start anywhere
    shape = (index.max(axis=0) - origin + 1).tolist()
    if math.prod(shape) != len(index):
        rest, subchannel = np.divmod(np.arange(len(index) + 1), shape[2])
        expected = np.column_stack([*np.divmod(rest, shape[1]), subchannel]) + origin
        first = np.append((expected[:-1] != index).any(axis=1), True).argmax()
        raise ValueError(f"{path}: {cell_name(expected[first])} is missing; give every cell a row")
    return tuple(shape)


def _numbered(names: list[str]) -> list[int]:
    """Return the places of a header's last columns if they count up, as sc0, sc1, … do."""
    parts = [re.fullmatch(r"(\D*)(\d{1,6})(\D*)", name) for name in names]
    places = [place for place, part in enumerate(parts) if part]
    found = [(part[1], part[3], int(part[2])) for part in parts if part]
    if len(found) < 2 or places != list(range(places[0], len(names))):
        return []
    stem, ending, first = found[0]
    counts_up = found == [(stem, ending, first + i) for i in range(len(found))]
    return places if counts_up and (stem or first == 0) else []


def _first_row(lines: list[str]) -> tuple[int, str] | None:
    """Return the index of the first line of numbers, and its separator."""
    for i, line in enumerate(lines[:TITLE_LINES]):
        for separator in (";", "\t", "|", " ", ","):  # a comma may be a decimal mark
            cells = split(line, separator)
            cells = cells[:-1] if len(line) >= 10_000 else cells
            listed = separator == " " and any(cell.endswith(",") for cell in cells)
            numeric = all(
                is_number(c) or NO_SIGNAL.fullmatch(c) or c.lower() in ("nan", "") for c in cells
            )
            if numeric and not listed and len(cells) > (separator != ","):
                return i, separator
    return None


def _matrix(path: str, text: str, may_have_header: bool = True) -> Variable | None:
    """Read rows of numbers, or return None if there are none or their columns have other names."""
    if (start := _first_row(first_lines(text))) is None:
        return None
    first, separator = start
    lines = [*text.split("\n", first + 2)[: first + 2], ""]
    cells = split(lines[first], separator)
    above = [line for line in lines[:first] if line.strip()]
    columns = _numbered(cells) if may_have_header else []  # as pandas names them
    if columns:
        if cells[0] and all(cell.isdigit() for cell in split(lines[first + 1], separator)):
            raise ValueError(
                f"{path}, line {first + 1} could be a header or gains; write gains as 0.0, 1.0, "
                "or name the columns sc0, sc1"
            )
        first += 1
    elif above:
        splits = (split(above[-1].lstrip("#%"), mark) for mark in (separator, *SEPARATORS))
        names = next((names for names in splits if len(names) == len(cells) > 1), [])
        columns = _numbered(names)
        is_comment = above[-1].startswith(("# ", "%"))
        numeric = sum(map(is_number, split(above[-1], separator)))
        if not columns and not is_comment and 2 * numeric >= len(cells):
            raise ValueError(f"{path}: the row above line {first + 1} has a cell that is no number")
        if names and not columns and (not is_comment or any(map(axis_called, names))):
            return None
    below, _ = body(text, first, has_header=bool(columns))
    values = _matrix_values(path, below, separator, columns[0] if columns else 0)
    return Variable("", values.shape, kind_of(values.dtype), values.view, "\n".join(above))


def _matrix_values(path: str, text: str, separator: str, skipped: int) -> np.ndarray:
    numbers = Numbers(separator)
    found = []
    for line, cells in rows(path, text, separator):
        while not cells[-1]:
            cells.pop()
        try:
            row = [numbers.parse(cell, line) for cell in cells[skipped:]]
        except ValueError as error:
            raise ValueError(f"{path}, line {line}: {error}") from None
        found.append(np.array(row))
        if len(row) != len(found[0]):
            raise ValueError(
                f"{path}, line {line} has {len(row):,} numbers, and the first row has "
                f"{len(found[0]):,}; every row needs as many"
            )
    numbers.refuse_ambiguity(path)
    return np.array(found)
