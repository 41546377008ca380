"""Arithmetic on the registers of `simd.py` that hold floats. Every processor rounds these operations alike."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from pepchord.kernels.simd import WEIGHTS_PER_VECTOR, intrinsic


def _vector_of(element: Any) -> Any:
    return ir.VectorType(element, WEIGHTS_PER_VECTOR)


@intrinsic
def multiply(_typing: Any, first: Any, second: Any) -> Any:
    return first(first, second), lambda _context, builder, _signature, args: builder.fmul(*args)


@intrinsic
def divide(_typing: Any, first: Any, second: Any) -> Any:
    return first(first, second), lambda _context, builder, _signature, args: builder.fdiv(*args)


@intrinsic
def where_below(_typing: Any, first: Any, second: Any, values: Any) -> Any:
    """The values where the first register is below the second, and 0 elsewhere."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", args[0], args[1]), args[2], args[2].type(None))

    return values(first, second, values), emit


@intrinsic
def rough_log2(_typing: Any, values: Any) -> Any:
    """Logarithms read from the bits of the floats. They are at most 0.09 too low."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        floats, whole = args[0].type, _vector_of(ir.IntType(32))
        above_one = builder.sub(builder.bitcast(args[0], whole), whole([127 << 23] * whole.count))
        return builder.fmul(builder.sitofp(above_one, floats), floats([2.0**-23] * floats.count))

    return values(values), emit


@intrinsic
def add_to_bytes(_typing: Any, array: Any, _index: Any, values: Any) -> Any:
    """Add the whole parts of values that are not negative to consecutive bytes, which stop at 255."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        narrow, whole = _vector_of(ir.IntType(8)), _vector_of(ir.IntType(32))
        data = context.make_array(array)(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), narrow.as_pointer())
        sums = builder.add(
            builder.zext(builder.load(address, align=1), whole), builder.fptosi(args[2], whole)
        )
        least = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(whole, [whole, whole]), f"llvm.umin.v{whole.count}i32"
        )
        builder.store(
            builder.trunc(builder.call(least, [sums, whole([255] * whole.count)]), narrow), address, align=1
        )

    return types.void(array, types.intp, values), emit
