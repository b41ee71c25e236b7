"""Call anyone's loss from a cached sweep.

Each scalar function becomes a C function. A sweep is handed its address as a plain number, so one
compiled sweep serves every loss.
"""

from typing import Any

from llvmlite import ir

from mmkit_plugins.objectives.linear import Loss, Rows
from numba import types
from numba.extending import intrinsic

from ._cfunc import compiled
from ._compile import helper

Function = tuple[int, float, float]  # an address, or 0 if it is absent, and the loss's parameters
_REQUIRED = ("value", "derivative")


def accepts(sample: Any) -> bool:
    """Whether these are rows in this process, with a loss that compiles."""
    if not isinstance(getattr(sample, "rows", None), Rows):
        return False
    for name in _REQUIRED:
        if isinstance(reason := _compiled(sample.loss, name, in_bulk=True), str):
            if (note := f"the loss runs in NumPy, slowly: {reason}") not in sample.run.warnings:
                sample.run.warnings.append(note)
            return False
    return True


def _compiled(loss: Loss, name: str, in_bulk: bool) -> Any:
    arity = (3 if name == "steepest" else 2) + len(loss.parameters)
    return (scalar := getattr(loss, name)) and compiled(scalar, arity, in_bulk)


def function(loss: Loss, name: str, in_bulk: bool = False) -> Function:
    """One of the loss's functions, as `call` takes it or, `in_bulk`, as `call_each` does."""
    first, second, *_ = *loss.parameters, 0.0, 0.0
    return getattr(_compiled(loss, name, in_bulk), "address", 0), float(first), float(second)


@intrinsic
def _invoke(typing: Any, address: Any, a: Any, b: Any, c: Any, d: Any, e: Any) -> Any:
    """In every C calling convention that numba supports, a callee ignores surplus arguments."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * 5)
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])

    return types.float64(types.int64, *[types.float64] * 5), generate


@helper
def call(f: Function, z: float, y: float) -> float:
    return _invoke(f[0], z, y, f[1], f[2], 0.0)


@helper
def call3(f: Function, a: float, b: float, y: float) -> float:
    return _invoke(f[0], a, b, y, f[1], f[2])


@intrinsic
def call_each(typing: Any, f: Any, z: Any, y: Any, out: Any, count: Any) -> Any:
    """out[n] = f(z[n], y[n]) for n < count, on contiguous float64 arrays."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, *parameters = (builder.extract_value(arguments[0], k) for k in range(3))
        arrays = (
            context.make_array(signature.args[k])(context, builder, arguments[k]) for k in (1, 2, 3)
        )
        values = [*(array.data for array in arrays), arguments[4], *parameters]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(address, kind.as_pointer()), values)

    return types.void(f, z, y, out, types.int64), generate
