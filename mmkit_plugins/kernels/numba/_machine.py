"""The few instructions that numba has no words for."""

from typing import Any

from llvmlite import ir

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def touch(typing: Any, array: Any, offset: Any) -> Any:
    """Start to load the cache line at this many bytes into the array. It cannot fault."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.gep(builder.bitcast(data, cgutils.voidptr_t), [arguments[1]])
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])  # read, keep, data

    return types.void(array, types.int64), generate


def _strip_at(builder: Any, strip: Any, data: Any, offset: Any) -> Any:
    """The address of data[offset], as that of a vector of the type `strip`."""
    return builder.bitcast(builder.gep(data, [offset]), strip.as_pointer())


def _scaled(builder: Any, strip: Any, multiple: Any, address: Any) -> Any:
    """`multiple` times the vector at that address."""
    multiples = strip(None)
    for lane in range(strip.count):
        multiples = builder.insert_element(multiples, multiple, ir.IntType(32)(lane))
    return builder.fmul(multiples, builder.load(address, align=8, typ=strip))


@intrinsic
def add_four(typing: Any, out: Any, multiple: Any, source: Any, k: Any) -> Any:
    """out[k : k + 4] += multiple * source[k : k + 4], for contiguous float64 vectors."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        four = ir.VectorType(ir.DoubleType(), 4)

        def place(n: int) -> Any:
            data = context.make_array(signature.args[n])(context, builder, arguments[n]).data
            return _strip_at(builder, four, data, arguments[3])

        product = _scaled(builder, four, arguments[1], place(2))
        total = builder.fadd(builder.load(place(0), align=8, typ=four), product)
        builder.store(total, place(0), align=8)

    return types.void(out, types.float64, source, types.int64), generate


@intrinsic(prefer_literal=True)
def combine_rows(typing: Any, out: Any, A: Any, rows: Any, x: Any, k: Any, width: Any) -> Any:
    """out[k : k + width] = x @ A[rows, k : k + width], with the sum held in registers.

    The arrays are C-contiguous, `rows` is unsigned, the rest is float64, and `width` is a constant.
    """
    if not isinstance(width, types.IntegerLiteral):
        return None
    strip = ir.VectorType(ir.DoubleType(), width.literal_value)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        out, A, rows, x = (
            context.make_array(signature.args[n])(context, builder, arguments[n]) for n in range(4)
        )
        k, length = arguments[4], builder.extract_value(A.shape, 1)
        total = cgutils.alloca_once(builder, strip)
        builder.store(strip([0.0] * strip.count), total)
        with cgutils.for_range(builder, x.nitems) as loop:
            row, multiple = (builder.load(builder.gep(a.data, [loop.index])) for a in (rows, x))
            start = builder.add(builder.mul(builder.zext(row, k.type), length), k)
            product = _scaled(builder, strip, multiple, _strip_at(builder, strip, A.data, start))
            builder.store(builder.fadd(builder.load(total), product), total)
        builder.store(builder.load(total), _strip_at(builder, strip, out.data, k), align=8)

    return types.void(out, A, rows, x, types.int64, width), generate
