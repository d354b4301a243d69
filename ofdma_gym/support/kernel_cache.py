"""Machine code kept between runs. Whatever is wrong with the cache costs a compilation, no more.

numba's own cache misses an edit to a callee or a constant in another file, raises on a full disk,
and runs damaged code if it still unpickles. Here each kernel and signature has one file, named by a
digest of all that is compiled into it, with a checksum. With no index to share, processes that
compile at once cannot mix their entries.

numba offers no way to replace its cache, so `attach` uses a few of its private attributes. Under a
release that lacks them, kernels are compiled in every run.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.extending import is_jitted

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_LIBRARIES = {"numba", "llvmlite", "numpy", *sys.stdlib_module_names}  # known by their releases
# numba's settings that change the machine code. Its own key has the processor's name and features.
_SETTINGS = (
    "BOUNDSCHECK DEBUGINFO_DEFAULT DISABLE_INTEL_SVML ENABLE_AVX EXTEND_VARIABLE_LIFETIMES "
    "JIT_COVERAGE LLVM_REFPRUNE_FLAGS LLVM_REFPRUNE_PASS LOOP_VECTORIZE OPT SLP_VECTORIZE"
)
_ORIGIN = (
    sys.version,
    numba.__version__,
    llvmlite.__version__,
    np.__version__,
    [getattr(numba.config, name, None) for name in _SETTINGS.split()],
)


def cache_for(function: Callable[..., object], digest: str) -> object:
    """Return the cache that `attach` gives the Python ``function`` under this ``digest``."""
    attach(kernel := numba.njit(function), digest)
    return kernel._cache


def attach(kernel: Any, digest: str = "") -> bool:
    """Give numba's dispatcher ``kernel`` a cache if possible. A new ``digest`` starts it anew."""
    root = _cache_root()
    users_choice = numba.config.CACHE_DIR
    if root is None:
        return False
    numba.config.CACHE_DIR = str(root)  # or numba would make a folder beside the source
    try:
        cache = numba.njit(cache=True)(kernel.py_func)._cache
        if not hasattr(cache, "_cache_file"):
            return False
        cache.load_overload = functools.partial(_attempt, cache.load_overload)
        cache.save_overload = functools.partial(_attempt, cache.save_overload)
    except (AttributeError, OSError, RuntimeError):  # the last if numba finds no source file
        return False
    finally:
        numba.config.CACHE_DIR = users_choice
    cache._cache_file = _Files(root, kernel, digest)
    kernel._cache = cache
    return True


def _attempt(action: Callable[..., object], *arguments: object) -> object:
    with contextlib.suppress(Exception):  # unpickling can raise anything
        return action(*arguments)
    return None


class _Files:
    """The files of one kernel, by numba's key: the signature, the processor and the bytecode."""

    def __init__(self, folder: Path, kernel: Callable[..., object], digest: str) -> None:
        self._folder = folder
        self._kernel = kernel
        self._origin = (*_ORIGIN, digest)

    def load(self, key: object) -> object:
        stored = (path := self._path(key)).read_bytes()
        checksum = stored[:_CHECKSUM_BYTES]
        content = stored[_CHECKSUM_BYTES:]
        if checksum != _checksum(path, content):
            return None
        stored_key, code = pickle.loads(content)
        return code if stored_key == key else None

    def save(self, key: object, code: object) -> None:
        path = self._path(key)
        content = pickle.dumps((key, code))
        with tempfile.TemporaryDirectory(dir=self._folder) as scratch:
            Path(scratch, "code").write_bytes(_checksum(path, content) + content)
            Path(scratch, "code").replace(path)

    def flush(self) -> None:
        """Forget the digests, since numba is about to compile with today's globals."""
        _digest.cache_clear()

    def _path(self, key: object) -> Path:
        digest = _hashed((self._origin, _describe(key), _digest(self._kernel)))
        return self._folder / f"{self._kernel.__name__.strip('<>')}.{digest}.kernel"


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _hashed(description: object) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()[:32]


@functools.cache
def _digest(kernel: Callable[..., object]) -> str:
    """Digest the code of ``kernel``, and the callees and constants that numba freezes into it."""
    function = inspect.unwrap(kernel)
    cells, used = captured_by(function)
    used = {name: value for name, value in used.items() if value is not kernel}
    options = getattr(kernel, "targetoptions", None)
    parts = [function.__code__, function.__defaults__, cells, used, options]
    if not is_jitted(kernel):  # an extension of numba, which anything in its file may implement
        parts.append(Path(function.__code__.co_filename).read_bytes())
    described = _describe(parts, _names(function.__code__))
    return _hashed((function.__module__, function.__qualname__, described))


def captured_by(function: FunctionType) -> tuple[list[object], dict[str, object]]:
    """Return the values in the closure of ``function``, and the globals that it names."""
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    scope = function.__globals__
    return cells, {name: scope[name] for name in _names(function.__code__) if name in scope}


def _names(code: CodeType) -> list[str]:
    """List the globals and attributes that ``code`` and its inner functions name."""
    inner = [_names(each) for each in code.co_consts if isinstance(each, CodeType)]
    return sorted(set(code.co_names).union(*inner))


def _describe(value: Any, names: Sequence[str] = ()) -> object:
    """Return what compiled code can know of ``value``. Of a module, it knows the ``names``."""
    home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
    ours = str(home).partition(".")[0] not in _LIBRARIES
    if isinstance(value, ModuleType) and ours:
        held = {name: getattr(value, name) for name in names if hasattr(value, name)}
        return [_describe({k: v}, [n for n in names if n != k]) for k, v in held.items()]
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_varnames, _describe(value.co_consts)
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, _hashed(value.tobytes())
    if isinstance(value, numba.types.BaseTuple):  # the text of its type leaves out the fields
        unboxing = ours and Path(inspect.getfile(type(value))).read_bytes()
        return str(value), getattr(value, "fields", ()), _describe(value.types), unboxing
    if isinstance(value, dict):
        return [(key, _describe(value[key], names)) for key in sorted(value)]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, tuple | list):
        return getattr(value, "_fields", ()), [_describe(each, names) for each in value]
    if isinstance(value, type) and ours:  # a named tuple or an enumeration
        facts = ("__qualname__", "_fields", "_field_defaults", "__members__")
        return [getattr(value, fact, None) for fact in facts]
    if ours and isinstance(inspect.unwrap(value), FunctionType):
        return _digest(value)
    return (home, value.__name__) if hasattr(value, "__name__") else repr(value)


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
