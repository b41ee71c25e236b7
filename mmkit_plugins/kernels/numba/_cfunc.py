"""Turn a scalar Python function into a C function, cached beside its own source."""

import functools
import hashlib
import inspect
import pickle
from collections.abc import Callable
from pathlib import Path
from types import CellType, FunctionType, ModuleType
from typing import Any

import numpy as np

import numba
from numba import types
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from ._compile import VERSION
from ._elementary import vectorisable


def compiled(scalar: Callable[..., Any], arity: int, in_bulk: bool = False) -> Any:
    """The C function, or the reason why there is none. `in_bulk`, it is `_each` of the function."""
    scalar = getattr(scalar, "py_func", scalar)
    if not inspect.isfunction(scalar):
        return f"{scalar!r} is not a plain Python function"
    if scalar.__code__.co_argcount != arity:
        return f"{scalar.__name__} must take {arity} arguments: put its defaults in `parameters`"
    return _compile(scalar, _frozen(scalar, set()), in_bulk)


def _frozen(function: Any, seen: set[Any]) -> tuple[Any, ...]:
    """What compiling makes constant, and numba's cache overlooks: the globals that it reads."""
    seen.add(function)
    state = [function.__code__.co_code, function.__code__.co_consts, function.__code__.co_names]
    values = list(_names(function).values())
    for module in [value for value in values if isinstance(value, ModuleType)]:
        values += [vars(module).get(name) for name in function.__code__.co_names]
    for value in values:
        if hasattr(value, "py_func") or _is_helper(value, function):
            helper = getattr(value, "py_func", value)
            state.append(() if helper in seen else _frozen(helper, seen))
        elif isinstance(value, int | float | np.generic):
            state.append(value)
        elif isinstance(value, tuple | np.ndarray):
            state.append(pickle.dumps(value))
    return tuple(state)


def _names(function: Any) -> dict[str, Any]:
    """The globals and the enclosing variables that a function uses."""
    code, cells = function.__code__, function.__closure__ or ()
    enclosing = zip(code.co_freevars, (cell.cell_contents for cell in cells), strict=True)
    return {name: function.__globals__.get(name) for name in code.co_names} | dict(enclosing)


def _is_helper(value: Any, function: Any) -> bool:
    return inspect.isfunction(value) and value.__globals__ is function.__globals__


def _linked(function: Any, copies: dict[Any, Any], swap: Callable[[Any], Any]) -> Any:
    """A copy in which the plain functions of its module that it calls are compiled ones."""
    scope, code = dict(function.__globals__), function.__code__
    cells = tuple(CellType() for _ in code.co_freevars)
    copy = FunctionType(code, scope, None, function.__defaults__, cells)
    copies[function] = numba.njit(copy, error_model="numpy", forceinline=True)
    for name, value in _names(function).items():
        if _is_helper(value, function) and value not in copies:
            _linked(value, copies, swap)
        linked = copies[value] if _is_helper(value, function) else swap(value)
        if name in code.co_freevars:
            cells[code.co_freevars.index(name)].cell_contents = linked
        elif name in scope:
            scope[name] = linked
    return copy


_scalar: Any = None  # in each copy of `_each`, its function
_ARITY = 2  # ... and how many arguments that takes


def _each(z: Any, y: Any, out: Any, count: int, first: float, second: float) -> None:
    for n in range(count):
        out[n] = _scalar(*(z[n], y[n], first, second)[:_ARITY])


@functools.cache
def _compile(scalar: Any, frozen: tuple[Any, ...], in_bulk: bool) -> Any:
    version = hashlib.sha256(repr((frozen, in_bulk, VERSION)).encode()).hexdigest()[:12]
    arity, real, copies = scalar.__code__.co_argcount, types.float64, dict[Any, Any]()
    copy = _linked(scalar, copies, vectorisable if in_bulk else lambda value: value)
    signature = real(*[real] * arity)
    if in_bulk:
        scope = {"__name__": __name__, "_scalar": copies[scalar], "_ARITY": arity}
        copy = FunctionType(_each.__code__, scope)
        signature = types.void(*[types.CPointer(real)] * 3, types.int64, real, real)
    copy.__qualname__ = f"{scalar.__name__}_{version}"  # which names the cache file
    # Two lambdas on one line would share that file; a notebook has no source to keep it beside.
    cache = scalar.__name__ != "<lambda>" and Path(scalar.__code__.co_filename).is_file()
    try:
        try:
            return numba.cfunc(signature, error_model="numpy", cache=cache)(copy)
        except RuntimeError:  # no folder is writable
            return numba.cfunc(signature, error_model="numpy")(copy)
    except (NumbaError, UnsupportedBytecodeError) as error:
        lines = [line for line in str(error).splitlines() if line and "pipeline" not in line]
        return f"numba cannot compile {scalar.__name__}: {lines[0]}"
