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
from typing import Any, ClassVar

import numba
from numba.core import compiler, typed_passes, types, typing
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import CPUDispatcher

from .lowering import ShortLowering, extreme_of

_NEWEST_TESTED = (0, 68)
# These serve what no kernel has: with blocks, closures, array expressions and reference counts.
_NEEDLESS_PASSES = {
    "WithLifting",
    "InlineClosureLikes",
    "InlineInlinables",
    "NopythonRewrites",
    "IRLegalization",
}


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
        pipeline = _Compiler(self.typingctx, self.targetctx, library, args, None, flags, {})
        part = pipeline.compile_extra(self.py_func)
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


class _Typing:
    """numba's typing ``context``, which remembers the types of the calls that it has resolved."""

    _known: ClassVar[dict[tuple[Any, ...], Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        if kws or not all(isinstance(kind, types.Type) for kind in args):
            return self._context.resolve_function_type(function, args, kws)
        if extreme_of(function, args):
            args = tuple(map(types.unliteral, args))
            return typing.signature(self._context.unify_types(*args), *args)
        key = (function, *args)
        if self._known.get(key) is None:
            self._known[key] = self._context.resolve_function_type(function, args, kws)
        return self._known[key]


class _Compiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        self.state.typingctx = _Typing(self.state.typingctx)
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (ShortLowering if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
            if step.__name__ not in _NEEDLESS_PASSES
        ]
        pipeline.finalize()
        return [pipeline]


class _WholeCompiler(_Compiler):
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
