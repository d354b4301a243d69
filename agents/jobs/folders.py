"""Output folders: never somebody else's files, and never two runs at once."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import filelock

from ofdma_gym.files.reading import PathLike
from ofdma_gym.support.checks import show


@contextlib.contextmanager
def claimed(out: PathLike, marker: str) -> Iterator[Path]:
    """Hold a folder that is new, empty, or has the file ``marker`` of an earlier run."""
    folder = Path(out)
    if folder.exists() and not folder.is_dir():
        raise FileExistsError(f"{folder} is a file; name a folder for the output")
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / marker).exists() and any(p.name[0] != "." for p in folder.iterdir()):
        raise FileExistsError(f"{folder} holds other files; name a new or empty folder")
    try:
        lock = filelock.FileLock(folder / ".lock").acquire(timeout=0)
    except filelock.Timeout:
        raise OSError(f"another run is writing to {folder}; wait, or name another folder") from None
    with lock:
        for leftover in folder.rglob(".*.????????.part.*"):  # half-written by a run that was killed
            leftover.unlink()
        yield folder


def refuse_changes(folder: Path, stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> None:
    """Refuse to go on with a run whose settings were different."""
    for name, value in wanted.items():
        if stored.get(name) != value:
            raise ValueError(
                f"{folder} holds a run with {name}={show(stored.get(name))}, not {show(value)}; "
                "use the same settings, or name another folder"
            )
