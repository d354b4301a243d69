"""The one way this project compiles a function with numba.

With ``NUMBA_DISABLE_JIT=1`` kernels stay Python functions, which a debugger can enter.
"""

import contextlib
import gc
import os
import sys
from collections.abc import Callable
from typing import TypeVar

import numba
import numpy as np
from numba.core import event

from . import kernel_cache

F = TypeVar("F", bound=Callable[..., object])

# Sums may be reordered so that loops vectorise; NaN and infinity keep their meaning.
_FASTMATH = {"contract", "reassoc", "nsz", "arcp"}
_OPTIONS: dict[str, object] = {"fastmath": _FASTMATH, "error_model": "numpy", "nogil": True}
# The one option that numba does not document. Kernels never allocate, so they do without reference
# counts, which are atomic and would double the time of the paper's allocator.
with contextlib.suppress(AttributeError):
    if numba.core.options.DefaultOptions._nrt:
        _OPTIONS["_nrt"] = False
_ANNOUNCED = "OFDMA_GYM_COMPILING"  # in the environment, so that workers don't repeat the notice
_is_cached: dict[object, bool] = {}


def kernel(function: F) -> F:
    """Compile ``function`` at its first call, and keep the machine code between runs."""
    return _compile(function, _OPTIONS)


def inlined(function: F) -> F:
    """Like ``kernel``, for a helper whose call would cost more than its body."""
    return _compile(function, _OPTIONS | {"forceinline": True})


def spliced(function: F) -> F:
    """Like ``kernel``, for a large helper with few calls. Its source is copied into each.

    numba optimises a function again inside every caller, so each level of calls adds to a first
    run. A spliced function is no level of its own.
    """
    return _compile(function, _OPTIONS | {"inline": "always"})


def exact(function: F) -> F:
    """Like ``kernel``, for a function that must round as NumPy does, or that needs a container."""
    return _compile(function, {"nogil": True})


def record_dtype(*fields: tuple[str, str]) -> np.dtype:
    """Make a record of (name, type) ``fields``, which are attributes in Python as in a kernel."""
    return np.dtype((np.record, np.dtype(list(fields), align=True)))


def _compile(function: F, options: dict[str, object]) -> F:
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # compiled code overflows in silence too
    compiled = numba.njit(**options)(function)
    _is_cached[compiled] = kernel_cache.attach(compiled)
    return compiled


class _Compilations(event.Listener):
    """Announces the first compilation of a kernel, and holds off garbage collection during each.

    Compiling makes millions of objects that stay alive, and every collection would visit them all.
    """

    _paused_by: object = None

    def on_start(self, compilation: event.Event) -> None:
        cached = _is_cached.get(compilation.data["dispatcher"])
        if cached is None:
            return
        if gc.isenabled():
            self._paused_by = compilation.data["dispatcher"]
            gc.disable()
        if _ANNOUNCED not in os.environ:
            os.environ[_ANNOUNCED] = "1"
            outlook = "later runs reuse them" if cached else "they cannot be kept for later runs"
            print(f"ofdma-gym: compiling kernels; {outlook}", file=sys.stderr)

    def on_end(self, compilation: event.Event) -> None:
        if compilation.data["dispatcher"] is self._paused_by:
            self._paused_by = None
            gc.enable()


event.register("numba:compile", _Compilations())
