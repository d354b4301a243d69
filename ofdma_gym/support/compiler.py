"""Compiling a kernel and all that it calls as one piece, which more than halves a first run.

Left to itself, numba makes each function a whole program: it wraps it for Python and for C,
optimises it, turns it into machine code, and does all that again inside every caller. Here a kernel
that another kernel calls is only translated to LLVM's language, as a *part*. The kernel that Python
calls is linked with its parts and optimised once. Any kernel can be used in both ways.

This relies on numba's internals, so a release that it has not been tested with compiles as usual.
"""

import contextlib
import gc
from collections.abc import Callable, Iterator
from typing import Any

import numba
from numba.core import compiler, types, typing
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import CPUDispatcher

_NEWEST_TESTED = (0, 68)


def dispatcher_for(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Return ``function`` as ``numba.njit(**options)`` would, but quicker to compile."""
    options = options | {"no_cfunc_wrapper": True}
    if numba.version_info.short > _NEWEST_TESTED:
        return numba.njit(**options)(function)
    return _Kernel(function, {}, options | {"nopython": True})


class _Kernel(CPUDispatcher):
    def __init__(self, py_func: Any, locals: Any, targetoptions: dict[str, Any]) -> None:
        super().__init__(py_func, locals, targetoptions, pipeline_class=_WholeCompiler)
        self._part_signatures: dict[tuple[Any, ...], Any] = {}

    def compile(self, sig: Any) -> Any:
        with _no_garbage_collection():
            return super().compile(sig)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Tell numba the type of a call from another kernel, with arguments of these types."""
        pysig, args = self.fold_argument_types(args, kws)
        args = tuple(map(types.unliteral, args))  # or each constant would get a copy of its own
        if args not in self._part_signatures:
            self._part_signatures[args] = self._compile_part(args)
        name, signatures = self.py_func.__name__, [self._part_signatures[args]]
        return typing.make_concrete_template(name, name, signatures), pysig, args, {}

    def get_overload(self, sig: Any) -> Any:
        """Return the key under which a calling kernel finds the part for the types ``sig``."""
        return self, tuple(sig)

    def _compile_part(self, args: tuple[Any, ...]) -> Any:
        flags = self.targetdescr.options.parse_as_flags(_Flags(), self.targetoptions)
        flags.no_compile = flags.no_cpython_wrapper = True
        library = _Part(self.targetctx.codegen(), self.py_func.__qualname__)
        part = compiler.compile_extra(
            self.typingctx, self.targetctx, self.py_func, args, None, flags, {}, library=library
        )
        self.targetctx.insert_user_function(self.get_overload(args), part.fndesc, [library])
        return part.signature


class _Flags(compiler.Flags):
    """numba's own all hash alike and are slow to compare, and every operator looks them up."""

    def __hash__(self) -> int:
        return hash(self.forceinline)

    def __eq__(self, other: Any) -> bool:
        return type(other) is type(self) and self._values == other._values


class _Part(JITCodeLibrary):
    """Code that is only ever linked into a caller."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Leave that to the caller."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Whole(JITCodeLibrary):
    """A kernel that Python calls, with its parts. numba's early passes only prune reference counts,
    which kernels don't have, so one full optimisation is all that it gets."""

    _optimize_functions = _Part._optimize_functions

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr":
                function.linkage = "internal"  # a part: nothing else will call this copy
        passes = self._codegen._module_pass_manager()
        manager, *builder = passes if isinstance(passes, tuple) else [passes]  # by numba's release
        manager.run(self._final_module, *builder)


class _WholeCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _Whole(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().define_pipelines()


@contextlib.contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Compiling makes millions of objects that stay alive, and each collection visits them all."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
