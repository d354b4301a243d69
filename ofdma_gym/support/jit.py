"""The one way this project compiles a function with numba.

numba's own cache misses an edit to a callee in another file. So kernels are cached under a digest
of their module and of every module whose kernels it imports.
"""

import functools
import hashlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.dispatcher import Dispatcher

from .compiler import dispatcher_for
from .kernel_cache import cache_for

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
    """Like ``kernel``, for a helper whose call would cost more than its body."""
    return _compile(function, forceinline=True)


def _compile(function: F, **options: bool) -> F:
    if numba.config.DISABLE_JIT:
        return function
    compiled = dispatcher_for(function, _OPTIONS | options)
    compiled._cache = cache_for(function, _digest(function.__module__))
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
    tools = (Path(__file__).with_name(name) for name in ("jit.py", "compiler.py", "lowering.py"))
    sources = *tools, Path(str(module.__file__))
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources))
    for callee in sorted(callees - {module_name}):
        digest.update(_digest(callee).encode())
    return digest.hexdigest()[:16]


class _Announcer(event.Listener):
    def on_start(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] in _kernels and _ANNOUNCED not in os.environ:
            os.environ[_ANNOUNCED] = "1"
            print("ofdma-gym: compiling kernels; later runs reuse them", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        """Say nothing more."""


event.register("numba:compile", _Announcer())
