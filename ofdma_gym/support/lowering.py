"""A short way from a kernel's commonest operations to LLVM's language.

numba copies an array's whole description to the stack whenever it is indexed or measured, and
compiles ``min`` and ``max`` as programs of their own. LLVM clears all that away, but writing and
clearing it is much of a first run. Here those operations are written directly, with the same
meaning. All others are left to numba.
"""

import operator
from typing import Any

from numba.core import cgutils, ir, lowering, types
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NativeLowering
from numba.cpython import builtins
from numba.np import arrayobj

_EXTREMES = {min: operator.lt, max: operator.gt}


def extreme_of(function: Any, kinds: Any) -> Any:
    """Return the comparison that ``function`` makes, if it is min or max of several reals."""
    if isinstance(function, types.Function) and len(kinds) > 1 and all(map(_is_real, kinds)):
        return _EXTREMES.get(function.typing_key)
    return None


def _is_real(kind: Any) -> bool:
    return isinstance(kind, types.Integer | types.Float)


class _Lower(lowering.Lower):
    def init(self) -> None:
        super().init()
        # What only the first block assigns, such as an argument, needs no place on the stack.
        first, *others = (self.blocks[label] for label in sorted(self.blocks))
        self._singly_assigned_vars |= _assigned([first]) - _assigned(others)

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if expr.op == "getattr" and expr.attr == "shape":
            if type(self.typeof(expr.value.name)) is types.Array:
                return self._field(expr.value, "shape")
        elif expr.op == "call" and not expr.kws and not expr.vararg:
            function, kinds = self.typeof(expr.func.name), [self.typeof(a.name) for a in expr.args]
            if comparison := extreme_of(function, kinds):
                values = [self.loadvar(a.name) for a in expr.args]
                kinds = [types.unliteral(kind) for kind in kinds]
                found = builtins.do_minmax(self.context, self.builder, kinds, values, comparison)
                return self._result(found, expr, resty)
            if getattr(function, "typing_key", None) is len and type(kinds[0]) is types.Array:
                length = self.builder.extract_value(self._field(expr.args[0], "shape"), 0)
                return self._result(length, expr, resty)
        return super().lower_expr(resty, expr)

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        signature = self.fndesc.calltypes[expr]
        if op is operator.pow or not all(map(_is_real, signature.args)):
            return super().lower_binop(resty, expr, op)  # which first tries for constant operands
        operands = list(map(self._cast_var, (expr.lhs, expr.rhs), signature.args))
        found = self.context.get_function(op, signature)(self.builder, operands)
        return self._result(found, expr, resty)

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if not self._is_plain(value, index):
            return super().lower_getitem(resty, expr, value, index, signature)
        address, kind = self._address(value, index), signature.return_type
        if isinstance(kind, types.Array):
            return self._result(self._view(value, address, kind), expr, resty)
        item = arrayobj.load_item(self.context, self.builder, self.typeof(value.name), address)
        return self._result(item, expr, resty)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        array = self.typeof(target.name)
        if not self._is_plain(target, index) or len(self._index_types(index)) < array.ndim:
            return super().lower_setitem(target, index, value, signature)
        item, address = self._cast_var(value, array.dtype), self._address(target, index)
        return arrayobj.store_item(self.context, self.builder, array, item, address)

    def _index_types(self, index: Any) -> list[Any]:
        kind = self.typeof(index.name)
        return list(kind) if isinstance(kind, types.BaseTuple) else [kind]

    def _is_plain(self, array: Any, index: Any) -> bool:
        """Tell whether whole numbers index a C-contiguous array of reals, with no bounds check."""
        kind, indices = self.typeof(array.name), self._index_types(index)
        whole = len(indices) > 0 and all(isinstance(each, types.Integer) for each in indices)
        plain = type(kind) is types.Array and kind.layout == "C" and _is_real(kind.dtype)
        return whole and plain and not self.context.enable_boundscheck

    def _result(self, value: Any, expr: Any, wanted: Any) -> Any:
        kind = self.fndesc.calltypes[expr].return_type
        return self.context.cast(self.builder, value, kind, wanted)

    def _field(self, array: Any, name: str) -> Any:
        model = self.context.data_model_manager[self.typeof(array.name)]
        return model.get(self.builder, self.loadvar(array.name), name)

    def _address(self, array: Any, index: Any) -> Any:
        """Return a pointer to ``array[index]``, or to its first item if that is an array."""
        builder, kinds, value = self.builder, self._index_types(index), self.loadvar(index.name)
        several = isinstance(self.typeof(index.name), types.BaseTuple)
        values = cgutils.unpack_tuple(builder, value, len(kinds)) if several else [value]
        offset = None
        for axis, size in enumerate(cgutils.unpack_tuple(builder, self._field(array, "shape"))):
            offset = offset and builder.mul(offset, size)
            if axis < len(kinds):
                at = arrayobj.fix_integer_index(
                    self.context, builder, kinds[axis], values[axis], size
                )
                offset = builder.add(offset, at) if offset else at
        return builder.gep(self._field(array, "data"), [offset])

    def _view(self, array: Any, address: Any, kind: Any) -> Any:
        """Return the array of the type ``kind`` that has the last axes of ``array``."""
        builder, model = self.builder, self.context.data_model_manager[kind]
        shape, strides = (
            cgutils.unpack_tuple(builder, self._field(array, name))[-kind.ndim :]
            for name in ("shape", "strides")
        )
        count = shape[0]
        for size in shape[1:]:
            count = builder.mul(count, size)
        fields = {
            "nitems": count,
            "itemsize": self._field(array, "itemsize"),
            "data": address,
            "shape": cgutils.pack_array(builder, shape),
            "strides": cgutils.pack_array(builder, strides),
        }
        view = self.context.get_constant_null(kind)
        for name, value in fields.items():
            view = model.set(builder, view, value, name)
        return view


def _assigned(blocks: Any) -> set[str]:
    return {line.target.name for block in blocks for line in block.find_insts(ir.Assign)}


@register_pass(mutates_CFG=True, analysis_only=False)
class ShortLowering(NativeLowering):
    """The compiler's pass that writes a kernel in LLVM's language."""

    _name = "ofdma_gym_lowering"
    lowering_class = _Lower
