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
        scalar = getattr(sample.loss, name)
        if isinstance(reason := compiled(scalar), str):
            if (note := f"the loss runs in NumPy, slowly: {reason}") not in sample.run.warnings:
                sample.run.warnings.append(note)
            return False
    return True


def function(loss: Loss, name: str) -> Function:
    """One of the loss's functions, as `call` takes it."""
    scalar, (first, second, *_) = getattr(loss, name), (*loss.parameters, 0.0, 0.0)
    return getattr(scalar and compiled(scalar), "address", 0), float(first), float(second)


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
