"""Turn a scalar Python function into a C function, cached beside its own source."""

import functools
import hashlib
import inspect
import pickle
from collections.abc import Callable
from pathlib import Path
from types import CellType, FunctionType
from typing import Any

import numpy as np

import numba
from numba import types
from numba.core.errors import NumbaError, UnsupportedBytecodeError


def compiled(scalar: Callable[..., Any]) -> Any:
    """The C function, or the reason why there is none."""
    scalar = getattr(scalar, "py_func", scalar)
    if not inspect.isfunction(scalar):
        return f"{scalar!r} is not a plain Python function"
    return _compile(scalar, _frozen(scalar, set()))


def _frozen(function: Any, seen: set[Any]) -> tuple[Any, ...]:
    """What compiling makes constant, and numba's cache overlooks: the globals that it reads."""
    seen.add(function)
    state = [function.__code__.co_code, function.__code__.co_consts]
    for name, value in _names(function).items():
        if _is_helper(value, function):
            state.append(() if value in seen else _frozen(value, seen))
        elif isinstance(value, int | float | np.generic):
            state.append((name, value))
        elif isinstance(value, tuple | np.ndarray):
            state.append((name, pickle.dumps(value)))
    return tuple(state)


def _names(function: Any) -> dict[str, Any]:
    """The globals and the enclosing variables that a function uses."""
    code, cells = function.__code__, function.__closure__ or ()
    enclosing = zip(code.co_freevars, (cell.cell_contents for cell in cells), strict=True)
    return {name: function.__globals__.get(name) for name in code.co_names} | dict(enclosing)


def _is_helper(value: Any, function: Any) -> bool:
    return inspect.isfunction(value) and value.__globals__ is function.__globals__


def _linked(function: Any, copies: dict[Any, Any]) -> Any:
    """A copy in which the plain functions of its module that it calls are compiled ones."""
    scope, code = dict(function.__globals__), function.__code__
    cells = tuple(CellType() for _ in code.co_freevars)
    copy = FunctionType(code, scope, None, function.__defaults__, cells)
    copies[function] = numba.njit(copy, error_model="numpy")
    for name, value in _names(function).items():
        if _is_helper(value, function):
            if value not in copies:
                _linked(value, copies)
            value = copies[value]
        if name in code.co_freevars:
            cells[code.co_freevars.index(name)].cell_contents = value
        elif name in scope:
            scope[name] = value
    return copy


@functools.cache
def _compile(scalar: Any, frozen: tuple[Any, ...]) -> Any:
    version = hashlib.sha256(repr(frozen).encode()).hexdigest()[:12]
    signature = types.float64(*[types.float64] * len(inspect.signature(scalar).parameters))
    copy = _linked(scalar, {})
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
