"""The arrays of an HDF5 file, which is also what MATLAB saves with -v7.3.

A damaged file can crash or hang the HDF5 library, so the library runs in a process of its own,
from ``reader.py``.
"""

import io
import json
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...support.checks import show
from ..conventions import axis_order
from ..reading import existing_file, unreadable
from ..variables import LINK, MAX_LOADED_BYTES, MAX_VARIABLES, Variable, check_loadable

MAX_HDF5_BYTES = 2**36  # the whole file, of which one array is read
_PATIENCE_S = 30
_SLOWEST_BYTES_PER_S = 2**22
_START = (
    "import runpy, sys; script, request, *sys.path = sys.argv[1:]; "
    "runpy.run_path(script)['serve'](request)"
)


def variables(path: str, matlab: bool = False) -> list[Variable]:
    """List the datasets of an HDF5 file, without reading them or following a link to another file.

    MATLAB's datasets have their axes in MATLAB's order, the reverse of the stored one. They are
    those that MATLAB has marked, or all if ``matlab`` says that it saved the file.
    """
    existing_file(path, MAX_HDF5_BYTES)
    entries = json.loads(_ask(path, {"limit": MAX_VARIABLES}, 0))
    return [_variable(path, entry, matlab or entry["matlab"]) for entry in entries]


def _variable(path: str, entry: dict[str, Any], matlab: bool) -> Variable:
    return Variable(
        entry["name"].replace("/", ".") if matlab else entry["name"],
        tuple(entry["shape"][:: -1 if matlab else 1]),
        LINK if entry["kind"] == "link" else entry["kind"],
        partial(_read, path, entry, matlab),
        entry["unit"],
        None if matlab else axis_order(entry["labels"]),
        trimmed=matlab,
    )


def _read(path: str, entry: dict[str, Any], matlab: bool) -> np.ndarray:
    place = f"{path}, array {show(entry['name'])},"
    if entry["elsewhere"]:
        raise ValueError(
            f"{place} points to other files ({entry['elsewhere']}), which are never opened; "
            "name the file that holds the data, or copy the data into this one"
        )
    check_loadable(place, entry["bytes"])
    if entry["hollow"]:
        raise ValueError(
            f"{place} declares more data than the file holds; write all of it, or cut it to the "
            "part that was written"
        )
    answer = _ask(path, {"name": entry["stored_as"]}, min(entry["bytes"], MAX_LOADED_BYTES))
    values = _without_copy(answer)
    return values.T if matlab else values


def _without_copy(npy: bytes) -> np.ndarray:
    stream = io.BytesIO(npy)
    np.lib.format.read_magic(stream)
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    return np.frombuffer(npy, dtype, offset=stream.tell()).reshape(shape)


def _ask(path: str, request: dict[str, object], n_bytes: int) -> bytes:
    """Return the reader's answer to a ``request`` that should need about ``n_bytes`` of memory."""
    script = str(Path(__file__).with_name("reader.py"))
    message = json.dumps(request | {"path": path, "n_bytes": n_bytes})
    try:
        done = subprocess.run(
            [sys.executable, "-c", _START, script, message, *map(str, sys.path)],
            capture_output=True,
            stdin=subprocess.DEVNULL,
            timeout=_PATIENCE_S + n_bytes / _SLOWEST_BYTES_PER_S,
        )
    except subprocess.TimeoutExpired:
        raise unreadable(path, ValueError("the HDF5 library did not finish")) from None
    if done.returncode != 0:
        last = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:300]
        if "plugin" in last or ("filter" in last and "regist" in last):
            raise ValueError(f"{path} needs a compression plugin; save it with gzip, or with none")
        raise unreadable(path, ValueError(last or "it crashed the HDF5 library"))
    return done.stdout
