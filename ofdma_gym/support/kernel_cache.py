"""Machine code kept between runs. Whatever is wrong with the cache costs a compilation, no more.

numba's own cache raises on a full disk and on a damaged file, and runs damaged code if it still
unpickles. Here each kernel and signature has one file, which carries a checksum and says what it
was compiled from. With no index to share, processes that compile at once cannot mix their entries.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core.caching import FunctionCache, NullCache
from numba.core.serialize import dumps

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_for(function: Callable[..., Any], digest: str) -> Any:
    """Make the cache of one kernel.

    Args:
        function: The kernel's Python function.
        digest: Hex digits that change with any source that is compiled into the kernel.

    Returns:
        A cache for numba's dispatcher. It keeps nothing if there is no folder to write to.
    """
    root, users_choice = _cache_root(), numba.config.CACHE_DIR
    if root is None:
        return NullCache()
    numba.config.CACHE_DIR = str(root / digest)
    try:
        cache = _Cache(function)
        folder, stamp = Path(cache.cache_path), cache._impl.locator.get_source_stamp()
    except (OSError, RuntimeError):  # numba found no place for it
        return NullCache()
    finally:
        numba.config.CACHE_DIR = users_choice
    origin = (digest, stamp, numba.__version__, sys.version)
    cache._cache_file = _Files(folder, cache._impl.filename_base, origin)
    return cache


class _Cache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


class _Files:
    """The files of one kernel, by numba's key: the signature, the processor and the bytecode."""

    def __init__(self, folder: Path, name: str, origin: tuple[Any, ...]) -> None:
        self._folder, self._name, self._origin = folder, name, origin

    def load(self, key: Any) -> Any:
        stored = self._path(key).read_bytes()
        checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if checksum != hashlib.sha256(content).digest():
            return None
        origin, stored_key, code = pickle.loads(content)
        return code if (origin, stored_key) == (self._origin, key) else None

    def save(self, key: Any, code: Any) -> None:
        content = dumps((self._origin, key, code))
        with tempfile.TemporaryDirectory(dir=self._folder) as scratch:
            Path(scratch, "code").write_bytes(hashlib.sha256(content).digest() + content)
            Path(scratch, "code").replace(self._path(key))

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._name}.*.kernel"):
            path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return self._folder / f"{self._name}.{digest}.kernel"


@functools.cache
def _cache_root() -> Path | None:
    """Find a writable folder that is this user's alone, since numba runs what it finds there."""
    uid = os.getuid() if hasattr(os, "getuid") else None
    places: list[Callable[[], Path]] = [
        lambda: Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir(), "ofdma-gym"),
        lambda: Path(tempfile.gettempdir(), f"ofdma-gym-{uid}"),
    ]
    for place in places:
        try:
            folder = place()
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            status = folder.stat()
            if uid is None or (status.st_uid == uid and not status.st_mode & 0o022):
                tempfile.TemporaryFile(dir=folder).close()
                return folder
        except OSError:
            continue
    return None
