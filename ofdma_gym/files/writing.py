"""Writing files so that a crash leaves no half of one."""

import contextlib
import csv
import json
import os
import secrets
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .reading import PathLike


class DiskFullError(OSError):
    """A file found no room on its disk. The message says what to do about it."""


def write_arrays(path: PathLike, arrays: dict[str, Any]) -> None:
    """Write ``arrays``, by name, to the ``.npz`` file at ``path``, atomically."""
    with atomic(path) as scratch:
        np.savez(scratch, **arrays)


def refuse_existing(path: PathLike, fix: str) -> None:
    """Protect a user's file at ``path``. The ``fix`` ends the words "choose another name or"."""
    if os.path.lexists(path):
        raise FileExistsError(f"{path} already exists; choose another name or {fix}")


@contextlib.contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces ``path`` once the block has written it in full.

    So the file appears whole or not at all. Missing folders are made.
    """
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.stem}.{secrets.token_hex(4)}.part{path.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_json(path: PathLike, content: object, indent: int | None = 2) -> None:
    """Write strict JSON, which has no NaN or infinity, atomically."""
    with atomic(path) as scratch:
        scratch.write_text(json.dumps(content, indent=indent, allow_nan=False) + "\n")


def write_csv(path: PathLike, rows: Iterable[Mapping[str, object]]) -> None:
    """Write ``rows``, whose keys are all alike and become the header, atomically.

    Text that a spreadsheet would run gets a leading quote.
    """
    with atomic(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        for i, row in enumerate(rows):
            if i == 0:
                writer.writerow(map(_inert, row))
            writer.writerow(map(_inert, row.values()))


def _inert(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell
