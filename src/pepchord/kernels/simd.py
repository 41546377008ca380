"""SIMD registers for kernels.

Numba vectorises long loops, but the generating function runs millions of loops of a few elements each and
must keep its sums in registers. These are plain LLVM vectors, so they compile on any processor. Indexes
are not checked.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic as _intrinsic
from numba.extending import models, register_model

intrinsic: Callable[[Callable[..., Any]], Any] = _intrinsic

SCORES_PER_VECTOR = 32
WEIGHTS_PER_VECTOR = 16
_VECTOR_LENGTHS = {types.int16: SCORES_PER_VECTOR, types.float32: WEIGHTS_PER_VECTOR}


class _Vector(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(name=f"Vector({element})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, _VECTOR_LENGTHS[vector.element]))


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(_Vector(array_type.dtype))
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


@intrinsic
def load(_typing: Any, array: Any, _index: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=1)

    return _Vector(array.dtype)(array, types.intp), emit


@intrinsic
def load_bytes(_typing: Any, array: Any, _index: Any) -> Any:
    """A register of scores from an array of bytes, signed or not."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        narrow = ir.VectorType(ir.IntType(8), SCORES_PER_VECTOR)
        loaded = builder.load(builder.bitcast(builder.gep(data, [args[1]]), narrow.as_pointer()), align=1)
        widen = builder.sext if array.dtype.signed else builder.zext
        return widen(loaded, context.get_value_type(signature.return_type))

    return _Vector(types.int16)(array, types.intp), emit


@intrinsic
def store(_typing: Any, array: Any, _index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=1)

    return types.void(array, types.intp, vector), emit


@intrinsic
def spread(_typing: Any, value: Any) -> Any:
    """A register with the value in every element."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        first = builder.insert_element(vector(ir.Undefined), args[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))

    return _Vector(value)(value), emit


@intrinsic
def reverse(_typing: Any, vector: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        count = args[0].type.count
        order = ir.VectorType(ir.IntType(32), count)(list(range(count))[::-1])
        return builder.shuffle_vector(args[0], args[0], order)

    return vector(vector), emit


@intrinsic
def maximum(_typing: Any, first: Any, second: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        compare = builder.fcmp_ordered if first.element == types.float32 else builder.icmp_signed
        return builder.select(compare(">", *args), *args)

    return first(first, second), emit


@intrinsic
def add(_typing: Any, first: Any, second: Any) -> Any:
    return first(first, second), lambda _context, builder, _signature, args: builder.add(*args)


@intrinsic
def multiply_add(_typing: Any, first: Any, second: Any, total: Any) -> Any:
    # Not fused, so that every processor rounds alike.
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.fadd(builder.fmul(args[0], args[1]), args[2])

    return first(first, second, total), emit


@intrinsic
def any_positive(_typing: Any, scores: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        mask = builder.bitcast(
            builder.icmp_signed(">", args[0], args[0].type(None)), ir.IntType(SCORES_PER_VECTOR)
        )
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return types.boolean(scores), emit


@intrinsic
def prefetch(_typing: Any, array: Any, _index: Any) -> Any:
    """Ask for an element that will be read soon."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        address, int32 = builder.gep(data, [args[1]]), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, int32, int32, int32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, int32(0), int32(3), int32(1)])  # to read, kept close, as data

    return types.void(array, types.intp), emit
