"""Digests that tell whether stored work came from the same code and the same objects."""

import contextlib
import functools
import hashlib
import io
import itertools
import os
import pickle
import secrets
from collections.abc import Iterator, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import ofdma_gym
from ofdma_gym.support.kernel_cache import captured_by

from .user_code import is_local

#: The kinds of file in the packages that can change a result.
SOURCE_SUFFIXES = (".py", ".json", ".csv", ".npz")
_MOST_FILES = 10_000
_MOST_BYTES = 2**26


@functools.cache
def code_digest() -> str:
    """Return 16 hex digits that change with any code that could change a result.

    They cover this project's sources, tables and agents, and the releases of NumPy and numba.
    """
    releases = " ".join(map(metadata.version, ("numpy", "numba")))
    sources = sources_digest([Path(ofdma_gym.__file__).parent, Path(__file__).parents[1]])
    return hashlib.sha256(f"{releases} {sources}".encode()).hexdigest()[:16]


def sources_digest(packages: Sequence[Path]) -> str:
    """Digest the code and data in the folders ``packages``, alike on every operating system."""
    digest = hashlib.sha256()
    for package in packages:
        for path in sorted(_files(package), key=Path.as_posix):
            if path.suffix in SOURCE_SUFFIXES:
                digest.update(_source(path))
    return digest.hexdigest()


def _source(path: Path) -> bytes:
    content = path.read_bytes()
    return content if path.suffix == ".npz" else content.replace(b"\r\n", b"\n")


def files_digest(options: Mapping[str, object]) -> str:
    """Digest the files and folders that a policy's ``options`` name; "" if they name none.

    A very large file counts by its size and time. A folder of too many gets a new value each time.
    """
    paths = list(_paths([options[name] for name in sorted(options)]))
    digest = hashlib.sha256()
    for path in paths:
        files = list(itertools.islice(_files(path), _MOST_FILES)) if path.is_dir() else [path]
        if len(files) == _MOST_FILES:
            return secrets.token_hex(8)
        for file in sorted(files):
            digest.update(os.fsencode(file.relative_to(path).as_posix()))
            with contextlib.suppress(OSError):  # then the policy cannot read it either
                status = file.stat()
                small = status.st_size <= _MOST_BYTES
                digest.update(f"{status.st_size} {0 if small else status.st_mtime_ns}".encode())
                digest.update(file.read_bytes() if small else b"")
    return digest.hexdigest()[:16] if paths else ""


def _paths(value: object) -> Iterator[Path]:
    if isinstance(value, list | tuple):
        for item in value:
            yield from _paths(item)
    elif isinstance(value, str | os.PathLike) and (os.path.isfile(value) or os.path.isdir(value)):
        yield Path(value)


def _files(folder: Path) -> Iterator[Path]:
    """Yield the files in and below ``folder``, but for hidden ones and Python's caches."""
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if name[0] != "." and name != "__pycache__"]
        files = (Path(parent, name) for name in names if name[0] != ".")
        yield from filter(os.path.isfile, files)


def fingerprint(thing: object) -> str:
    """Digest an object's state and the user's code behind it, alike from one run to the next.

    What cannot be digested gets a new value each time, so it is never taken for stored work.
    """
    stream = io.BytesIO()
    try:
        _Describer(stream).dump(thing)
    except Exception:
        return secrets.token_hex(8)
    return hashlib.sha256(stream.getvalue()).hexdigest()[:16]


class _Describer(pickle.Pickler):
    """Writes code by its content, where pickle would write a name, and tensors by their values."""

    def reducer_override(self, thing: object) -> Any:
        if isinstance(thing, FunctionType | type) and (
            is_local(thing) or "<" in thing.__qualname__
        ):
            # As state, the content may refer to the thing itself.
            return list, (), [thing.__qualname__, _content(thing)]
        if isinstance(thing, CodeType):
            constants = [
                sorted(c, key=repr) if isinstance(c, frozenset) else c for c in thing.co_consts
            ]
            return list, ([thing.co_code, constants, thing.co_names],)
        if isinstance(thing, ModuleType):
            file = thing.__file__ if is_local(thing) else None
            return list, ([thing.__name__, file and _source(Path(file))],)
        if isinstance(thing, property | staticmethod | classmethod):
            return list, ([thing.fget if isinstance(thing, property) else thing.__func__],)
        if type(thing).__module__.startswith("torch") and hasattr(thing, "detach"):
            return list, ([thing.detach().cpu().numpy()],)
        return NotImplemented


def _content(thing: FunctionType | type) -> tuple[object, ...]:
    if isinstance(thing, type):
        own = {
            k: v for k, v in vars(thing).items() if callable(v) or not k.startswith(("__", "_abc"))
        }
        return thing.__bases__, own
    return thing.__code__, thing.__defaults__, thing.__kwdefaults__, *captured_by(thing)
