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
    """Hold an output folder for a ``with`` block, so that no other run writes to it.

    Args:
        out: A folder that is new, empty, or left by an earlier run.
        marker: The name of the file that shows that an earlier run left the folder.

    Yields:
        The folder, made if need be and cleared of half-written files.

    Raises:
        FileExistsError: ``out`` is a file, or holds other files without the marker.
        OSError: Another run holds the folder.
    """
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
    """Refuse, with a ValueError, to go on with a run whose settings were different.

    Args:
        folder: The run's folder, for the error message.
        stored: The settings that the run began with.
        wanted: The settings asked for now. Only these names are compared.
    """
    for name, value in wanted.items():
        if stored.get(name) != value:
            raise ValueError(
                f"{folder} holds a run with {name}={show(stored.get(name))}, not {show(value)}; "
                "use the same settings, or name another folder"
            )
