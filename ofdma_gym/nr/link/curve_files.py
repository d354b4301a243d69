"""BLER curves as tools save them: error rates, counts of errors and trials, or Sionna's JSON."""

import functools
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ...files.reading import read_json
from ...files.tables import read_table
from ...support.checks import show

#: What a point of a curve holds. The last may be left out.
COLUMNS = ("mcs", "spectral_efficiency", "snr_db", "bler", "eesm_beta")
MAX_BYTES = 2**22
#: A point's place in its file, for messages, and its ``COLUMNS``, which are not checked yet.
Point = tuple[str, Sequence[object]]

_LAYOUTS = (
    COLUMNS[:4],
    (*COLUMNS[:3], "errors", "trials"),
    ("mcs", "rate", "snr", "err0", "trials0"),  # OpenAirInterface's first transmissions
)
_PDSCH = "1"  # Sionna's category


@functools.cache
def standard_rows(name: str) -> np.ndarray:
    """Return the records of the table ``mcs``, ``cqi`` or ``bler_fit`` in the folder ``data``."""
    return np.genfromtxt(Path(__file__).parent / "data" / f"{name}.csv", delimiter=",", names=True)


def files_of(value: object, most: int) -> list[str]:
    """Return up to ``most`` files that ``value`` names: one, a list, or a folder's CSV files."""
    values = value if isinstance(value, list | tuple) else [value]
    paths = [os.fspath(path) for path in values if isinstance(path, str | os.PathLike)]
    if len(paths) < len(values):
        return []
    if len(paths) == 1 and os.path.isdir(folder := paths[0]):
        inside = (path for path in Path(folder).iterdir() if not path.name.startswith("."))
        paths = sorted(str(path) for path in inside if path.suffix.lower() == ".csv")
        if not paths:
            raise ValueError(f"{folder} holds no .csv file; name a folder of link curves")
    if len(paths) > most:
        raise ValueError(f"{show(value)} has {len(paths):,} files; the limit is {most}")
    return paths


def read_curves(path: str) -> Iterator[Point]:
    """Yield the points of the curves in the file at ``path``."""
    return _sionna(path) if path.lower().endswith(".json") else _table(path)


def _table(path: str) -> Iterator[Point]:
    table = read_table(path, _LAYOUTS, MAX_BYTES, optional=COLUMNS[4:])
    for line, row in zip(table.lines, np.transpose([*table.columns.values()]), strict=True):
        point = row.tolist()
        if "bler" not in table.columns:
            errors, trials = point[3:5]
            if not 0 <= errors <= trials or trials < 1 or errors % 1 or trials % 1:
                raise ValueError(
                    f"{path}, line {line}: {errors:g} errors in {trials:g} trials; both must be "
                    "whole numbers, with at least one trial and no more errors than trials"
                )
            point[3:5] = [errors / trials]
        yield f"{path}, line {line}", point


def _sionna(path: str) -> Iterator[Point]:
    """Yield each MCS's curve for its largest code block, with the standard's rate and β."""
    content = read_json(path, MAX_BYTES)
    try:
        tables = {
            (category, index): table["MCS"]
            for category, entry in content["category"].items()
            for index, table in entry["index"].items()
        }
        curves = [
            (mcs, list(zip(curve["SNR_db"], _largest(curve["CBS"])["BLER"], strict=True)))
            for table in tables.values()
            for mcs, curve in table.items()
        ]
    except (AttributeError, KeyError, TypeError, ValueError):
        raise ValueError(
            f"{path} is no BLER table of Sionna's, which nests category, index and MCS, and gives "
            "each MCS its SNR_db and, under each CBS, as many values of BLER"
        ) from None
    standard = {(_PDSCH, f"{r['table']:g}", f"{r['mcs']:g}"): r for r in standard_rows("mcs")}
    for mcs, points in curves:
        if len(tables) > 1 or (row := standard.get((*next(iter(tables)), mcs))) is None:
            raise ValueError(
                f"{path} has MCS {show(mcs)} of the (category, index) {show(list(tables))}, and "
                "gives no rates. Those of PDSCH's table 1 or 2 are known, one table to a file; "
                f"save other curves as a CSV file of {','.join(COLUMNS[:4])}"
            )
        efficiency = row["modulation_order"] * row["code_rate_x1024"] / 1024
        for point in points:
            yield f"{path}, MCS {mcs}", (int(mcs), efficiency, *point, row["eesm_beta"])


def _largest(by_size: dict[str, dict[str, list[float]]]) -> dict[str, list[float]]:
    return by_size[max(by_size, key=int)]
