"""Output folders: never somebody else's files, and never two runs at once."""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

import filelock

from ofdma_gym.files.reading import PathLike, read_json
from ofdma_gym.support.checks import show

from ..support.aliases import JsonView

_LOCK = ".lock"
_HALF_WRITTEN = re.compile(r"\..+\.[0-9a-f]{8}\.part\.\w+")
# Other tools use these file names too. Every release of ours writes these entries into them.
_STAMP = {"format": int, "version": str}
_SIGNATURES = {
    "run.json": _STAMP | {"code": str, "command": str, "burn_in": int, "policies": dict},
    "agent.json": _STAMP | {"scenario": dict, "wrappers": list, "recipe": dict},
    "runs.json": _STAMP | {"runs": list, "scenario": dict, "recipe": dict},
}


@contextlib.contextmanager
def claimed(out: PathLike, marker: str) -> Iterator[Path]:
    """Hold an output folder for a ``with`` block, so that no other run writes to it.

    Whatever depends on the folder's content, such as whether to resume, must be decided inside the
    block. Write the marker before any other file, so that a run that is killed leaves a folder that
    is still empty or already ours.

    Args:
        out: A folder that is new, empty, or left by an earlier run. Hidden files, such as
            ``.gitkeep``, don't count and are left alone.
        marker: The name of the file whose content shows that an earlier run left the folder.

    Yields:
        The folder, made if need be and cleared of half-written files.

    Raises:
        FileExistsError: ``out`` is a file, or holds files that are not provably ours.
        OSError: Another run holds the folder.
    """
    folder = Path(out)
    if os.path.lexists(folder) and not folder.is_dir():
        raise FileExistsError(f"{folder} is a file; name a folder for the output")
    folder.mkdir(parents=True, exist_ok=True)
    _refuse_foreign(folder, marker)  # so that not even a lock is left among somebody's files
    try:
        lock = filelock.FileLock(folder / _LOCK).acquire(timeout=0)
    except filelock.Timeout:
        raise OSError(f"another run is writing to {folder}; wait, or name another folder") from None
    with lock:
        _refuse_foreign(folder, marker)  # another run may have come and gone meanwhile
        _clear_half_written(folder)
        yield folder


def _refuse_foreign(folder: Path, marker: str) -> None:
    names = sorted(path.name for path in folder.iterdir() if _is_content(path))
    if marker in names:
        if not _is_ours(folder / marker):
            raise FileExistsError(
                f"{folder} holds other files: its {marker} is damaged, or ofdma-gym did not write "
                "it; name a new or empty folder"
            )
    elif names:
        raise FileExistsError(
            f"{folder} holds other files, such as {show(names[0])}; name a new or empty folder"
        )


def _is_content(path: Path) -> bool:
    """Tell whether a file makes its folder not empty. Taking a lock would empty another tool's."""
    if path.name == _LOCK:
        with contextlib.suppress(FileNotFoundError):  # its holder may remove it
            return path.is_symlink() or path.is_dir() or path.stat().st_size > 0
    return not path.name.startswith(".")


def _is_ours(marker: Path) -> bool:
    if marker.name not in _SIGNATURES:
        return True
    try:
        content = read_json(marker, 2**26)
    except ValueError:
        return False
    return all(isinstance(content.get(k), kind) for k, kind in _SIGNATURES[marker.name].items())


def _clear_half_written(folder: Path) -> None:
    """Remove what a killed run left, but stay out of hidden folders and those of other runs."""
    for parent, folders, files in os.walk(folder):
        folders[:] = [f for f in folders if f[0] != "." and not Path(parent, f, _LOCK).exists()]
        for name in filter(_HALF_WRITTEN.fullmatch, files):
            Path(parent, name).unlink()


def refuse_changes(folder: Path, stored: JsonView, wanted: JsonView) -> None:
    """Refuse to go on with the run in ``folder`` unless it stored every ``wanted`` setting."""
    for name, value in wanted.items():
        if stored.get(name) != value:
            raise ValueError(
                f"{folder} holds a run with {name}={show(stored.get(name))}, not {show(value)}; "
                "use the same settings, or name another folder"
            )
