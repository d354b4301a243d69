"""The one way this project compiles a function with numba.

numba's own cache misses an edit to a callee in another file, and raises where the source tree
and the home folder are read-only. So kernels are cached in the first writable folder of
:func:`_cache_root`, under a digest of their module and of every module whose kernels it imports.
"""

import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event
from numba.core.dispatcher import Dispatcher

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered so that loops vectorise; NaN and infinity keep their meaning.
# Kernels never allocate, so they do without numba's reference counts, which are atomic and would
# cost more than the arithmetic.
_OPTIONS = {
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
    "error_model": "numpy",
    "_nrt": False,
}
_ANNOUNCED = "OFDMA_GYM_COMPILING"  # in the environment, so that workers don't repeat the notice
_kernels: set[Dispatcher] = set()


def kernel(function: F) -> F:
    """Compile ``function`` at its first call, and keep the machine code between runs."""
    return _compile(function)


def inlined(function: F) -> F:
    """Like :func:`kernel`, for a helper whose call would cost more than its body."""
    return _compile(function, forceinline=True)


def _compile(function: F, **options: bool) -> F:
    root, users_choice = _cache_root(), numba.config.CACHE_DIR
    if root is not None:
        numba.config.CACHE_DIR = str(root / _digest(function.__module__))
    try:
        compiled = numba.njit(cache=root is not None, **_OPTIONS, **options)(function)
    finally:
        numba.config.CACHE_DIR = users_choice
    _kernels.add(compiled)
    return cast(F, compiled)


@functools.cache
def _digest(module_name: str) -> str:
    module = sys.modules[module_name]
    imported = vars(module).values()
    callees = {v.__module__ for v in imported if isinstance(v, Dispatcher)}
    callees |= {v.__name__ for v in imported if isinstance(v, ModuleType)} & {
        k.__module__ for k in _kernels
    }
    digest = hashlib.sha256(Path(__file__).read_bytes() + Path(str(module.__file__)).read_bytes())
    for callee in sorted(callees - {module_name}):
        digest.update(_digest(callee).encode())
    return digest.hexdigest()[:16]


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


class _Announcer(event.Listener):
    def on_start(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] in _kernels and _ANNOUNCED not in os.environ:
            os.environ[_ANNOUNCED] = "1"
            print("ofdma-gym: compiling kernels; later runs reuse them", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        """Say nothing more."""


event.register("numba:compile", _Announcer())
