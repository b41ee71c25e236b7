"""Call anyone's loss from a cached sweep.

Each scalar function becomes a C function. A sweep is handed its address as a plain number, so one
compiled sweep serves every loss.
"""

from typing import Any

from llvmlite import ir

import mmkit_core as mm
from mmkit_plugins.objectives.linear import Loss
from numba import types
from numba.extending import intrinsic

from ._cfunc import Form, address
from ._compile import helper

Function = tuple[int, float, float]  # an address, or 0 if it is absent, and the loss's parameters


def accepts(call: Any) -> bool:
    """Decline a sweep, with the reason, unless its loss compiles."""
    for name in ("value", "derivative"):
        if isinstance(reason := _address(call.loss, name, Form.EACH), str):
            raise mm.Incompatible(f"the loss runs in NumPy, slowly: {reason}")
    return True


def _address(loss: Loss, name: str, form: Form) -> int | str:
    return address(loss, name, (3 if name == "steepest" else 2) + len(loss.parameters), form)


def function(loss: Loss, name: str, in_bulk: bool = False) -> Function:
    """One of the loss's functions, as `call` takes it or, `in_bulk`, as `call_each` does."""
    found = _address(loss, name, Form.EACH if in_bulk else Form.PLAIN)
    first, second, *_ = *loss.parameters, 0.0, 0.0
    return 0 if isinstance(found, str) else found, float(first), float(second)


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
